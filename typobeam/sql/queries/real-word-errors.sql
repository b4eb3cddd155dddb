-- Real words typed for other words, which a dictionary alone would pass.
-- top: how many rows (20)
SELECT
    lower(typed) AS typed,
    lower(corrected) AS corrected,
    count(*) AS count,
    round(avg(confidence), 3) AS confidence
FROM edits
WHERE kind = 'real-word'
GROUP BY ALL
ORDER BY count DESC, 1, 2
LIMIT coalesce(getvariable('top')::BIGINT, 20);
