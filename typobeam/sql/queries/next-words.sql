-- The words likeliest to follow a word.
-- after: the word (<s>, the start of a sentence)
-- top: how many rows (20)
SELECT
    w2 AS word,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (), 2) AS percent
FROM bigrams
WHERE w1 = nfc_normalize(lower(replace(coalesce(getvariable('after'), '<s>'), '’', '''')))
GROUP BY w2
ORDER BY count DESC, word
LIMIT coalesce(getvariable('top')::BIGINT, 20);
