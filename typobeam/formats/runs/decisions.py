"""Read a decisions file, as the report saves it or as a spreadsheet saves it again."""

import re

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import fold, list_columns
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.splits import read_table
from typobeam.model.choosing.decisions import (
    ACCEPT,
    REJECT,
    Decision,
    correction_keys,
    is_ambiguous,
)

_COLUMNS = ("typed", "corrected", "decision")
# The mark that keeps a spreadsheet from running a cell.
_GUARD = re.compile(r"^'(?='*[=+@-])")
_FAILED_FORMULA = re.compile(r"#(NAME\?|VALUE!|REF!|N/A|ERROR!|DIV/0!)|Err:\d+")


def read_decisions(path: str) -> tuple[Decision, ...]:
    """Return the rows that have a decision, each once. Other columns are passed over."""
    batch = read_table(path, ReadSettings(column="decision", header=True, strict=True))
    names = {fold(name): name for name in reversed(batch.columns.column_names)}
    if missing := [name for name in _COLUMNS if name not in names]:
        raise TypobeamError(
            f"{batch.source} has no column {missing[0]}; "
            f"{list_columns(batch.columns.column_names)}. "
            "A decisions file needs typed, corrected and decision."
        )
    columns = (batch.columns[names[name]].to_pylist() for name in _COLUMNS)
    rows = {}
    for line, *cells in zip(batch.lines.to_pylist(), *columns, strict=True):
        typed, corrected, decision = (_text(cell) for cell in cells)
        if decision and [*map(fold, (typed, corrected, decision))] != [*_COLUMNS]:
            rows[line] = _checked(typed, corrected, decision, f"{batch.source}, line {line}")
    return _distinct(rows, batch.source)


def _text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return _GUARD.sub("", re.sub("[\0\u200b\ufeff]", "", text).strip())


def _checked(typed: str, corrected: str, decision: str, place: str) -> Decision:
    if not (typed and corrected):
        raise TypobeamError(f"{place}: a decision needs both typed and corrected.")
    for cell in filter(_FAILED_FORMULA.fullmatch, (typed, corrected, decision)):
        raise TypobeamError(f"{place}: a spreadsheet has put {cell} in a cell. Type it as text.")
    if decision.lower() in (ACCEPT, REJECT):
        return typed, corrected, decision.lower()
    if is_ambiguous(decision):
        raise TypobeamError(
            f"{place}: cannot tell what the decision {decision!r} means. Write accept or reject, "
            f"or [{decision}] to put that in the text."
        )
    if re.search(r"[\x00-\x1f\x7f\x85\u2028\u2029]", decision) or decision == "[]":
        raise TypobeamError(f"{place}: the text to write is empty, or holds a tab or a line break.")
    # A spreadsheet writes these two words in capitals.
    is_boolean = decision in ("TRUE", "FALSE") and not typed.isupper()
    return typed, corrected, decision.lower() if is_boolean else decision


def _distinct(rows: dict[int, Decision], source: str) -> tuple[Decision, ...]:
    sides = (pa.array([row[side] for row in rows.values()], pa.string()) for side in (0, 1))
    keys = correction_keys(next(sides), next(sides), fold_case=False).to_pylist()
    firsts: dict[str, int] = {}
    for key, (line, row) in zip(keys, rows.items(), strict=True):
        if rows[first := firsts.setdefault(key, line)][2] != row[2]:
            raise TypobeamError(
                f"{source}, line {line}: {row[0]} -> {row[1]} was decided otherwise on line "
                f"{first}. Keep one of the two."
            )
    return tuple(rows[line] for line in firsts.values())
