-- Edits per 100 words for each value of an input column, such as a user or a day.
-- column: the column of `lines` to group by (source)
-- prefix: how many characters of its value count; 10 makes a day of a timestamp (all)
-- top: how many rows, the highest rate first (100)
WITH labelled AS (
    SELECT
        COLUMNS('^(run|source|line)$'),
        left(
            COLUMNS(
                lambda c: lower(c) = lower(coalesce(getvariable('column'), 'source'))
            )::VARCHAR,
            coalesce(getvariable('prefix')::BIGINT, 1000000)
        ) AS value,
        len(list_filter(string_split(corrected, ' '), lambda w: w <> '')) AS line_words
    FROM lines
)
SELECT
    value,
    count(*) AS lines,
    coalesce(sum(line_words), 0) AS words,
    coalesce(sum(line_edits), 0) AS edits,
    round(100 * coalesce(sum(line_edits), 0) / nullif(sum(line_words), 0), 2) AS edits_per_100_words
FROM labelled
-- Joins on source and line, and on run when several folders are open.
NATURAL LEFT JOIN (
    SELECT COLUMNS('^(run|source|line)$'), count(*) AS line_edits FROM edits GROUP BY ALL
)
GROUP BY value
ORDER BY edits_per_100_words DESC, value
LIMIT coalesce(getvariable('top')::BIGINT, 100);
