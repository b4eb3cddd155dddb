-- Lines, words and edits of a corrected run, and the edits' mean confidence.
WITH read AS (
    SELECT
        count(*) AS lines,
        count(*) FILTER (typed <> corrected) AS changed_lines,
        coalesce(sum(len(list_filter(string_split(corrected, ' '), lambda w: w <> ''))), 0) AS words
    FROM lines
),
made AS (
    SELECT count(*) AS edits, round(avg(confidence), 3) AS mean_confidence FROM edits
)
SELECT
    lines, changed_lines, words, edits,
    round(100 * edits / nullif(words, 0), 2) AS edits_per_100_words,
    mean_confidence
FROM read, made;
