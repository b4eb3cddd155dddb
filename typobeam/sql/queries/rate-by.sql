-- Edits per 100 words for each value of an input column, such as a user or a day.
-- Dates and times come in their own order, and other values with the highest rate first.
-- The words that the run counted are shared out by what spaces separate, so `summary` agrees.
-- column: the column of `lines` to group by (source)
-- prefix: how many characters of its value count; 10 makes a day of a timestamp (all)
-- top: how many rows (all)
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
),
grouped AS (
    SELECT
        value,
        count(*) AS lines,
        coalesce(sum(line_words), 0) AS spaced,
        coalesce(sum(line_edits), 0) AS edits
    FROM labelled
    -- Joins on source and line, and on run when several folders are open.
    NATURAL LEFT JOIN (
        SELECT COLUMNS('^(run|source|line)$'), count(*) AS line_edits FROM edits GROUP BY ALL
    )
    GROUP BY value
),
scale AS (
    SELECT
        if(count(counts->>'words') = count(*), sum((counts->>'words')::BIGINT), NULL)
        / nullif((SELECT sum(spaced) FROM grouped), 0) AS words_per_spaced
    FROM runs
    WHERE list_contains(tables, 'edits')
)
SELECT
    value,
    lines,
    round(spaced * coalesce(words_per_spaced, 1))::BIGINT AS words,
    edits,
    round(100 * edits / nullif(words, 0), 2) AS edits_per_100_words
FROM grouped, scale
ORDER BY
    if(
        (SELECT bool_and(regexp_matches(value, '^(\d{4}[-/]\d\d|$)')) FROM grouped),
        NULL,
        edits_per_100_words
    ) DESC,
    value
LIMIT getvariable('top')::BIGINT;
