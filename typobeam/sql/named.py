"""The named queries: the .sql files in queries/.

A file's first line is its summary. Each comment `-- name: meaning (default)` that opens a line
declares a parameter, which the SQL reads with `getvariable`.
"""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import pyarrow as pa
from duckdb import DuckDBPyConnection

from typobeam.errors import TypobeamError
from typobeam.sql.failures import explained
from typobeam.sql.groups import reads_a_run, within_group


@dataclass(frozen=True)
class NamedQuery:
    name: str
    sql: str

    @property
    def summary(self) -> str:
        """The comment on the query's first line."""
        return self.sql.splitlines()[0].removeprefix("-- ")

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that its comments declare."""
        return re.findall(r"^-- ([a-z_]+): ", self.sql, re.MULTILINE)


@cache
def named_queries() -> dict[str, NamedQuery]:
    """Read the package's queries, in order of name."""
    texts = {
        file.name.removesuffix(".sql"): file.read_text("utf-8")
        for file in (files(__package__) / "queries").iterdir()
        if file.name.endswith(".sql")
    }
    return {name: NamedQuery(name, texts[name]) for name in sorted(texts)}


def find_query(name: str) -> NamedQuery:
    """Return the query of some name, or raise an error that suggests the closest."""
    if name not in named_queries():
        close = difflib.get_close_matches(name, named_queries(), n=1)
        hint = f"Did you mean {close[0]}?" if close else "See `typobeam sql --list`."
        raise TypobeamError(f"there is no query named {name!r}. {hint}")
    return named_queries()[name]


def query(connection: DuckDBPyConnection, name: str, /, **parameters: object) -> pa.Table:
    """Answer a named query, such as `query(connect("run"), "top-corrections", top=5)`.

    A query on a run also takes `by` and `group`, to read only the rows whose column `by` holds
    that value.
    """
    named = find_query(name)
    taken = named.parameters + ["by", "group"] * reads_a_run(named.sql)
    for parameter in parameters:
        if parameter not in taken:
            listed = ", ".join(taken) or "none"
            raise TypobeamError(f"{name} has no parameter {parameter!r}; it takes {listed}.")
    with explained(), _vocabulary(connection) if name == "unknown-words" else nullcontext():
        # Clearing the others keeps an earlier query's values out of this one.
        set_variables(connection, dict.fromkeys(taken) | parameters)
        sql = within_group(connection, named.sql, parameters.get("by"), parameters.get("group"))
        answer = connection.sql(sql).to_arrow_table()
    # DuckDB sums integers in 128 bits, which reach Python as decimals.
    fields = [f.with_type(pa.int64()) if f.type == pa.decimal128(38) else f for f in answer.schema]
    return answer.cast(pa.schema(fields))


@contextmanager
def _vocabulary(connection: DuckDBPyConnection) -> Iterator[None]:
    """Lend a run the words of its language's built-in model, if no folder has counted any."""
    tables = {table for (table,) in connection.execute("SHOW TABLES").fetchall()}
    if "unigrams" in tables or not {"lines", "edits", "runs"} <= tables:
        yield
        return
    from typobeam.model.options import Options
    from typobeam.store.model_tables import load_ngram_tables

    asked = "SELECT coalesce(settings->>'language', 'en') FROM runs WHERE 'edits' IN tables"
    runs = (Options(language=language) for (language,) in connection.execute(asked).fetchall())
    codes = sorted({code for options in runs for code in options.languages or ("en",)})
    words = [load_ngram_tables([], code, 1)["unigrams"].select(["word"]) for code in codes]
    connection.register("unigrams", pa.concat_tables(words))
    try:
        yield
    finally:
        connection.unregister("unigrams")


def set_variables(connection: DuckDBPyConnection, values: dict[str, object]) -> None:
    """Set DuckDB variables, each as text or null, for a query to read with `getvariable`."""
    for name, value in values.items():
        if not name.isidentifier():
            raise TypobeamError(f"{name!r} cannot name a parameter; use letters, digits and _.")
        text = None if value is None else str(value)
        connection.execute(f'SET VARIABLE "{name}" = ?::VARCHAR', [text])
