-- For each chord, how long it is held and how long it takes to reach from the one before.
-- The slowest come first. A line's first chord has no gap, so pauses between lines do not count.
WITH timed AS (
    SELECT
        symbol,
        mask,
        hold_ms,
        time_ms - lag(time_ms) OVER (
            PARTITION BY row(*COLUMNS('^(run|source|line)$')) ORDER BY time_ms
        ) AS gap_ms
    FROM chords
)
SELECT
    symbol,
    mask,
    count(*) AS count,
    median(hold_ms) AS median_hold_ms,
    median(gap_ms) AS median_gap_ms,
    round(quantile_cont(gap_ms, 0.95), 1) AS p95_gap_ms
FROM timed
GROUP BY symbol, mask
ORDER BY median_gap_ms DESC, symbol, mask;
