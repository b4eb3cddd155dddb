"""Rows that could not be read: how they are recorded and reported."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.schemas.tables import REJECTS

_log = logging.getLogger(__name__)


class Reject(NamedTuple):
    line: int
    reason: str
    raw: str


def reject_table(source: str, rejects: Iterable[Reject], strict: bool = False) -> pa.Table:
    """Tabulate a source's rejects in order or, if `strict`, stop at the first."""
    rows = [{"source": source, **reject._asdict()} for reject in sorted(rejects)]
    if strict and rows:
        raise TypobeamError(f"{_describe(rows[0])}.")
    return pa.Table.from_pylist(rows, REJECTS)


def warn_of_rejects(rejects: pa.Table, count: int, kept_in: str | None = None) -> None:
    """Say that `count` rows were rejected, with the first of `rejects` as the example."""
    _log.warning(
        "Rejected %s%s.%s",
        "1 row" if count == 1 else f"{count:,} rows",
        f", kept in {kept_in}" if kept_in else "",
        "".join(f" First: {_describe(row)}." for row in rejects.slice(0, 1).to_pylist()),
    )


def all_rejected(rejects: pa.Table, count: int) -> TypobeamError:
    """Describe a run that could read none of its `count` rows."""
    rows = "the only row" if count == 1 else f"every one of the {count:,} rows"
    return TypobeamError(f"{rows} was rejected. First: {_describe(rejects[:1].to_pylist()[0])}.")


def _describe(row: dict[str, object]) -> str:
    return f"{row['source']}, line {row['line']}: {row['reason']}"
