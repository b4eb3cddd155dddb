"""Reads fields out of log lines by a scanf-like template, much faster than a capturing regex."""

import re
import string
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.native.jit import inline, kernel

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Offsets = NDArray[np.int32]

_FIELD = re.compile(r"\{(\w+)(:word)?\}")
_NUMBER, _WORD, _END = 1, 2, 3
_SPACE, _ESCAPE, _BRACKET, _ZERO = map(ord, " \x1b[0")
_MAX_DIGITS = 15
_CLASSES = np.zeros(256, np.uint8)
_CLASSES[list(f"{string.ascii_letters}_?".encode())] = _WORD
_CLASSES[list(string.digits.encode())] = _WORD | _NUMBER


class _Fields(NamedTuple):
    """Indexed by field and by match."""

    starts: Offsets
    stops: Offsets
    values: Numbers


@dataclass(frozen=True)
class Scan:
    """The lines that matched, and their fields. The field `before` is what precedes the match."""

    rows: Numbers
    begun: Numbers
    """The lines that did not match, but hold the template's first word."""
    names: list[str]
    fields: _Fields
    data: Bytes

    def number(self, name: str) -> Numbers:
        """Return a numeric field's value in each line that matched."""
        return self.fields.values[self.names.index(name), : len(self.rows)]

    def text(self, name: str, matches: slice | Numbers | None = None) -> pa.Array:
        """Return a field's text in each line that matched, or in some of them."""
        field = self.names.index(name), slice(len(self.rows)) if matches is None else matches
        return _strings(*_gather(self.data, self.fields.starts[field], self.fields.stops[field]))

    def follows(self, pattern: str) -> NDArray[np.bool_]:
        """Tell which matches come after text that holds a regex."""
        found = (self.fields.stops[0] > self.fields.starts[0])[: len(self.rows)]
        found[found] = pc.match_substring_regex(self.text("before", np.flatnonzero(found)), pattern)
        return found


def scan(lines: pa.Array, template: str) -> Scan:
    """Find the last match in each line, which is the whole one if a torn line runs into it.

    A template begins with plain text. In it `{name}` is a number, `{name:word}` a word, `$` the
    end of the line, and a space any number of spaces.
    """
    codes = _FIELD.sub(lambda field: chr(_WORD if field[2] else _NUMBER), template)
    pattern = np.array(list(codes.replace("$", chr(_END)).encode()), np.uint8)
    names = ["before", *(name for name, _ in _FIELD.findall(template))]
    shape = len(names), len(lines)
    fields = _Fields(
        np.empty(shape, np.int32), np.empty(shape, np.int32), np.empty(shape, np.int64)
    )
    data, offsets = _buffers(lines)
    reach = _scan(data, offsets, pattern, fields)
    is_begun = (reach >= np.argmax(pattern <= _SPACE)) & (reach < len(pattern))
    return Scan(
        np.flatnonzero(reach == len(pattern)), np.flatnonzero(is_begun), names, fields, data
    )


def without_colour(lines: pa.Array) -> pa.Array:
    """Remove ANSI escape sequences."""
    data, offsets = _buffers(lines)
    if not (data[offsets[0] : offsets[-1]] == _ESCAPE).any():
        return lines
    return _strings(*_without_colour(data, offsets))


def _buffers(lines: pa.Array) -> tuple[Bytes, Offsets]:
    """View an array's buffers, always as read-only so that each kernel is compiled once."""
    _, offsets, data = lines.buffers()
    views = (
        np.frombuffer(data or b"", np.uint8),
        np.frombuffer(offsets or bytes(4), np.int32, len(lines) + 1, 4 * lines.offset),
    )
    for view in views:
        view.flags.writeable = False
    return views


def _strings(data: Bytes, offsets: Offsets) -> pa.Array:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


@kernel
def _scan(data: Bytes, offsets: Offsets, pattern: Bytes, fields: _Fields) -> Numbers:
    """Fill in the fields, and return how much of the pattern each line has."""
    reach = np.zeros(len(offsets) - 1, np.int64)
    found = 0
    for row in range(len(reach)):
        at, stop = offsets[row], offsets[row + 1]
        start = tried = -1
        while True:
            at = _find(data, at, stop, pattern)
            if at == stop:
                break
            matched, end = _match(data, at, stop, pattern, fields, found)
            reach[row], tried = max(reach[row], matched), at
            start, at = (at, end) if matched == len(pattern) else (start, at + 1)
        if start >= 0:
            # A later attempt that failed has written over the fields.
            if tried != start:
                _match(data, start, stop, pattern, fields, found)
            fields.starts[0, found], fields.stops[0, found] = offsets[row], start
            found += 1
    return reach


@inline
def _byte(data: Bytes, at: int) -> int:
    # An unsigned index spares the test for a negative one.
    return data[np.uint64(at)] & 0xFF


@inline
def _find(data: Bytes, at: int, stop: int, pattern: Bytes) -> int:
    first = pattern[0]
    while at < stop and _byte(data, at) != first:
        at += 1
    return at


@inline
def _match(
    data: Bytes, at: int, stop: int, pattern: Bytes, fields: _Fields, match: int
) -> tuple[int, int]:
    """Return how much of the pattern stands at an offset, and where that ends."""
    field = 1
    for matched in range(len(pattern)):
        code = pattern[matched]
        if code > _SPACE:
            if at == stop or _byte(data, at) != code:
                return matched, at
            at += 1
        elif code >= _END:
            while at < stop and _byte(data, at) <= _SPACE:
                at += 1
            if code == _END and at < stop:
                return matched, at
        else:
            start, value = at, 0
            while at < stop and _CLASSES[_byte(data, at)] & code:
                value, at = 10 * value + _byte(data, at) - _ZERO, at + 1
            if at == start or (code == _NUMBER and at - start > _MAX_DIGITS):
                return matched, at
            fields.starts[field, match], fields.stops[field, match] = start, at
            fields.values[field, match] = value
            field += 1
    return len(pattern), at


@kernel
def _gather(data: Bytes, starts: Offsets, stops: Offsets) -> tuple[Bytes, Offsets]:
    offsets = np.zeros(len(starts) + 1, np.int32)
    offsets[1:] = np.cumsum(stops - starts)
    text = np.empty(offsets[-1], np.uint8)
    for row in range(len(starts)):
        for at in range(stops[row] - starts[row]):
            text[offsets[row] + at] = _byte(data, starts[row] + at)
    return text, offsets


@kernel
def _without_colour(data: Bytes, offsets: Offsets) -> tuple[Bytes, Offsets]:
    plain = np.empty(offsets[-1] - offsets[0], np.uint8)
    stops = np.zeros(len(offsets), np.int32)
    size = 0
    for row in range(len(offsets) - 1):
        at, stop = offsets[row], offsets[row + 1]
        while at < stop:
            if _byte(data, at) == _ESCAPE and at + 1 < stop and data[at + 1] == _BRACKET:
                at += 2
                while at < stop and _SPACE <= data[at] < 0x40:
                    at += 1
                at += at < stop and 0x40 <= data[at] < 0x7F
            else:
                plain[np.uint64(size)] = _byte(data, at)
                size, at = size + 1, at + 1
        stops[row + 1] = size
    return plain[:size], stops
