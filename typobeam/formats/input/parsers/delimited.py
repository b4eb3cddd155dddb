"""Parse blocks of CSV and TSV, so that one bad row costs only itself."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.input.parsers.rows import Record, Rows
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import Reject

# Cells are measured after parsing, since to the csv module a long one is like a broken one.
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    quoted: bool = True
    """Quotation marks wrap cells, as against being part of the text."""
    padded: bool = False
    """A space follows every delimiter, and is no part of the next cell."""


def after_last_record(dialect: Dialect, data: bytes) -> int:
    """Find the end of the last line that does not end inside a quoted cell."""
    stop = data.rfind(b"\n") + 1
    if b'"' not in data:
        return stop
    whole, unfinished = _record_patterns(dialect)
    at = 0
    while True:
        at = whole.match(data, at, stop).end()  # type: ignore[union-attr]
        if at == stop or unfinished.fullmatch(data, at, stop):
            return at
        at = data.index(b"\n", at) + 1


def after_resumed_record(dialect: Dialect, data: bytes) -> int | None:
    """The same for lines that begin inside a quoted cell. None if that cell's row is broken."""
    opened = b'"' + data
    stop = opened.rfind(b"\n") + 1
    whole, unfinished = _record_patterns(dialect)
    if whole.match(opened, 0, stop).end():  # type: ignore[union-attr]
        return after_last_record(dialect, opened) - 1
    return 0 if unfinished.fullmatch(opened, 0, stop) else None


@cache
def _record_patterns(dialect: Dialect) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    mark, quote = re.escape(dialect.delimiter), ' *+"' if dialect.padded else '"'
    # Before Python 3.11.5, `*+` after a group goes wrong unless the group is atomic.
    opened = rf'{quote}(?>[^"]++|"")*+'
    cell = rf'(?:{opened}"|(?!{quote})[^{mark}\n]*+)'
    whole = rf"(?>{cell}(?>{mark}{cell})*+\r?\n)*+"
    return re.compile(whole.encode()), re.compile(rf"(?>{cell}{mark})*+{opened}".encode())


def records(lines: list[str], first_line: int, dialect: Dialect) -> Iterator[Record]:
    """Parse lines that may end in CR. A line with broken quoting keeps its marks as text."""
    at = 0
    while at < len(lines):
        start = at
        if dialect.quoted:
            rest = (lines[index] + "\n" for index in range(start, len(lines)))
            reader = csv.reader(
                rest, delimiter=dialect.delimiter, skipinitialspace=dialect.padded, strict=True
            )
            try:
                for cells in reader:
                    after = start + reader.line_num
                    yield Record(first_line + at, cells, first_line + after - 1)
                    at = after
                return
            except csv.Error:
                pass
        cells = lines[at].removesuffix("\r").split(dialect.delimiter)
        yield Record(first_line + at, cells, first_line + at)
        at += 1


def parse_delimited(lines: Lines, dialect: Dialect, width: int, first_row: int) -> Rows:
    """Read the rows from line `first_row` on, skipping blank ones."""
    skipped = max(0, first_row - lines.first_line)
    rejects = [reject for reject in lines.rejects if reject.line >= first_row]
    lines = Lines(lines.first_line + skipped, lines.text[skipped:], rejects)
    if (
        rejects
        or dialect.padded
        or (dialect.quoted and pc.any(pc.match_substring(lines.text, '"')).as_py())
    ):
        return _parse_each(lines, dialect, width)
    text = pc.ascii_rtrim(lines.text, "\r")
    filled = pc.not_equal(pc.ascii_trim(text, f"{dialect.delimiter} \t"), "")
    cells = pc.split_pattern(text.filter(filled), dialect.delimiter)
    if pc.any(pc.not_equal(pc.list_value_length(cells), width)).as_py():
        return _parse_each(lines, dialect, width)
    numbers = np.flatnonzero(filled.to_numpy(zero_copy_only=False)) + lines.first_line
    return Rows(numbers, [pc.list_element(cells, index) for index in range(width)], [])


def _parse_each(lines: Lines, dialect: Dialect, width: int) -> Rows:
    texts = lines.text.to_pylist()
    damaged = {reject.line: reject.reason for reject in lines.rejects}
    numbers, rows, rejects = [], [], []
    for line, cells, last_line in records(texts, lines.first_line, dialect):
        reason = None
        if damaged:
            reason = next((damaged[n] for n in range(line, last_line + 1) if n in damaged), None)
        if len(cells) != width or not cells[0].strip(" \t"):
            if not "".join(cells).strip(" \t"):
                continue
            if width == 1:
                cells = (
                    [texts[line - lines.first_line].removesuffix("\r")]
                    if line == last_line
                    else cells
                )
            if len(cells) < width or any(cells[width:]):
                reason = reason or f"found {len(cells)} columns, expected {width}"
        if reason:
            raw = "\n".join(texts[line - lines.first_line : last_line - lines.first_line + 1])
            rejects.append(
                Reject(line, reason.replace(" 1 columns", " 1 column"), raw.rstrip("\r"))
            )
        else:
            numbers.append(line)
            rows.append(cells)
    columns = [pa.array([row[index] for row in rows], pa.string()) for index in range(width)]
    return Rows(np.array(numbers, np.int64), columns, rejects)
