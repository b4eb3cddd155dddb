-- The least confident edits, with their context and alternatives.
-- below: only edits with less confidence than this (0.9)
-- top: how many rows (20)
-- context: characters on each side (30)
WITH doubtful AS (
    SELECT *
    FROM edits
    WHERE confidence < coalesce(getvariable('below')::DOUBLE, 0.9)
    ORDER BY confidence, source, line, start
    LIMIT coalesce(getvariable('top')::BIGINT, 20)
)
SELECT
    source,
    line,
    right(left(text, start), coalesce(getvariable('context')::BIGINT, 30)) AS before,
    typed,
    corrected,
    substr(text, stop + 1, coalesce(getvariable('context')::BIGINT, 30)) AS after,
    round(confidence, 3) AS confidence,
    alternatives
FROM doubtful
-- Joins on source and line, and on run when several folders are open.
NATURAL JOIN (SELECT COLUMNS('^(run|source|line)$'), struct_pack(*COLUMNS(*)) AS cells FROM lines),
-- An edit names its column only if several were corrected.
LATERAL (SELECT to_json(cells)->>coalesce(to_json(doubtful)->>'column', 'typed') AS text)
ORDER BY doubtful.confidence, source, line, start;
