-- The share of words that were corrected, by the length of the intended word.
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
    length(word) AS letters,
    sum(uses) AS words,
    sum(errors) AS errors,
    round(100 * sum(errors) / sum(uses), 2) AS percent
FROM counted
GROUP BY letters
ORDER BY letters;
