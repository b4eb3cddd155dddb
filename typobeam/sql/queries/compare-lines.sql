-- The lines that two runs over the same text corrected differently.
-- top: how many rows (20)
WITH pair AS (
    SELECT list(run ORDER BY position) AS names FROM runs WHERE list_contains(tables, 'edits')
),
texts AS NOT MATERIALIZED (
    SELECT run, source, line, typed, corrected FROM lines
)
SELECT a.source, line, typed, a.corrected AS first, b.corrected AS second
FROM texts AS a JOIN texts AS b USING (line, typed), pair
WHERE if(len(names) = 2, true, error('name two folders made by `typobeam correct`'))
    AND a.run = names[1] AND b.run = names[2] AND a.corrected <> b.corrected
ORDER BY ALL
LIMIT coalesce(getvariable('top')::BIGINT, 20);
