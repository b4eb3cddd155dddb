-- The words that an evaluation most often left wrong or broke.
-- `offered` tells whether the intended word was ever among the candidates.
-- outcome: only missed, miscorrected or broken words (all three)
-- top: how many rows (20)
SELECT outcome, typed, corrected, intended, sum(count) AS count, bool_or(offered) AS offered
FROM outcomes
WHERE outcome <> 'fixed' AND outcome = coalesce(getvariable('outcome'), outcome)
GROUP BY outcome, typed, corrected, intended
ORDER BY count DESC, 1, 2, 3, 4
LIMIT coalesce(getvariable('top')::BIGINT, 20);
