"""The corrector as DuckDB functions, which take and give Arrow batches."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection
from duckdb.func import PythonUDFType

if TYPE_CHECKING:
    from typobeam.corrector import Corrector

# Less text than this is done sooner than it is handed to another thread.
_SMALLEST_SHARE = 1 << 14


def register(connection: DuckDBPyConnection, corrector: "Corrector | None" = None) -> None:
    """Define `correct(text)` in a connection, in place of any earlier one.

    Without a corrector, the built-in model is loaded when a query first needs it.
    """
    from typobeam.corrector import Corrector

    define_functions(connection, lambda: corrector or Corrector.load())


def define_functions(connection: DuckDBPyConnection, load: Callable[[], "Corrector"]) -> None:
    corrector = cache(load)
    _define(connection, "correct", "VARCHAR", lambda texts: corrector().correct_batch(texts))


def _define(
    connection: DuckDBPyConnection, name: str, kind: str, function: Callable[[pa.Array], pa.Array]
) -> None:
    [(threads,)] = connection.execute("SELECT current_setting('threads')").fetchall()
    pool = ThreadPoolExecutor(threads, f"typobeam-{name}")

    # DuckDB gives a row group to one thread, and many files have only one.
    def shared(texts: pa.ChunkedArray) -> pa.ChunkedArray:
        shares = max(1, min(threads, texts.nbytes // _SMALLEST_SHARE))
        step = -(-len(texts) // shares) or 1
        pieces = [texts[start : start + step] for start in range(0, len(texts) or 1, step)]
        return pa.chunked_array(pool.map(function, pieces))

    with suppress(duckdb.InvalidInputException):
        connection.remove_function(name)
    connection.create_function(
        name,
        shared,
        [duckdb.sqltype("VARCHAR")],
        duckdb.sqltype(kind),
        type=PythonUDFType.ARROW,
    )
