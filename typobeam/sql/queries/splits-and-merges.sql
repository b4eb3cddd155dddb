-- The commonest corrections that added, removed or moved a space.
-- top: how many rows (20)
SELECT kind, lower(typed) AS typed, lower(corrected) AS corrected, count(*) AS count
FROM edits
WHERE kind IN ('split', 'merge', 'respace')
GROUP BY ALL
ORDER BY count DESC, 1, 2, 3
LIMIT coalesce(getvariable('top')::BIGINT, 20);
