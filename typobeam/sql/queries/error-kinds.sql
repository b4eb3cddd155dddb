-- Edits by kind: non-word, real-word, split, merge and respace.
SELECT
    kind,
    count(*) AS count,
    round(100 * count(*) / sum(count(*)) OVER (), 2) AS percent,
    round(avg(confidence), 3) AS confidence
FROM edits
GROUP BY kind
ORDER BY count DESC, kind;
