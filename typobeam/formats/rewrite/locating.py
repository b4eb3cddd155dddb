"""Find where a row's text is stored in a block, and how new text must be spelt there."""

import html
import json
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from typobeam.formats.input.parsers.delimited import Dialect
from typobeam.formats.input.text_columns import Path
from typobeam.formats.text.cells import Cell, Substitute
from typobeam.formats.text.encodings import can_encode

_SPACE = r"[ \t\r\n]*"
_JSON_STRING = r'"(?>[^"\\]++|\\.)*+"'
_JSON_KEY = re.compile(rf"{_SPACE}({_JSON_STRING}){_SPACE}:{_SPACE}")
_JSON_GAP = re.compile(rf"{_SPACE},?{_SPACE}")
_JSON_ESCAPE = re.compile(r"\\u[dD][89abAB]..\\u....|\\u....|\\.")
_DOUBLED_QUOTE = re.compile('""')
_skip_json = json.JSONDecoder().raw_decode


class Place(NamedTuple):
    cell: Cell
    spell: Callable[[str], str | None] = str
    """Gives None for text that cannot be stored there."""


def in_markup(cell: Cell, encoding: str, has_entities: bool) -> Place:
    """Place a cell of markup. With `has_entities`, new text is escaped as in HTML."""

    def spell(text: str) -> str:
        return html.escape(text, False).encode(encoding, "xmlcharrefreplace").decode(encoding)

    return Place(cell, spell if has_entities else str)


def in_record(stored: str, start: int, dialect: Dialect, index: int, width: int) -> Place:
    """Find a cell of the CSV or TSV record at `start`, by the rules with which it was read."""
    cells = _quoted_cells(stored, start, dialect) if dialect.quoted else None
    line_end = stored.index("\n", start)
    line_end -= stored.endswith("\r", start, line_end)
    if width == 1 and (not cells or (len(cells) > 1 and cells[-1][1] <= line_end)):
        return Place(Cell(start, line_end))
    if cells and stored.startswith('"', cells[index][0]):
        first, last = cells[index][0] + 1, cells[index][1] - 1
        quotes = _DOUBLED_QUOTE.finditer(stored, first, last)
        escapes = tuple(Substitute(*pair.span(), '"', is_markup=False) for pair in quotes)
        return Place(Cell(first, last, escapes), lambda text: text.replace('"', '""'))
    if cells:
        first, last = cells[index]
    else:
        pieces = stored[start:line_end].split(dialect.delimiter)
        first = start + sum(map(len, pieces[:index])) + index
        last = first + len(pieces[index])
    return Place(Cell(first, last), lambda text: None if dialect.delimiter in text else text)


def _quoted_cells(stored: str, at: int, dialect: Dialect) -> list[tuple[int, int]] | None:
    """Return the span of each cell with its quotation marks, or None if they are broken."""
    cells = []
    while cell := _cell_pattern(dialect).match(stored, at):
        cells.append(cell.span(1))
        if cell[2] != dialect.delimiter:
            return cells
        at = cell.end()
    return None


@cache
def _cell_pattern(dialect: Dialect) -> re.Pattern[str]:
    mark, padding = re.escape(dialect.delimiter), " *+" * dialect.padded
    return re.compile(rf'{padding}("(?>[^"]++|"")*+"|(?!")[^{mark}\r\n]*+)({mark}|\r*\n)')


def in_object(stored: str, start: int, stop: int, path: Path, encoding: str) -> Place:
    """Find the string at a path in the JSON object that lies between `start` and `stop`."""
    at = stored.index("{", start)
    for step in path:
        # Of two equal keys the last counts, as it did in reading.
        at = dict(_members(stored, at))[step]
    end = _skip_json(stored, at)[1] - 1
    escapes = tuple(
        Substitute(*escape.span(), json.loads(f'"{escape[0]}"'), is_markup=False)
        for escape in _JSON_ESCAPE.finditer(stored, at + 1, end)
    )
    record = stored[start:stop]
    is_ascii = "\\u" in record and record.isascii()
    return Place(
        Cell(at + 1, end, escapes), partial(_spell_json, "ascii" if is_ascii else encoding)
    )


def _members(stored: str, at: int) -> Iterator[tuple[str | int, int]]:
    """Yield the keys of an object or the indexes of a list, with where each value starts."""
    is_object, index, at = stored[at] == "{", 0, at + 1
    while stored[at := _JSON_GAP.match(stored, at).end()] not in "}]":  # type: ignore[union-attr]
        key = _JSON_KEY.match(stored, at) if is_object else None
        at = key.end() if key else at
        yield json.loads(key[1]) if key else index, at
        index, at = index + 1, _skip_json(stored, at)[1]


def _spell_json(encoding: str, text: str) -> str:
    return json.dumps(text, ensure_ascii=not can_encode(text, encoding))[1:-1]
