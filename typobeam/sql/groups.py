"""Confine a named query to one group of a run's rows."""

import re

from duckdb import DuckDBPyConnection

from typobeam.errors import TypobeamError
from typobeam.sql.connection import INFERRED_CONFUSIONS

_IS_MEMBER = """
    coalesce(COLUMNS(lambda c: lower(c) = lower(getvariable('by')))::VARCHAR, '')
    = getvariable('group')
"""
_SPACED = "len(list_filter(string_split(corrected, ' '), lambda w: w <> ''))"
# These hide the views of the same names. The group gets its share of the words that a run counted.
_VIEWS = f"""
    lines AS NOT MATERIALIZED (FROM main.lines WHERE {_IS_MEMBER}),
    edits AS (
        FROM main.edits NATURAL SEMI JOIN (SELECT COLUMNS('^(run|source|line)$') FROM lines)
    ),
    runs AS (
        SELECT * REPLACE (
            json_object('words', round(
                (counts->>'words')::BIGINT * (SELECT sum({_SPACED}) FROM lines)
                / nullif((SELECT sum({_SPACED}) FROM main.lines), 0)
            )::BIGINT) AS counts
        )
        FROM main.runs
    ),
    confusions AS ({INFERRED_CONFUSIONS})
"""


def reads_a_run(sql: str) -> bool:
    """Tell whether a query reads a run's rows, its edits or the confusions inferred from those."""
    return bool(re.search(r"\bFROM (lines|edits|confusions)\b", sql))


def within_group(connection: DuckDBPyConnection, sql: str, by: object, group: object) -> str:
    """Return SQL that reads only the group which the variables `by` and `group` name, if any."""
    if by is None and group is None:
        return sql
    if by is None or group is None:
        raise TypobeamError("by and group go together, as in by=team and group=billing.")
    if not connection.execute(f"SELECT 1 FROM lines WHERE {_IS_MEMBER} LIMIT 1").fetchall():
        raise TypobeamError(f"no row has {str(group)!r} as its {by}. `rate-by` lists the values.")
    body = re.sub(r"\A(--.*\n)*", "", sql)
    return f"WITH {_VIEWS}" + (f", {body[5:]}" if body.startswith("WITH ") else body)
