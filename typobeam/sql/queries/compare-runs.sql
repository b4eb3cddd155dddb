-- The corrections whose counts differ most between two runs.
-- `first` and `second` count them in the first and second folders that hold edits.
-- top: how many rows (20)
WITH pair AS (
    SELECT list(run ORDER BY position) AS names FROM runs WHERE list_contains(tables, 'edits')
)
SELECT
    lower(typed) AS typed,
    lower(corrected) AS corrected,
    count(*) FILTER (run = names[1]) AS first,
    count(*) FILTER (run = names[2]) AS second,
    second - first AS difference
FROM edits, pair
WHERE if(len(names) = 2, true, error('name two folders made by `typobeam correct`'))
GROUP BY 1, 2
HAVING difference <> 0
ORDER BY abs(difference) DESC, 1, 2
LIMIT coalesce(getvariable('top')::BIGINT, 20);
