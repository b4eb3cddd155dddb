-- Words that recur in the text but not in the corpus: candidates for `correct --words`.
-- With no counted corpus, the built-in model stands in for one.
-- Those most often kept come first; `changed` counts the uses that were corrected.
-- uses: the fewest uses worth listing (2)
-- top: how many rows (20)
WITH chunks AS (
    -- Counting what spaces separate first leaves the costly pattern few strings to read.
    SELECT chunk, count(*) AS uses, 0 AS changed
    FROM (SELECT unnest(string_split(typed, ' ')) AS chunk FROM lines)
    GROUP BY chunk
    UNION ALL
    SELECT typed, 0, count(*) FROM edits GROUP BY typed
),
used AS (
    SELECT
        unnest(
            regexp_extract_all(
                nfc_normalize(lower(replace(chunk, '’', ''''))), '[\pL\pM]+(?:''[\pL\pM]+)*'
            )
        ) AS word,
        uses,
        changed
    FROM chunks
    -- The corrector leaves codes, paths and addresses alone.
    WHERE NOT regexp_matches(chunk, '[\d/\\_@#<>{}=]|\pL\.\pL')
)
SELECT word, sum(uses) AS uses, sum(changed) AS changed
FROM used ANTI JOIN unigrams USING (word)
GROUP BY word
HAVING sum(used.uses) >= coalesce(getvariable('uses')::BIGINT, 2)
ORDER BY sum(used.uses) - sum(used.changed) DESC, uses DESC, word
LIMIT coalesce(getvariable('top')::BIGINT, 20);
