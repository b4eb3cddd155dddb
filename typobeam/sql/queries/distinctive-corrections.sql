-- The corrections that set each group apart: a larger share of its edits than of the others'.
-- `g2` is the log-likelihood ratio. It must pass a bound that allows for how many corrections were
-- tried (Bonferroni's), so that chance alone lists a row in fewer than one run in twenty.
-- column: the column of `lines` to group by (source)
-- top: how many rows for each group (5)
WITH counted AS (
    SELECT value, lower(typed) AS typed, lower(corrected) AS corrected, count(*) AS count
    FROM (SELECT COLUMNS('^(run|source|line|typed|corrected)$') FROM edits)
    -- Joins on source and line, and on run when several folders are open.
    NATURAL JOIN (
        SELECT
            COLUMNS('^(run|source|line)$'),
            coalesce(
                COLUMNS(lambda c: lower(c) = lower(coalesce(getvariable('column'), 'source')))
                    ::VARCHAR,
                ''
            ) AS value
        FROM lines
    )
    GROUP BY 1, 2, 3
),
margins AS (
    SELECT
        *,
        sum(count) OVER (PARTITION BY value) AS in_group,
        sum(count) OVER (PARTITION BY typed, corrected) AS everywhere,
        sum(count) OVER () AS total
    FROM counted
),
scored AS (
    SELECT
        *,
        everywhere - count AS elsewhere,
        -- Twice the entropy of the two margins less that of the four cells, each as a sum of x ln x.
        2 * list_dot_product(
            list_transform(
                [
                    count, in_group - count, elsewhere, total - in_group - elsewhere, total,
                    in_group, total - in_group, everywhere, total - everywhere
                ],
                lambda x: x * ln(greatest(x, 1))
            ),
            [1, 1, 1, 1, 1, -1, -1, -1, -1]
        ) AS g2
    FROM margins
    WHERE count >= 3 AND count * total > in_group * everywhere
)
SELECT
    value,
    typed,
    corrected,
    count,
    round(100 * count / in_group, 2) AS percent,
    round(100 * elsewhere / (total - in_group), 2) AS percent_elsewhere,
    round(g2, 1) AS g2
FROM scored
WHERE scored.g2 > (SELECT 2 * ln(20 * greatest(count(*), 1)) FROM margins WHERE everywhere >= 3)
QUALIFY row_number() OVER (PARTITION BY value ORDER BY scored.g2 DESC, typed, corrected)
    <= coalesce(getvariable('top')::BIGINT, 5)
ORDER BY value, scored.g2 DESC, typed, corrected;
