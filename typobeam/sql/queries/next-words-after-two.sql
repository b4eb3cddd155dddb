-- The words likeliest to follow two words.
-- after: the two words, with a space between (<s> the)
-- top: how many rows (20)
WITH history AS (
    SELECT nfc_normalize(lower(replace(coalesce(getvariable('after'), '<s> the'), '’', ''''))) AS text
)
SELECT
    w3 AS word,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (), 2) AS percent
FROM trigrams, history
WHERE w1 = split_part(text, ' ', 1) AND w2 = split_part(text, ' ', 2)
GROUP BY w3
ORDER BY count DESC, word
LIMIT coalesce(getvariable('top')::BIGINT, 20);
