"""Write a candidate as text, in the case that it was typed in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.proposals import NOVEL, piece_stop
from typobeam.model.decoder.segment import Segment, next_letter
from typobeam.model.lexicon.known_words import Lexicon
from typobeam.model.text.alphabet import APOSTROPHE, MAX_LETTERS, MAX_SYMBOLS
from typobeam.model.text.characters import UPPER, class_of, read_point, to_upper, write_point
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

MAX_RENDERED = 2048
"""The most bytes that one candidate can take."""

_LETTER = np.dtype([(name, np.int64) for name in ("start", "stop", "symbol", "capital")])
_CURLY_APOSTROPHE = ord("’")
# The log-probability of a capital above which a word is taken to need one.
_NEEDS_CAPITAL = -0.1


class Pen(NamedTuple):
    points: NDArray[np.int64]
    """The code point of each symbol."""
    typed: NDArray[np.void]
    """Scratch space for the typed letters."""
    text: Bytes


def new_pen(alphabet: str, room: int) -> Pen:
    points = np.array([ord(letter) for letter in alphabet.ljust(MAX_SYMBOLS)], np.int64)
    return Pen(points, np.zeros(MAX_LETTERS + 1, _LETTER), np.empty(room, np.uint8))


class Original(NamedTuple):
    """The slots `start` to `stop` of a segment of `text`."""

    text: Bytes
    segment: Segment
    start: int
    stop: int


@step
def write_candidate(lexicon: Lexicon, original: Original, candidate: Any, pen: Pen, at: int) -> int:
    """Write at an offset of `pen.text`; return the next. Words typed right are copied as typed."""
    size, start = _list_letters(original, pen.typed), 0
    for index in range(candidate["size"]):
        stop = piece_stop(candidate["cuts"], start, size)
        typed = pen.typed[start:stop]
        if index > 0:
            at = write_point(pen.text, at, ord(" "))
        place = candidate["words"][index]
        if place == NOVEL or _spells(lexicon, lexicon.words[place], typed):
            for letter in typed:
                at = copy_bytes(original.text[letter["start"] : letter["stop"]], pen.text, at)
        else:
            at = _write_word(lexicon, original, (lexicon.words[place], typed), pen, at)
        start = stop
    return at


@inline
def copy_bytes(source: Bytes, target: Bytes, at: int) -> int:
    for offset in range(len(source)):
        target[at + offset] = source[offset]
    return at + len(source)


@inline
def _list_letters(original: Original, typed: NDArray[np.void]) -> int:
    size = 0
    for index in range(original.start, original.stop):
        slot = original.segment.slots[index]
        at = slot["start"]
        for symbol in original.segment.letters[index, : slot["size"]]:
            letter, size = typed[size], size + 1
            letter["start"], letter["symbol"] = at, symbol
            point, at = next_letter(original.text, at, slot["stop"])
            letter["stop"], letter["capital"] = at, class_of(point) == UPPER
    return size


@inline
def _spells(lexicon: Lexicon, word: Any, typed: NDArray[np.void]) -> bool:
    same = word["size"] == len(typed)
    for at in range(len(typed)):
        same = same and lexicon.spellings[word["start"] + at] == typed[at]["symbol"]
    return same


@inline
def _write_word(
    lexicon: Lexicon, original: Original, piece: tuple[Any, NDArray[np.void]], pen: Pen, at: int
) -> int:
    (word, typed), summary = piece, original.segment.summary
    capitals = 0
    for letter in typed:
        capitals += letter["capital"]
    all_capitals = summary["shouted"] or (capitals > 1 and capitals >= len(typed) - 1)
    capital = typed[0]["capital"] != 0
    # A capital belongs to the first letter or to the sentence. A new first letter brings its own.
    opens = original.segment.slots[original.start]["opens"] or summary["caseless"]
    if typed[0]["symbol"] != lexicon.spellings[word["start"]] and not opens:
        capital = word["capital"] > _NEEDS_CAPITAL or (capital and len(typed) > 1)
    for offset in range(word["size"]):
        symbol = lexicon.spellings[word["start"] + offset]
        point = _apostrophe(original) if symbol == APOSTROPHE else pen.points[symbol]
        upper = all_capitals or (capital and offset == 0)
        at = write_point(pen.text, at, to_upper(point) if upper else point)
    return at


@inline
def _apostrophe(original: Original) -> int:
    """Return the writer's kind of apostrophe: this word's, or else the segment's."""
    slots = original.segment.slots
    for first, stop in ((original.start, original.stop), (0, original.segment.summary["size"])):
        at = slots[first]["start"]
        while at < slots[stop - 1]["stop"]:
            point, at = read_point(original.text, at)
            if point == _CURLY_APOSTROPHE or point == ord("'"):
                return point
    return ord("'")
