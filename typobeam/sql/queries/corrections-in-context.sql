-- The commonest corrections, each with the text around its first occurrence.
-- top: how many rows (20)
-- context: characters on each side (30)
-- apostrophes: false leaves out those that only add or remove one (true)
WITH commonest AS (
    SELECT
        lower(typed) AS folded_typed,
        lower(corrected) AS folded_corrected,
        count(*) AS count,
        min(line) AS line
    FROM edits
    GROUP BY ALL
    HAVING coalesce(getvariable('apostrophes')::BOOLEAN, true)
        OR folded_typed = folded_corrected
        OR translate(folded_typed, '''’', '') <> translate(folded_corrected, '''’', '')
    ORDER BY count DESC, 1, 2
    LIMIT coalesce(getvariable('top')::BIGINT, 20)
),
examples AS (
    SELECT DISTINCT ON (folded_typed, folded_corrected) *
    FROM (
        SELECT
            COLUMNS('^(run|source|line|column|start|stop|typed|corrected)$'),
            lower(typed) AS folded_typed,
            lower(corrected) AS folded_corrected
        FROM edits
    )
    JOIN commonest USING (folded_typed, folded_corrected, line)
    ORDER BY source, start
)
SELECT
    count,
    right(left(text, start), coalesce(getvariable('context')::BIGINT, 30)) AS before,
    typed,
    corrected,
    substr(text, stop + 1, coalesce(getvariable('context')::BIGINT, 30)) AS after
FROM examples
-- Joins on source and line, and on run when several folders are open.
NATURAL JOIN (SELECT COLUMNS('^(run|source|line)$'), struct_pack(*COLUMNS(*)) AS cells FROM lines),
-- An edit names its column only if several were corrected.
LATERAL (SELECT to_json(cells)->>coalesce(to_json(examples)->>'column', 'typed') AS text)
ORDER BY count DESC, folded_typed, folded_corrected;
