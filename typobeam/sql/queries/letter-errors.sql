-- Substitutions, insertions, deletions and transpositions of letters, counted.
SELECT
    kind,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (), 2) AS percent
FROM confusions
WHERE kind <> 'rule' AND count > 0
GROUP BY kind
ORDER BY count DESC, kind;
