-- The commonest corrections, whatever their case.
-- top: how many rows (20)
SELECT
    lower(typed) AS typed,
    lower(corrected) AS corrected,
    kind,
    count(*) AS count,
    round(avg(confidence), 3) AS confidence
FROM edits
GROUP BY ALL
ORDER BY count DESC, 1, 2, 3
LIMIT coalesce(getvariable('top')::BIGINT, 20);
