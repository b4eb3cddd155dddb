-- Stands in for `confusions` where there are only edits: aligns each edit from the left, an error
-- at a time, taking the error that leaves the rest closest.
WITH RECURSIVE steps AS (
    SELECT
        NULL::VARCHAR AS kind,
        '' AS intended,
        '' AS typed,
        count(*) AS count,
        lower(edits.corrected) AS meant,
        lower(edits.typed) AS seen
    FROM edits
    GROUP BY meant, seen
    UNION ALL
    SELECT step, left(a, meant_size), left(b, seen_size), count, a[meant_size + 1:], b[seen_size + 1:]
    FROM (
        SELECT
            *,
            CASE
                WHEN a = '' THEN 'insertion'
                WHEN b = '' THEN 'deletion'
                WHEN a[2:] = b[2:] THEN 'substitution'
                WHEN a[2:] = b THEN 'deletion'
                WHEN a = b[2:] THEN 'insertion'
                WHEN a[1] = b[2] AND a[2] = b[1] THEN 'transposition'
                ELSE least(
                    (levenshtein(a[2:], b[2:]), 1, 'substitution'),
                    (levenshtein(a[2:], b), 2, 'deletion'),
                    (levenshtein(a, b[2:]), 3, 'insertion')
                )[3]
            END AS step,
            CASE step WHEN 'insertion' THEN 0 WHEN 'transposition' THEN 2 ELSE 1 END AS meant_size,
            CASE step WHEN 'deletion' THEN 0 WHEN 'transposition' THEN 2 ELSE 1 END AS seen_size
        FROM (
            SELECT count, meant[first:] AS a, seen[first:] AS b
            FROM (
                SELECT
                    *,
                    list_position(
                        list_transform(range(1, length(meant) + 2), lambda i: meant[i] = seen[i]),
                        false
                    ) AS first
                FROM steps
                WHERE meant <> seen
            )
        )
    )
)
SELECT kind, intended, typed, sum(count)::DOUBLE AS count, 'edits' AS source
FROM steps
WHERE kind IS NOT NULL
GROUP BY kind, intended, typed
