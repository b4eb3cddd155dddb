"""Reads fields out of log lines by a scanf-like template, much faster than a capturing regex."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.jit import kernel, step

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]

_FIELD = re.compile(r"\{(\w+)(:word)?\}")
_NUMBER, _WORD, _END = 1, 2, 3
_SPACE, _ESCAPE, _BRACKET = map(ord, " \x1b[")
_MAX_DIGITS = 15
_IS_DIGIT = np.array([chr(byte) in "0123456789" for byte in range(256)])
_IS_WORD = np.array([bytes([byte]).isalnum() or byte in b"_?" for byte in range(256)])


@dataclass(frozen=True)
class Scan:
    """The lines that matched, and their fields. The field `before` is what precedes the match."""

    rows: Numbers
    names: list[str]
    bounds: NDArray[np.int32]
    data: pa.Buffer

    def text(self, name: str) -> pa.Array:
        # Offsets that alternate between starts and stops make every other string a field.
        offsets = np.append(self.bounds[:, self.names.index(name)], np.int32(self.data.size))
        both = pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), self.data)
        return both.take(np.arange(0, len(both), 2))

    def number(self, name: str) -> Numbers:
        return np.asarray(self.text(name).cast(pa.int64()))


def scan(lines: pa.Array, template: str) -> Scan:
    """Find the last match in each line, which is the whole one if a torn line runs into it.

    A template begins with plain text. In it `{name}` is a number, `{name:word}` a word, `$` the
    end of the line, and a space any number of spaces.
    """
    codes = _FIELD.sub(lambda field: chr(_WORD if field[2] else _NUMBER), template)
    pattern = np.array(list(codes.replace("$", chr(_END)).encode()), np.uint8)
    names = ["before", *(name for name, _ in _FIELD.findall(template))]
    data, offsets = _buffers(lines)
    rows, bounds = _scan(data, offsets, pattern, len(names))
    return Scan(rows, names, bounds, pa.py_buffer(data))


def without_colour(lines: pa.Array) -> pa.Array:
    """Remove ANSI escape sequences."""
    data, offsets = _buffers(lines)
    if not (data[offsets[0] : offsets[-1]] == _ESCAPE).any():
        return lines
    data, offsets = _without_colour(data, offsets)
    return pa.StringArray.from_buffers(len(lines), pa.py_buffer(offsets), pa.py_buffer(data))


def _buffers(lines: pa.Array) -> tuple[Bytes, NDArray[np.int32]]:
    """View an array's buffers, always as read-only so that each kernel is compiled once."""
    _, offsets, data = lines.buffers()
    views = (
        np.frombuffer(data or b"", np.uint8),
        np.frombuffer(offsets or bytes(4), np.int32, len(lines) + 1, 4 * lines.offset),
    )
    for view in views:
        view.flags.writeable = False
    return views


@kernel
def _scan(
    data: Bytes, offsets: NDArray[np.int32], pattern: Bytes, fields: int
) -> tuple[Numbers, NDArray[np.int32]]:
    rows = np.empty(len(offsets) - 1, np.int64)
    bounds = np.empty((len(rows), fields, 2), np.int32)
    found, first = 0, pattern[0]
    for row in range(len(rows)):
        line = data[offsets[row] : offsets[row + 1]]
        for at in range(len(line) - 1, -1, -1):
            if line[at] == first and _matches(line, at, pattern, bounds, found, offsets[row]):
                rows[found] = row
                found += 1
                break
    return rows[:found], bounds[:found]


@step
def _matches(
    line: Bytes, at: int, pattern: Bytes, bounds: NDArray[np.int32], row: int, offset: int
) -> bool:
    bounds[row, 0, 0], bounds[row, 0, 1] = offset, offset + at
    field = 1
    for code in pattern:
        start = at
        if code in (_SPACE, _END):
            while at < len(line) and line[at] <= _SPACE:
                at += 1
            if code == _END and at < len(line):
                return False
        elif code in (_NUMBER, _WORD):
            belongs = _IS_DIGIT if code == _NUMBER else _IS_WORD
            while at < len(line) and belongs[line[at]]:
                at += 1
            if at == start or (code == _NUMBER and at - start > _MAX_DIGITS):
                return False
            bounds[row, field, 0], bounds[row, field, 1] = offset + start, offset + at
            field += 1
        elif at < len(line) and line[at] == code:
            at += 1
        else:
            return False
    return True


@kernel
def _without_colour(data: Bytes, offsets: NDArray[np.int32]) -> tuple[Bytes, NDArray[np.int32]]:
    plain = np.empty(offsets[-1] - offsets[0], np.uint8)
    stops = np.zeros(len(offsets), np.int32)
    size = 0
    for row in range(len(offsets) - 1):
        at, stop = offsets[row], offsets[row + 1]
        while at < stop:
            if data[at] == _ESCAPE and at + 1 < stop and data[at + 1] == _BRACKET:
                at += 2
                while at < stop and _SPACE <= data[at] < 0x40:
                    at += 1
                at += at < stop and 0x40 <= data[at] < 0x7F
            else:
                plain[size] = data[at]
                size, at = size + 1, at + 1
        stops[row + 1] = size
    return plain[:size], stops
