-- Edits by confidence, in tenths.
SELECT
    least(floor(confidence * 10), 9) / 10 AS at_least,
    count(*) AS count,
    round(100 * count(*) / sum(count(*)) OVER (), 2) AS percent
FROM edits
GROUP BY at_least
ORDER BY at_least;
