"""DuckDB's errors as one line, with the remedy where we know it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from typobeam.errors import TypobeamError
from typobeam.schemas.tables import CHANNEL_TABLES, NGRAM_TABLES

MAKERS = {
    **dict.fromkeys(NGRAM_TABLES, "count"),
    **dict.fromkeys(CHANNEL_TABLES, "confusions"),
    **dict.fromkeys(["lines", "edits", "rejects"], "correct"),
    **dict.fromkeys(
        ["sentences", "outcomes", "kinds", "calibration", "metrics", "suggestions"], "evaluate"
    ),
    **dict.fromkeys(["chords", "pairs", "finger_errors"], "chords"),
    **dict.fromkeys(["choices", "words"], "review"),
}


class MissingTableError(TypobeamError):
    """A query needs a table that none of the open folders holds."""


@contextmanager
def explained() -> Iterator[None]:
    """Turn a DuckDB error within the block into a TypobeamError of one line."""
    try:
        yield
    except (duckdb.Error, OSError) as error:
        # A failure in the middle of an Arrow stream arrives as an OSError with no number.
        if getattr(error, "errno", None):
            raise
        # After the first blank line, DuckDB repeats the query.
        message = " ".join(str(error).split("\n\n")[0].split())
        missing = re.search(r"Table with name (\w+) does not exist", message)
        if missing and (table := missing[1].lower()) in MAKERS:
            raise MissingTableError(
                f"no folder given has the table `{table}`. "
                f"Make one with `typobeam {MAKERS[table]}` and name it too."
            ) from None
        raise TypobeamError(_reworded(message)) from None


def _reworded(message: str) -> str:
    if ours := re.search(r"TypobeamError: (.*)", message):
        return ours[1]
    if re.search(r'column "run" not found|column named "run"', message):
        return "the column `run` tells folders apart, so name two folders."
    if columns := re.search(r"list_value\((.*?)\), \(lambda.*empty set of columns", message):
        return f"there is no such column; choose from {columns[1]}."
    return message
