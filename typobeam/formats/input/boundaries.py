"""Find where rows begin in a large file, and on which lines, without reading it in order.

Each stretch of the file is measured on its own, by any worker. A stretch of CSV may begin inside a
quoted cell, so it is measured both ways, and the one before it tells which holds.
"""

from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from typobeam.formats.input.parsers.delimited import after_last_record, after_resumed_record
from typobeam.formats.input.sources import Source
from typobeam.formats.storage.files import open_stored
from typobeam.formats.text.lines import MAX_LINE_BYTES, count_lines, too_long


class Stretch(NamedTuple):
    """The lines that begin at bytes `start` to `stop` of a source."""

    source: Source
    start: int
    stop: int


class Measure(NamedTuple):
    """All numbers, so that it can travel as JSON. A cut is `(bytes, lines)` from `start`."""

    start: int
    size: int
    lines: int
    is_too_long: bool
    cut: tuple[int, int]
    """After the last whole row."""
    cut_if_quoted: tuple[int, int] | None
    """The same if the stretch begins inside a quoted cell; None if its quoting is then broken."""


def stretches(source: Source, size: int) -> list[Stretch]:
    """Divide a source into ranges of `size` bytes."""
    return [Stretch(source, start, start + size) for start in range(0, source.size, size)]


def whole_lines_of(file: BinaryIO, start: int, stop: int) -> tuple[int, bytes]:
    """Read the lines that begin in a range, and tell where the first does."""
    file.seek(max(start - 1, 0))
    if start:
        file.readline(stop - start + 1)
    first = file.tell()
    data = file.read(max(stop - first, 0))
    if data and not data.endswith(b"\n"):
        data += file.readline(MAX_LINE_BYTES + 1)
    return first, data


def _ends_too_long(data: bytes) -> bool:
    last = data.rfind(b"\n", 0, -1) + 1
    return len(data) - data.endswith(b"\n") - last > MAX_LINE_BYTES


def measure(stretch: Stretch) -> Measure:
    """Count a stretch's bytes and lines, and find where its last whole row ends."""
    source = stretch.source
    with open_stored(source.location) as file:
        start, data = whole_lines_of(file, stretch.start, stretch.stop)
    lines = count_lines(data)
    cut, resumed = (len(data), lines), None
    if source.format == "delimited" and source.dialect.quoted:
        end = after_last_record(source.dialect, data)
        cut = end, count_lines(data[:end])
        if (resumed_end := after_resumed_record(source.dialect, data)) is not None:
            resumed = resumed_end, count_lines(data[:resumed_end])
    is_too_long = _ends_too_long(data)
    lines -= is_too_long and data.endswith(b"\n")
    return Measure(start, len(data), lines, is_too_long, cut, resumed)


def row_starts(source: Source, measures: Iterable[Measure]) -> Iterator[tuple[int, int]]:
    """Yield an offset at which a row begins, and its line, for about every stretch."""
    offset, first_line, line = 0, 1, 1
    yield offset, first_line
    for found in measures:
        if found.is_too_long:
            raise too_long(source.path, line + found.lines)
        if not found.size:
            continue
        start, cut, cut_line = found.start, found.cut, line
        if offset < start:
            is_trusted = start + found.size - offset < MAX_LINE_BYTES
            if is_trusted and found.cut_if_quoted:
                cut = found.cut_if_quoted
            else:
                # The open quotation mark may be a stray one, so go back to where its row began.
                cut = measure(Stretch(source, offset, start + found.size)).cut
                if not cut[0] and not is_trusted:
                    raise too_long(source.path, first_line)
                start, cut_line = offset, first_line
        line += found.lines
        if cut[0]:
            offset, first_line = start + cut[0], cut_line + cut[1]
            if found.start + found.size < source.size:
                yield offset, first_line
