-- The share of words that were corrected, by how often the text uses the intended word.
-- A row holds the words used from `times_used` to just under ten times as often.
WITH chunks AS (
    -- Counting what spaces separate first leaves the costly pattern few strings to read.
    SELECT chunk, count(*) AS uses, 0 AS errors
    FROM (SELECT unnest(string_split(corrected, ' ')) AS chunk FROM lines)
    GROUP BY chunk
    UNION ALL
    SELECT corrected, 0, count(*) FROM edits GROUP BY corrected
),
counted AS (
    SELECT word, sum(uses) AS uses, sum(errors) AS errors
    FROM (
        SELECT
            unnest(regexp_extract_all(lower(chunk), '[\pL\pM]+(?:[''’][\pL\pM]+)*')) AS word,
            uses,
            errors
        FROM chunks
    )
    GROUP BY word
    HAVING sum(uses) > 0
)
SELECT
    (10 ** (length(uses::VARCHAR) - 1))::BIGINT AS times_used,
    count(*) AS distinct_words,
    sum(uses) AS words,
    sum(errors) AS errors,
    round(100 * sum(errors) / sum(uses), 2) AS percent
FROM counted
GROUP BY times_used
ORDER BY times_used;
