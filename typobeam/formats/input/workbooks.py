"""Read the first sheet of an .xlsx workbook as rows of text."""

import datetime
import itertools
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.rows import Record, Rows
from typobeam.formats.storage.files import open_stored
from typobeam.formats.text.rejects import Reject

MAX_UNPACKED_BYTES = 1 << 30

_BATCH_ROWS = 20_000
_log = logging.getLogger(__name__)


def sheet_rows(path: str, name: str) -> Iterator[Record]:
    """Yield the rows that are not blank, of the first sheet that has any."""
    import openpyxl

    with open_stored(path) as file:
        try:
            _refuse_large(zipfile.ZipFile(file), name)
            with warnings.catch_warnings(action="ignore"):
                sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                rows = _rows(sheet)
                if first := next(rows, None):
                    if len(sheets) > 1:
                        _note_sheet(name, sheet.title, len(sheets))
                    yield first
                    yield from rows
                    return
        except (TypobeamError, MemoryError):
            raise
        # openpyxl lets out whatever the zip and XML readers beneath it raise.
        except Exception:
            raise TypobeamError(
                f"{name} is a zip archive, but not a whole .xlsx workbook. "
                "Unpack it, or save it again."
            ) from None


def parse_sheet(
    records: Iterator[Record], width: int, first_row: int
) -> Iterator[tuple[int, Rows]]:
    """Gather the records from `first_row` on into columns, each lot with its first line."""
    records = (record for record in records if record.line >= first_row)
    while group := list(itertools.islice(records, _BATCH_ROWS)):
        kept = [row for row in group if not any(row.cells[width:])]
        rejects = [
            Reject(line, f"found {len(cells)} columns, expected {width}", "\t".join(cells))
            for line, cells, _ in group
            if any(cells[width:])
        ]
        cells = [row.cells + [""] * (width - len(row.cells)) for row in kept]
        columns = [pa.array([row[index] for row in cells], pa.string()) for index in range(width)]
        yield group[0].line, Rows(np.array([row.line for row in kept]), columns, rejects)


def _refuse_large(archive: zipfile.ZipFile, name: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise TypobeamError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB. "
            "Save it as CSV."
        )


@cache
def _note_sheet(name: str, title: str, sheets: int) -> None:
    _log.warning("%s has %d sheets; reading only %s.", name, sheets, title)


def _rows(sheet: Any) -> Iterator[Record]:
    # Many programs record the wrong extent.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_spell(cell) for cell in row]
        if "".join(cells).strip():
            yield Record(number, cells, number)


def _spell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)
