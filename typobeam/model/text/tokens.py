"""Cut lines into tokens that keep their offsets. Counting and correcting share these rules.

A line is cut at spaces and at pauses (commas, semicolons, dashes) into chunks. Punctuation at the
edges of a chunk is peeled off. What is left is words if it holds only letters, apostrophes and
hyphens; otherwise it is one number or one code. Quotation marks yield no token, and the mark that
ends a sentence yields END.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.text.characters import (
    APOSTROPHE,
    DIGIT,
    HYPHEN,
    LOWER,
    MARK,
    PAUSE,
    QUOTE,
    SIGIL,
    SPACE,
    STOP,
    UPPER,
    class_of,
    previous_offset,
    read_point,
)
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.jit import inline, kernel, step

WORD, NUMBER, CODE, PUNCTUATION, END = range(5)
# The shapes of a word: "word", "Word" (and "I"), "WORD" and "woRd".
LOWER_CASE, TITLE_CASE, UPPER_CASE, MIXED_CASE = range(4)

TOKEN = np.dtype(
    [
        ("start", np.int32),
        ("stop", np.int32),
        ("kind", np.uint8),
        ("shape", np.uint8),
        # The token opens a sentence or a quotation, so that a capital says nothing about it.
        ("opens", np.bool_),
    ],
    align=True,
)
MAX_BATCH_BYTES = 2**31 - 1

_LONGEST_MARKUP = 300
_LONGEST_TITLE = 3
_VOWEL_BITS = sum(1 << (ord(vowel) & 31) for vowel in "aeiouy")
_WORD_CLASSES = 1 << LOWER | 1 << UPPER | 1 << MARK | 1 << APOSTROPHE | 1 << HYPHEN


class Tokens(NamedTuple):
    """Row `i` has `items[offsets[i]:offsets[i + 1]]`; a row with any token closes with END."""

    items: NDArray[np.void]
    offsets: NDArray[np.int64]


class _Output(NamedTuple):
    items: NDArray[np.void]
    cursor: NDArray[np.int64]


_SIZE, _OPENS, _IN_SENTENCE = range(3)


@kernel
def tokenize(lines: Strings) -> Tokens:
    """Tokenize every line. Offsets are bytes into `lines.data`, at most MAX_BATCH_BYTES."""
    rows = len(lines.offsets) - 1
    # The worst case is reserved, but memory that is never written is never mapped.
    out = _Output(np.empty(len(lines.data) + rows, TOKEN), np.zeros(3, np.int64))
    offsets = np.zeros(rows + 1, np.int64)
    for row in range(rows):
        _read_line(lines.data, lines.offsets[row], lines.offsets[row + 1], out)
        offsets[row + 1] = out.cursor[_SIZE]
    return Tokens(out.items[: out.cursor[_SIZE]], offsets)


@step
def _read_line(text: Bytes, at: int, stop: int, out: _Output) -> None:
    out.cursor[_OPENS] = True
    while at < stop:
        plain = at
        while plain < stop and 97 <= text[plain] <= 122:
            plain += 1
        if plain > at and plain < stop and text[plain] == 32:
            _emit(out, at, plain, WORD, LOWER_CASE)
            at = plain + 1
            continue
        point, after = read_point(text, at)
        if class_of(point) == PAUSE:
            _emit(out, at, after, PUNCTUATION, LOWER_CASE)
        elif class_of(point) != SPACE:
            after = _chunk_end(text, at, stop)
            _read_chunk(text, (at, after), stop, out)
        at = after
    _end_sentence(out, stop, stop)


@inline
def _emit(out: _Output, start: int, stop: int, kind: int, shape: int) -> None:
    token = out.items[out.cursor[_SIZE]]
    token["start"], token["stop"] = start, stop
    token["kind"], token["shape"], token["opens"] = kind, shape, out.cursor[_OPENS] != 0
    out.cursor[_SIZE] += 1
    out.cursor[_IN_SENTENCE] = kind != END
    if kind != PUNCTUATION:
        out.cursor[_OPENS] = kind == END


@inline
def _end_sentence(out: _Output, start: int, stop: int) -> None:
    if out.cursor[_IN_SENTENCE]:
        _emit(out, start, stop, END, LOWER_CASE)


@step
def _chunk_end(text: Bytes, at: int, stop: int) -> int:
    """Find the next space or pause that is outside markup, a number and a code."""
    previous, coded = SPACE, False
    while at < stop:
        point, after = read_point(text, at)
        current = class_of(point)
        if current > DIGIT:
            following = class_of(read_point(text, after)[0]) if after < stop else SPACE
            groups_digits = point == ord(",") and previous == DIGIT and following == DIGIT
            joins = groups_digits or (coded and following <= DIGIT)
            if current == SPACE or (current == PAUSE and not joins):
                break
            if point == ord("`"):
                after = _markup_end(text, after, stop, ord("`"))
            elif point == ord("<") and following <= MARK:
                after = _markup_end(text, after, stop, ord(">"))
            coded |= current == SIGIL
        previous, at = current, after
    return at


@inline
def _is_ascii_letter(byte: int) -> bool:
    return 97 <= byte | 32 <= 122


@step
def _markup_end(text: Bytes, at: int, stop: int, closer: int) -> int:
    for offset in range(at, min(stop, at + _LONGEST_MARKUP)):
        if text[offset] == closer:
            return offset + 1
    return at


@step
def _read_chunk(text: Bytes, chunk: tuple[int, int], line_stop: int, out: _Output) -> None:
    start, stop = _core(text, chunk)
    _read_marks(text, (chunk[0], start), line_stop, out)
    if start < stop:
        classes = _classes_in(text, start, stop)
        if classes & ~_WORD_CLASSES == 0 and text[start] != ord("-"):
            _read_words(text, start, stop, out)
        elif classes & (1 << LOWER | 1 << UPPER) or not classes & 1 << DIGIT:
            _emit(out, start, stop, CODE, LOWER_CASE)
        else:
            _emit(out, start, stop, NUMBER, LOWER_CASE)
    _read_marks(text, (stop, chunk[1]), line_stop, out)


@step
def _core(text: Bytes, chunk: tuple[int, int]) -> tuple[int, int]:
    """Peel the punctuation off a chunk, but for what marks code: `--flag`, `.hidden`, `call()`."""
    start, stop = chunk
    while start < stop and not _is_solid(read_point(text, start)[0]):
        start = read_point(text, start)[1]
    while start < stop and not _is_solid(read_point(text, previous_offset(text, stop))[0]):
        stop = previous_offset(text, stop)
    if start == stop:
        return start, stop
    prefix = text[start - 1] if start > chunk[0] else 0
    if start == chunk[0] + 2 and prefix == text[start - 2] == ord("-"):
        start -= 2
    elif start == chunk[0] + 1 and prefix in (ord("."), ord("&"), ord(":")):
        start -= 1
    if stop < chunk[1] and text[stop] in (ord("("), ord("[")):
        stop += 1
    return start, stop


@inline
def _is_solid(point: int) -> bool:
    return class_of(point) <= DIGIT or class_of(point) == SIGIL


@step
def _classes_in(text: Bytes, at: int, stop: int) -> int:
    classes = 0
    while at < stop:
        point, at = read_point(text, at)
        classes |= 1 << class_of(point)
    return classes


@step
def _read_words(text: Bytes, at: int, stop: int, out: _Output) -> None:
    """Emit the words of a hyphenated run, and the marks between them."""
    while at < stop:
        point, after = read_point(text, at)
        if class_of(point) <= MARK:
            after, shape = _word_end(text, at, stop)
            _emit(out, at, after, WORD, shape)
        elif class_of(point) == HYPHEN:
            while after < stop and text[after] == ord("-"):
                after += 1
            _emit(out, at, after, PUNCTUATION, LOWER_CASE)
        at = after


@step
def _word_end(text: Bytes, at: int, stop: int) -> tuple[int, int]:
    opens_with_capital = class_of(read_point(text, at)[0]) == UPPER
    capitals = small = 0
    while at < stop:
        point, after = read_point(text, at)
        current = class_of(point)
        if current > MARK and not (
            current == APOSTROPHE and after < stop and class_of(read_point(text, after)[0]) <= UPPER
        ):
            break
        capitals += current == UPPER
        small += current == LOWER
        at = after
    if capitals == 0:
        return at, LOWER_CASE
    if capitals == 1 and opens_with_capital:
        return at, TITLE_CASE
    return at, MIXED_CASE if small else UPPER_CASE


@step
def _read_marks(text: Bytes, span: tuple[int, int], line_stop: int, out: _Output) -> None:
    """Emit the punctuation at one edge of a chunk. A run of one mark is one token."""
    at, stop = span
    while at < stop:
        point, after = read_point(text, at)
        while after < stop and read_point(text, after)[0] == point:
            after = read_point(text, after)[1]
        current = class_of(point)
        if current in (QUOTE, APOSTROPHE):
            if after == stop < line_stop and class_of(read_point(text, stop)[0]) <= MARK:
                out.cursor[_OPENS] = True
        elif current == STOP and not (after == at + 1 < line_stop and _abbreviates(text, at, out)):
            _end_sentence(out, at, after)
        else:
            _emit(out, at, after, PUNCTUATION, LOWER_CASE)
        at = after


@step
def _abbreviates(text: Bytes, at: int, out: _Output) -> bool:
    """Tell whether a full stop closes an initial, a title such as "Mrs" or a code such as "e.g"."""
    if text[at] != ord(".") or not out.cursor[_IN_SENTENCE]:
        return False
    last = out.items[out.cursor[_SIZE] - 1]
    size = last["stop"] - last["start"]
    if last["stop"] != at:
        return False
    if last["kind"] == CODE:
        return size >= 3 and text[at - 2] == ord(".") and _is_ascii_letter(text[at - 1])
    if last["shape"] != TITLE_CASE or size > _LONGEST_TITLE:
        return False
    for offset in range(last["start"] + 1, at):
        if text[offset] >= 0x80 or 1 << (text[offset] & 31) & _VOWEL_BITS:
            return False
    return size > 1 or text[at - 1] != ord("I")
