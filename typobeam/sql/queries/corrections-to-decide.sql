-- Each distinct correction with a few contexts, the most harmful if wrong first.
-- `harm` adds up the chance that each of its edits is wrong, taken to be at least 5%. That counts
-- threefold where a real word is changed, and a quarter for an apostrophe, an accent or a capital.
-- The contexts are spread evenly over its edits, from the least confident up. As CSV, the answer
-- can be given a column `decision` and serve as a decisions file.
-- top: how many rows (all)
-- examples: how many contexts for each (3)
-- context: characters on each side (30)
WITH keyed AS NOT MATERIALIZED (
    SELECT
        COLUMNS('^(run|source|line|column|start|stop|typed|corrected|confidence|error)$'),
        lower(replace(typed, '’', '''')) AS folded_typed,
        lower(replace(corrected, '’', '''')) AS folded_corrected
    FROM edits
),
ranked AS (
    SELECT
        folded_typed,
        folded_corrected,
        -- Small letters sort last, so this is the form with the fewest capitals.
        max((typed, replace(corrected, '’', ''''), error)) AS form,
        count(*) AS count,
        avg(confidence) AS mean_confidence,
        round(
            sum(
                greatest(1 - confidence, 0.05) * CASE
                    WHEN error IN ('real-word', 'ending', 'doubled') THEN 3
                    WHEN error IN ('apostrophe', 'accent', 'case') THEN 0.25
                    ELSE 1
                END
            ),
            4
        ) AS harm
    FROM keyed
    GROUP BY ALL
    ORDER BY harm DESC, count DESC, 1, 2
    LIMIT getvariable('top')::BIGINT
),
examples AS (
    SELECT
        *,
        row_number() OVER (
            PARTITION BY folded_typed, folded_corrected ORDER BY confidence, source, line, start
        ) - 1 AS place
    FROM keyed
    JOIN (SELECT folded_typed, folded_corrected, count FROM ranked)
        USING (folded_typed, folded_corrected)
    QUALIFY place * coalesce(getvariable('examples')::BIGINT, 3) % count
        < coalesce(getvariable('examples')::BIGINT, 3)
),
quoted AS (
    SELECT
        folded_typed,
        folded_corrected,
        list(
            {
                before: right(left(text, start), coalesce(getvariable('context')::BIGINT, 30)),
                after: substr(text, stop + 1, coalesce(getvariable('context')::BIGINT, 30))
            }
            ORDER BY place
        ) AS contexts
    FROM (
        -- An edit names its column only if several were corrected.
        SELECT *, to_json(cells)->>coalesce(to_json(examples)->>'column', 'typed') AS text
        FROM examples
        -- Joins on source and line, and on run when several folders are open.
        NATURAL JOIN (
            SELECT COLUMNS('^(run|source|line)$'), struct_pack(*COLUMNS(*)) AS cells FROM lines
        )
    )
    GROUP BY ALL
)
SELECT
    form[1] AS typed,
    form[2] AS corrected,
    form[3] AS error,
    count,
    round(mean_confidence, 3) AS confidence,
    harm,
    contexts
FROM ranked LEFT JOIN quoted USING (folded_typed, folded_corrected)
ORDER BY harm DESC, count DESC, folded_typed, folded_corrected;
