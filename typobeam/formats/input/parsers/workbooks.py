"""Read one sheet of an .xlsx workbook as rows of text."""

import datetime
import itertools
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import fold
from typobeam.formats.input.parsers.rows import Record, Rows
from typobeam.formats.input.paths import MAX_UNPACKED_BYTES, open_seekable
from typobeam.formats.text.rejects import Reject

# A sheet may spell any character by its units of UTF-16, as it must those that XML cannot hold.
ESCAPE = re.compile(r"(?:_x[Dd][89ABab][0-9A-Fa-f]{2}_(?=_x[Dd][C-Fc-f]))?_x[0-9A-Fa-f]{4}_")

_BATCH_ROWS = 20_000
_log = logging.getLogger(__name__)


def choose_sheet(location: str, name: str, wanted: str | None) -> str | None:
    """Find a sheet by its name or its number from 1, or else the first visible one with data."""
    with _worksheets(location, name) as sheets:
        if wanted is not None:
            return _find_sheet([sheet.title for sheet in sheets], wanted, name)
        filled = [sheet for sheet in sheets if next(_rows(sheet), None)]
        shown = [sheet.title for sheet in filled if sheet.sheet_state == "visible"]
    if filled and not shown:
        hidden = ", ".join(sheet.title for sheet in filled)
        raise TypobeamError(
            f"{name} has data only in hidden sheets: {hidden}. Name one with --sheet."
        )
    if len(filled) > 1:
        _log.warning(
            "%s has %d sheets; reading only %s. --sheet names another.", name, len(filled), shown[0]
        )
    return next(iter(shown), None)


def _find_sheet(titles: list[str], wanted: str, name: str) -> str:
    alike = [title for title in titles if fold(title) == fold(wanted)]
    if alike:
        return wanted if wanted in alike else alike[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise TypobeamError(f"{name} has no sheet {wanted}; its sheets are {', '.join(titles)}.")


def sheet_rows(location: str, name: str, title: str | None) -> Iterator[Record]:
    """Yield the rows of a sheet that are not blank."""
    with _worksheets(location, name) as sheets:
        yield from (row for sheet in sheets if sheet.title == title for row in _rows(sheet))


def all_rows(path: str) -> Iterator[Record]:
    """Yield the rows of every sheet that are not blank."""
    with _worksheets(path, path) as sheets:
        yield from (row for sheet in sheets for row in _rows(sheet))


@contextmanager
def _worksheets(location: str, name: str) -> Iterator[list[Any]]:
    with open_seekable(location) as file:
        try:
            _refuse_large(zipfile.ZipFile(file), name)
            with warnings.catch_warnings(action="ignore"):
                book = _load(file)
            yield book.worksheets
        except (TypobeamError, MemoryError):
            raise
        # openpyxl lets out whatever the zip and XML readers beneath it raise.
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise
            raise TypobeamError(
                f"{name} is a zip archive, but not a whole .xlsx workbook. "
                "Save it as .xlsx, CSV or text or, if it is a plain archive, end its name in .zip."
            ) from None


def _load(file: Any) -> Any:
    """Open a workbook with its shared strings as stored. openpyxl would undo half of an escape."""
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS
    from openpyxl.xml.functions import iterparse

    def read_strings() -> None:
        if part := reader.package.find(SHARED_STRINGS):
            for _, node in iterparse(reader.archive.open(part.PartName[1:])):
                if node.tag.endswith("}si"):
                    reader.shared_strings.append(Text.from_tree(node).content)
                    node.clear()

    reader = ExcelReader(file, read_only=True, data_only=True)
    reader.read_strings = read_strings
    reader.read()
    return reader.wb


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


def _rows(sheet: Any) -> Iterator[Record]:
    """Read only the stored cells. `iter_rows` would make 16,384 for a row formatted to its end."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    dates = book.epoch, book._date_formats, book._timedelta_formats
    with sheet._get_source() as xml:
        for number, row in WorkSheetParser(xml, sheet._shared_strings, True, *dates).parse():
            stored = (ReadOnlyCell(sheet, **cell) for cell in row if cell["value"] is not None)
            filled = {cell.column: _spell(cell) for cell in stored}
            if "".join(filled.values()).strip():
                cells = [""] * max(filled)
                for column, text in filled.items():
                    cells[column - 1] = text
                yield Record(number, cells, number)


def _spell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return unescape(str(value))


def unescape(text: str) -> str:
    """Replace each escape, such as `_x000D_`, with its character."""

    def character(escape: re.Match[str]) -> str:
        return bytes.fromhex(re.sub("[_x]", "", escape[0])).decode("utf-16-be", "replace")

    return ESCAPE.sub(character, text)
