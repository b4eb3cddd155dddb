"""Run SQL from the command line, a script or an interactive prompt."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import duckdb
import pyarrow as pa

from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.sql.failures import explained
from typobeam.sql.interrupts import interruptibly
from typobeam.sql.named import named_queries, query

_HELP = """End SQL with a semicolon, or type one of these:
  .tables                       the views and their columns
  .queries                      the named queries
  .query NAME [name=value]...   answer one
  .quit"""
_TABLES = """
    SELECT table_name AS view, string_agg(column_name, ', ' ORDER BY column_index) AS columns
    FROM duckdb_columns() WHERE NOT internal GROUP BY ALL ORDER BY ALL
"""
_BATCH_ROWS = 10_000
# The others answer only with a count of the rows that they changed. A PIVOT is a MULTI.
_ANSWERING = ("SELECT", "MULTI", "EXPLAIN", "PRAGMA", "CALL", "EXECUTE")


def parse_parameters(assignments: Iterable[str]) -> dict[str, object]:
    """Turn arguments of the form `name=value` into a dict."""
    parameters: dict[str, object] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise TypobeamError(f"the parameter {assignment!r} needs the form name=value.")
        parameters[name] = value
    return parameters


def list_queries() -> None:
    """Print each named query with its summary and parameters."""
    width = max(map(len, named_queries()))
    for name, named in named_queries().items():
        parameters = f" [{', '.join(named.parameters)}]" if named.parameters else ""
        print(f"{name:{width}}  {named.summary}{parameters}")


@dataclass(frozen=True)
class Shell:
    connection: duckdb.DuckDBPyConnection
    show: Callable[[pa.RecordBatchReader], None]

    def run_sql(self, sql: str) -> None:
        """Run some statements and show their results. Ctrl-C interrupts them."""
        interruptibly(self.connection, lambda: self._run_statements(sql))

    def _run_statements(self, sql: str) -> None:
        with explained():
            for statement in self.connection.extract_statements(sql):
                if statement.type.name in _ANSWERING:
                    if (rows := self.connection.sql(statement)) is not None:
                        self.show(rows.to_arrow_reader(_BATCH_ROWS))
                else:
                    self.connection.execute(statement)

    def run_named(self, name: str, parameters: dict[str, object]) -> None:
        """Run a named query and show its result."""
        answer = interruptibly(self.connection, lambda: query(self.connection, name, **parameters))
        self.show(answer.to_reader())

    def run_script(self, lines: Iterable[str]) -> None:
        """Run the statements and dot commands in some lines, until they end or say `.quit`."""
        for entry in _entries(lines):
            if entry in (".quit", ".exit"):
                return
            self._run_entry(entry)

    def interact(self) -> None:
        """Prompt for statements until the user quits. An error is printed, and ends nothing."""
        with suppress(ImportError):
            import readline  # noqa: F401 - gives input() line editing and history
        print(_HELP)
        while True:
            try:
                return self.run_script(_typed_lines())
            except TypobeamError as error:
                print(printable(str(error)), file=sys.stderr)
            except KeyboardInterrupt:
                print()

    def _run_entry(self, entry: str) -> None:
        if not entry.startswith("."):
            return self.run_sql(entry)
        try:
            words = shlex.split(entry.removesuffix(";"))
        except ValueError as error:
            raise TypobeamError(f"{entry}: {error}.") from None
        match words:
            case [".tables"]:
                self.run_sql(_TABLES)
            case [".queries"]:
                list_queries()
            case [".query", name, *assignments]:
                self.run_named(name, parse_parameters(assignments))
            case [".help"]:
                print(_HELP)
            case _:
                raise TypobeamError(f"{entry} is not a command; .help lists them.")
        return None


def _typed_lines() -> Iterator[str]:
    entry = ""
    with suppress(EOFError):
        while True:
            line = input("     ...> " if entry else "typobeam> ") + "\n"
            entry = "" if _is_complete(entry + line) else entry + line
            yield line
    print()


def _entries(lines: Iterable[str]) -> Iterator[str]:
    """Gather lines into whole statements and dot commands."""
    entry = ""
    for line in lines:
        entry += line
        if _is_complete(entry):
            yield entry.strip()
            entry = ""
    yield entry.strip()


def _is_complete(entry: str) -> bool:
    tokens = duckdb.tokenize(entry)
    if not tokens or entry.lstrip().startswith("."):
        return True
    # The tokenizer knows a semicolon that ends a statement from one in a string or a comment.
    return entry.encode()[tokens[-1][0] :].startswith(b";")
