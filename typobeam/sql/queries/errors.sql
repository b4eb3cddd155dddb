-- Edits by what was wrong: spelling, real-word, apostrophe, accent, case, space, doubled or ending.
SELECT
    error,
    count(*) AS count,
    round(100 * count(*) / sum(count(*)) OVER (), 2) AS percent,
    round(avg(confidence), 3) AS confidence
FROM edits
GROUP BY error
ORDER BY count DESC, error;
