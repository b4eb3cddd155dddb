-- Edits per 100 words with a 95% interval, for each group, each period, or both.
-- The interval is Wilson's. It is widened as far as edits cluster in rows, by the design effect.
-- Words are counted as in `rate-by`. Rows whose time cannot be read have a null `period`.
-- column: the column of `lines` to group by (none)
-- over: a column of dates or times, as in 2026-03-02 or in seconds or milliseconds since 1970 (none)
-- unit: the length of a period: minute, hour, day, week, month or year (day)
WITH labelled AS (
    SELECT
        COLUMNS('^(run|source|line)$'),
        COLUMNS(lambda c: lower(c) = lower(coalesce(getvariable('column'), 'source')))::VARCHAR
            AS label,
        trim(
            COLUMNS(lambda c: lower(c) = lower(coalesce(getvariable('over'), 'source')))::VARCHAR
        ) AS stamp,
        coalesce(len(list_filter(string_split(corrected, ' '), lambda w: w <> '')), 0) AS line_words
    FROM lines
),
grouped AS (
    SELECT
        if(getvariable('column') IS NULL, NULL, coalesce(label, '')) AS value,
        date_trunc(
            coalesce(getvariable('unit'), 'day'),
            CASE
                WHEN getvariable('over') IS NULL THEN NULL
                WHEN regexp_full_match(stamp, '\d{9,10}(\.\d+)?')
                    THEN epoch_ms((1000 * stamp::DOUBLE)::BIGINT)
                WHEN regexp_full_match(stamp, '\d{12,13}') THEN epoch_ms(stamp::BIGINT)
                WHEN regexp_full_match(stamp, '\d{4}-\d\d') THEN try_strptime(stamp, '%Y-%m')
                WHEN regexp_full_match(stamp, '\d{8}') THEN try_strptime(stamp, '%Y%m%d')
                -- With the year anywhere but first, the day cannot be told from the month.
                WHEN regexp_matches(stamp, '^\d{4}\D') THEN try_cast(stamp AS TIMESTAMP)
            END
        ) AS period,
        count(*) AS lines,
        sum(line_words) AS spaced,
        coalesce(sum(line_edits), 0) AS edits,
        -- The sums of squares and products, for the variance of a ratio.
        sum(line_words * line_words) AS ww,
        coalesce(sum(line_words * line_edits), 0) AS we,
        coalesce(sum(line_edits * line_edits), 0) AS ee
    FROM labelled
    -- Joins on source and line, and on run when several folders are open.
    NATURAL LEFT JOIN (
        SELECT COLUMNS('^(run|source|line)$'), count(*) AS line_edits FROM edits GROUP BY ALL
    )
    GROUP BY 1, 2
),
scale AS (
    SELECT
        if(count(counts->>'words') = count(*), sum((counts->>'words')::BIGINT), NULL)
        / nullif((SELECT sum(spaced) FROM grouped), 0) AS words_per_spaced
    FROM runs
    WHERE list_contains(tables, 'edits')
),
sized AS (
    SELECT
        *,
        round(spaced * coalesce(words_per_spaced, 1))::BIGINT AS words,
        least(edits / greatest(words, 1), 1) AS p,
        edits / nullif(spaced, 0) AS r,
        (ee - 2 * r * we + r * r * ww) / nullif(edits * (1 - r), 0) AS design_effect,
        nullif(words, 0) / greatest(design_effect, 1) AS n,
        1.96 * sqrt(p * (1 - p) / n + 0.9604 / (n * n)) AS margin
    FROM grouped, scale
)
SELECT
    value,
    period,
    lines,
    words,
    edits,
    round(100 * edits / nullif(words, 0), 2) AS edits_per_100_words,
    round(abs(100 * (p + 1.9208 / n - margin) / (1 + 3.8416 / n)), 2) AS low,
    round(100 * (p + 1.9208 / n + margin) / (1 + 3.8416 / n), 2) AS high
FROM sized
ORDER BY value, period;
