-- Lines, words and edits of a corrected run, and the edits' mean confidence.
-- Words are as the run counted them; in a folder that has no such count, spaces separate them.
WITH read AS (
    SELECT
        count(*) AS lines,
        count(*) FILTER (typed <> corrected) AS changed_lines,
        coalesce(sum(len(list_filter(string_split(corrected, ' '), lambda w: w <> ''))), 0) AS spaced
    FROM lines
),
counted AS (
    SELECT if(count(counts->>'words') = count(*), sum((counts->>'words')::BIGINT), NULL) AS decoded
    FROM runs
    WHERE list_contains(tables, 'edits')
),
made AS (
    SELECT count(*) AS edits, round(avg(confidence), 3) AS mean_confidence FROM edits
)
SELECT
    lines, changed_lines, coalesce(decoded, spaced) AS words, edits,
    round(100 * edits / nullif(words, 0), 2) AS edits_per_100_words,
    mean_confidence
FROM read, counted, made;
