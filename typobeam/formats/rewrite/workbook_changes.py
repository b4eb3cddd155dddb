"""Rewrite a workbook by editing the XML of its strings, so that all else in it stays."""

import html
import logging
import posixpath
import re
import shutil
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from typobeam.formats.input.parsers.workbooks import ESCAPE, unescape
from typobeam.formats.input.paths import open_seekable
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.rewrite.formulas import Formulas, read_formulas
from typobeam.formats.text.cells import Cell, Substitute

Edit = tuple[int, int, str, str]

_TAG = r"(?:\w+:)?"
_ROW_OR_CELL = re.compile(
    rf"<{_TAG}row\b(?P<row>[^>]*)>|<{_TAG}c\b(?P<cell>[^>]*?)(?:/>|>(?P<content>.*?)</{_TAG}c>)",
    re.DOTALL,
)
_STRING = re.compile(rf"<{_TAG}si\b[^>]*?(?:/>|>.*?</{_TAG}si>)", re.DOTALL)
_TEXT = re.compile(
    rf"<{_TAG}rPh\b.*?</{_TAG}rPh>|<{_TAG}t(?:\s[^>]*)?(?<!/)>(?P<text>[^<]*)", re.DOTALL
)
_SPELT = re.compile(rf"&[#\w]+;|\r\n|{ESCAPE.pattern}")
_PLACE = re.compile(r"""\br=["']([A-Z]*)(\d+)""")
_TYPE = re.compile(r"""\bt=["'](\w+)""")
_INDEX = re.compile(rf"<{_TAG}v>\s*(\d+)")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
_WIDE = {b"\xff\xfe": "utf-16-le", b"<\0": "utf-16-le"}
_WIDE |= {b"\xfe\xff": "utf-16-be", b"\0<": "utf-16-be"}

_log = logging.getLogger(__name__)


def find_changes(source: Source, batch: Batch, edits: pa.Table) -> pa.Table:
    """Give each edit its row and column in the sheet, both from 1."""
    numbers = np.array([source.names.index(name) + 1 for name, _ in source.texts])
    place = {"row": batch.lines.take(edits["row"]), "column": numbers[edits["column"].to_numpy()]}
    return pa.table(place | {name: edits[name] for name in ("start", "stop", "typed", "corrected")})


def write_changed(source: Source, changes: Iterable[pa.Table], file: BinaryIO) -> int:
    """Return how many edits were left out, for the sake of a formula or of a change of font."""
    edits: dict[tuple[int, int], list[Edit]] = defaultdict(list)
    for table in changes:
        for row, column, start, stop, typed, new in zip(*table.to_pydict().values(), strict=True):
            edits[row, column].append((start, stop, typed, new))
    with open_seekable(source.location) as stored, zipfile.ZipFile(stored) as book:
        sheet_part, strings_part = _find_parts(book, source.sheet)
        parts, encodings, formulas = {}, {}, read_formulas(book)
        for name in filter(None, (sheet_part, strings_part)):
            encodings[name] = _encoding_of(xml := book.read(name))
            parts[name] = xml.decode(encodings[name])
        strings = _Strings(parts.get(strings_part or "", ""), formulas)
        parts[sheet_part] = strings.edit_sheet(parts[sheet_part], edits)
        if strings_part:
            parts[strings_part] = strings.table()
        with zipfile.ZipFile(file, "w") as new_book:
            for entry in book.infolist():
                with new_book.open(copy(entry), "w") as part:
                    if (name := entry.filename) in parts:
                        part.write(parts[name].encode(encodings[name], "xmlcharrefreplace"))
                    else:
                        shutil.copyfileobj(book.open(entry), part)
    if formulas.cells and strings.edits_made:
        _log.warning(
            "%s has formulas. Text that they quote is kept, but one that compares a corrected "
            "cell with another cell may give a new result.",
            source.path,
        )
    return sum(map(len, edits.values())) - strings.edits_made


def _encoding_of(xml: bytes) -> str:
    """Name a codec that keeps any byte-order mark as a character."""
    declared = _DECLARED.match(xml)
    return _WIDE.get(xml[:2]) or (declared[1].decode() if declared else "utf-8")


def _find_parts(book: zipfile.ZipFile, title: str | None) -> tuple[str, str | None]:
    """Name the parts that hold a sheet and the strings that all sheets share."""
    main = next(part for _, kind, part in _links(book, "") if kind == "officeDocument")
    sheets = ElementTree.fromstring(book.read(main)).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = list(_links(book, main))
    return (
        next(part for name, _, part in links if name == link),
        next((part for _, kind, part in links if kind == "sharedStrings"), None),
    )


def _links(book: zipfile.ZipFile, part: str) -> Iterator[tuple[str, str, str]]:
    folder, name = posixpath.split(part)
    for link in ElementTree.fromstring(book.read(posixpath.join(folder, "_rels", f"{name}.rels"))):
        target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
        yield link.attrib["Id"], posixpath.basename(link.attrib["Type"]), target.lstrip("/")


class _Strings:
    """A shared string may serve other cells too, so an edited one is added beside it."""

    def __init__(self, table: str, formulas: Formulas) -> None:
        self._table, self._shared, self._formulas = table, _STRING.findall(table), formulas
        self._added: dict[str, int] = {}
        self.edits_made = 0

    def edit_sheet(self, sheet: str, edits: dict[tuple[int, int], list[Edit]]) -> str:
        row = column = 0

        def edit(match: re.Match[str]) -> str:
            nonlocal row, column
            place = _PLACE.search(match["row"] or match["cell"] or "")
            if match["row"] is not None:
                row, column = int(place[2]) if place else row + 1, 0
                return match[0]
            column = _column_number(place[1]) if place else column + 1
            return (
                self._edit_cell(match, edits[row, column]) if (row, column) in edits else match[0]
            )

        return _ROW_OR_CELL.sub(edit, sheet)

    def _edit_cell(self, match: re.Match[str], edits: list[Edit]) -> str:
        cell, kind, index = match[0], _TYPE.search(match["cell"]), _INDEX.search(match[0])
        if kind is None or re.search(rf"<{_TAG}f\b", cell):
            return cell
        if kind[1] != "s" or index is None:
            return self._edit_string(cell, edits)
        edited = self._edit_string(self._shared[int(index[1])], edits)
        number = self._added.setdefault(edited, len(self._shared) + len(self._added))
        return f"{cell[: index.start(1)]}{number}{cell[index.end(1) :]}"

    def _edit_string(self, xml: str, edits: list[Edit]) -> str:
        cell = Cell(0, len(xml), tuple(_substitutes(xml)))
        text = kept = cell.read(xml)
        for start, stop, typed, new in sorted(edits, reverse=True):
            edited, span = kept[:start] + new + kept[stop:], cell.locate(start, stop)
            if text[start:stop] == typed and span and not self._formulas.notice(kept, edited):
                kept = edited
                xml = xml[: span[0]] + html.escape(new, quote=False) + xml[span[1] :]
                self.edits_made += 1
        return xml

    def table(self) -> str:
        start, mark, end = self._table.rpartition("</")
        count = len(self._shared) + len(self._added)
        start = re.sub(r"""(uniqueCount=["'])\d+""", rf"\g<1>{count}", start, count=1)
        return start + "".join(self._added) + mark + end


def _substitutes(xml: str) -> Iterator[Substitute]:
    """A string's text lies in runs of one font each, beside any guide to its pronunciation."""
    at = 0
    for run in _TEXT.finditer(xml):
        if run["text"] is not None:
            yield Substitute(at, run.start("text"), "")
            for spelt in _SPELT.finditer(xml, *run.span("text")):
                text = unescape(html.unescape(spelt[0].replace("\r\n", "\n")))
                yield Substitute(*spelt.span(), text, is_markup=False)
            at = run.end()
    yield Substitute(at, len(xml), "")


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
