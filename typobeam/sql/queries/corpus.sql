-- Words, sentences and vocabulary of a counted corpus.
WITH counted AS (
    SELECT word, sum(count) AS count, regexp_matches(word, '^\pL') AS is_word
    FROM unigrams
    GROUP BY word
)
SELECT
    coalesce(sum(count) FILTER (is_word), 0) AS words,
    coalesce(sum(count) FILTER (word = '</s>'), 0) AS sentences,
    count(*) FILTER (is_word) AS distinct_words,
    count(*) FILTER (is_word AND count = 1) AS words_seen_once
FROM counted;
