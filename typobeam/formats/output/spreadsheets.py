"""Keep text as text in a spreadsheet: write .xlsx, and watch CSV for cells that would run."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError

MAX_SHEET_ROWS, MAX_CELL_CHARACTERS = 1_048_576, 32_767
# A spreadsheet runs a cell that starts like a formula, unless it is only a number.
FORMULA = r"(?s)^(?:[\t\r]|\s*(?:[=@]|[+-].))"
NUMBER = r"^ *[+-]\d+(?:[.,]\d+)*(?:[eE][+-]?\d+)?%?$"

# A sheet keeps fifteen digits of a number.
_LARGEST_EXACT = 10**15
# XML cannot hold these, so a sheet spells them as _xHHHH_, and likewise what looks like that.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_log = logging.getLogger(__name__)


@dataclass
class _FormulaGuard:
    """What this process does with cells of CSV and TSV that a spreadsheet would run."""

    escapes: bool = False
    has_warned: bool = False

    def __call__(self, cells: pa.Array) -> pa.Array:
        if self.has_warned and not self.escapes:
            return cells
        runs = pc.match_substring_regex(cells, FORMULA)
        if pc.any(runs).as_py():
            runs = pc.and_not(runs, pc.match_substring_regex(cells, NUMBER))
        if not pc.any(runs).as_py():
            return cells
        if self.escapes:
            return pc.if_else(runs, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)
        self.has_warned = True
        _log.warning(
            "A spreadsheet would run the cell %r as a formula. "
            "--escape-formulas guards such cells, and so does writing .xlsx.",
            cells.filter(runs)[0].as_py()[:40],
        )
        return cells


formula_guard = _FormulaGuard()


@contextmanager
def sheet_writer(
    file: BinaryIO, path: str, names: Sequence[str]
) -> Iterator[Callable[[Sequence[pa.Array]], None]]:
    """Give a function that appends columns of strings, numbers and dates to a new workbook."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet, written = book.create_sheet(), 0

    def cell(value: Any) -> Any:
        if isinstance(value, int | float) and not math.fabs(value) < _LARGEST_EXACT:
            value = str(value)
        if not isinstance(value, str):
            return value
        value = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
        if len(value) > MAX_CELL_CHARACTERS:
            raise _too_big(path, f"{MAX_CELL_CHARACTERS:,} characters in a cell (row {written})")
        if not value.startswith(("=", "+", "-", "@", "#")):
            return value
        text = WriteOnlyCell(sheet, value)
        # The prefix keeps it text even when someone edits it.
        text.data_type, text.quotePrefix = "s", True
        return text

    def append(columns: Sequence[pa.Array]) -> None:
        nonlocal written
        if written + len(columns[0]) > MAX_SHEET_ROWS:
            raise _too_big(path, f"{MAX_SHEET_ROWS:,} rows")
        for row in zip(*(column.to_pylist() for column in columns), strict=True):
            written += 1
            sheet.append(list(map(cell, row)))

    append([pa.array([name]) for name in names])
    try:
        yield append
    finally:
        sheet.close()
    book.save(file)


def _too_big(path: str, limit: str) -> TypobeamError:
    return TypobeamError(f"{path}: a sheet cannot hold more than {limit}. Write .csv or .parquet.")
