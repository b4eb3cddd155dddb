-- Wrong chords by the finger that was missing, extra or swapped for its neighbour.
-- origin: only slips found by prompt, backspace or correction (all three)
-- top: how many rows (20)
SELECT
    kind,
    missing,
    extra,
    count(*) AS count,
    round(100 * count(*) / sum(count(*)) OVER (), 2) AS percent
FROM finger_errors
WHERE origin = coalesce(getvariable('origin'), origin)
GROUP BY kind, missing, extra
ORDER BY count DESC, kind, missing, extra
LIMIT coalesce(getvariable('top')::BIGINT, 20);
