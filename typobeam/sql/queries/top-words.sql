-- The commonest words of a counted corpus.
-- top: how many rows (20)
SELECT
    word,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (), 2) AS percent
FROM unigrams
WHERE regexp_matches(word, '^\pL')
GROUP BY word
ORDER BY count DESC, word
LIMIT coalesce(getvariable('top')::BIGINT, 20);
