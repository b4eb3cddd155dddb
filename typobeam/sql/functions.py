"""The corrector as DuckDB functions, which take and give Arrow batches."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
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
    """Define `correct(text)` and `perplexity(text)` in a connection, in place of earlier ones.

    Without a corrector, the built-in model is loaded when a query first needs it.
    """
    if corrector is None:
        define_functions(connection, (), "en")
    else:
        _define_both(connection, corrector.correct_batch, corrector.score_batch)


def define_functions(connection: DuckDBPyConnection, models: Sequence[str], language: str) -> None:
    """Each function loads only what it needs of the models, when a query first calls it."""

    @cache
    def corrector() -> "Corrector":
        from typobeam.corrector import Corrector

        return Corrector.load(*models, language=language)

    @cache
    def scorer() -> Callable[[pa.Array], pa.Table]:
        from typobeam.model.ngrams.scoring import score
        from typobeam.store.scorers import Scoring

        return partial(score, Scoring.of(models, language).load())

    _define_both(
        connection, lambda texts: corrector().correct_batch(texts), lambda texts: scorer()(texts)
    )


def _define_both(
    connection: DuckDBPyConnection,
    correct: Callable[[pa.Array], pa.Array],
    score: Callable[[pa.Array], pa.Table],
) -> None:
    _define(connection, "correct", "VARCHAR", correct)
    _define(
        connection,
        "perplexity",
        "DOUBLE",
        lambda texts: score(texts)["perplexity"].combine_chunks(),
    )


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
