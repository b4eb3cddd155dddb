-- What was typed for each intended letter, in percent of that letter's errors.
-- A letter left out has an empty `typed`, and an extra letter an empty `intended`.
SELECT
    intended,
    typed,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (PARTITION BY intended), 2) AS percent
FROM confusions
WHERE kind IN ('substitution', 'insertion', 'deletion') AND count > 0
GROUP BY intended, typed
ORDER BY intended, count DESC, typed;
