-- An evaluation's wrong words before and after correction, by kind of error.
-- The kind `none` holds the words that were typed right and broken.
SELECT kind, sum(before) AS before, sum(after) AS after
FROM kinds
GROUP BY kind
HAVING sum(kinds.before + kinds.after) > 0
ORDER BY before DESC, kind;
