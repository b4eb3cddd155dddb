-- Where in the word the first wrong letter stands.
-- `at_end` counts those at the word's last letter, and letters added after it.
WITH pairs AS (
    SELECT lower(typed) AS typed, lower(corrected) AS corrected, count(*) AS count
    FROM edits
    WHERE kind IN ('non-word', 'real-word')
    GROUP BY ALL
),
placed AS (
    SELECT
        count,
        length(corrected) AS letters,
        list_position(
            list_transform(range(1, letters + 2), lambda i: typed[i] = corrected[i]), false
        ) AS position
    FROM pairs
    WHERE typed <> corrected
)
SELECT
    position,
    sum(count) AS count,
    round(100 * sum(count) / sum(sum(count)) OVER (), 2) AS percent,
    sum(if(position >= letters, count, 0)) AS at_end
FROM placed
GROUP BY position
ORDER BY position;
