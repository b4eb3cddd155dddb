"""Write a candidate as text, in the case that it was typed in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import USUALLY
from typobeam.model.candidates.search_space import NOVEL, piece_stop
from typobeam.model.decoder.segment import next_letter, opens_with_ij
from typobeam.model.decoder.slots import Segment
from typobeam.model.lexicon.known_words import Lexicon
from typobeam.model.lexicon.relatives import DOUBLED, MISREAD, SHIFTED
from typobeam.model.lexicon.unknown_words import accented_letter
from typobeam.model.text.alphabet import APOSTROPHE, MAX_LETTERS
from typobeam.model.text.characters import (
    MARK,
    UPPER,
    class_of,
    previous_offset,
    read_point,
    write_point,
)
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

MAX_RENDERED = 2048
"""The most bytes that one candidate can take."""

_LETTER = np.dtype([(name, np.int64) for name in ("start", "stop", "point", "symbol", "capital")])
_CURLY_APOSTROPHE = ord("’")
_OPENING_QUOTE = ord("‘")
_LONGEST_QUOTATION = 1000
_SHARP_S = ord("ß")
_GREEK_BLOCK = 0x03
_EVERY_LETTER = -1
# The log-probability of a capital above which a word is taken to need one.
_NEEDS_CAPITAL = -0.1


class TextBuffer(NamedTuple):
    typed: NDArray[np.void]
    """Scratch space for the typed letters."""
    text: Bytes


def new_text_buffer(room: int) -> TextBuffer:
    """Allocate a buffer for `room` bytes of candidates' text."""
    return TextBuffer(np.zeros(MAX_LETTERS + 1, _LETTER), np.empty(room, np.uint8))


class Original(NamedTuple):
    """The slots `start` to `stop` of a segment of `text`."""

    text: Bytes
    segment: Segment
    start: int
    stop: int


@step
def write_candidate(
    model: Model, original: Original, candidate: Any, buffer: TextBuffer, at: int
) -> int:
    """Write at an offset of the buffer; return the next. Words typed right are copied as typed."""
    if candidate["relation"] == DOUBLED:
        first = original.segment.slots[original.start]
        return copy_bytes(original.text[first["start"] : first["stop"]], buffer.text, at)
    lexicon, size, start = model.lexicon, _list_letters(original, buffer.typed), 0
    for index in range(candidate["size"]):
        stop = piece_stop(candidate["cuts"], start, size)
        typed, place = buffer.typed[start:stop], candidate["words"][index]
        if index > 0:
            at = write_point(buffer.text, at, ord(" "))
        if candidate["accents"]:
            at = _write_accented(model, typed, candidate["accents"], buffer.text, at)
        elif place == NOVEL or (
            _spells(lexicon, lexicon.words[place], typed) and candidate["relation"] != SHIFTED
        ):
            for letter in typed:
                at = copy_bytes(original.text[letter["start"] : letter["stop"]], buffer.text, at)
        else:
            word = lexicon.words[place]
            capitals = _capitals(model, original, (word, typed), candidate["relation"])
            at = _write_word(model, original, (word, capitals), buffer.text, at)
        start = stop
    return at


@inline
def copy_bytes(source: Bytes, target: Bytes, at: int) -> int:
    """Copy bytes into `target` at an offset, and return the offset after them."""
    for offset in range(len(source)):
        target[at + offset] = source[offset]
    return at + len(source)


@inline
def _list_letters(original: Original, typed: NDArray[np.void]) -> int:
    size = 0
    for index in range(original.start, original.stop):
        slot = original.segment.slots[index]
        at = slot["start"] + 0
        for symbol in original.segment.letters[index, : slot["size"]]:
            letter, size = typed[size], size + 1
            letter["start"], letter["symbol"] = at, symbol
            point, at = next_letter(original.text, at, slot["stop"])
            letter["stop"], letter["point"], letter["capital"] = at, point, class_of(point) == UPPER
    return size


@inline
def _spells(lexicon: Lexicon, word: Any, typed: NDArray[np.void]) -> bool:
    same = word["size"] == len(typed)
    for at in range(len(typed)):
        same = same and lexicon.spellings[word["start"] + at] == typed[at]["symbol"]
    return same


@step
def _capitals(
    model: Model, original: Original, piece: tuple[Any, NDArray[np.void]], relation: int
) -> int:
    """Choose which letters of a corrected word take a capital, as bits."""
    (word, typed), summary = piece, original.segment.summary
    spelling = model.lexicon.spellings[word["start"] : word["start"] + word["size"]]
    count = matching = 0
    for at in range(len(typed)):
        count += typed[at]["capital"]
        is_same = at < len(spelling) and spelling[at] == typed[at]["symbol"]
        matching |= (typed[at]["capital"] & is_same) << at
    capital, is_inverted = typed[0]["capital"] != 0, count == len(typed) - 1 and count > 1
    if summary["shouted"] or (count > 1 and count == len(typed)):
        return _EVERY_LETTER
    if relation in (SHIFTED, MISREAD):
        capital |= is_inverted and relation == SHIFTED
        capital |= (
            typed[0]["point"] == ord("l")
            and spelling[0] != typed[0]["symbol"]
            and word["capital"] > USUALLY
        )
    elif is_inverted and capital and len(typed) > 3:
        return _EVERY_LETTER
    elif matching > 1 and word["capital"] > USUALLY:
        return matching | capital
    # A capital belongs to the first letter or to the sentence. A new first letter brings its own.
    opens = original.segment.slots[original.start]["opens"] or summary["caseless"]
    letters = model.script.letters
    if letters[typed[0]["symbol"]]["base"] != letters[spelling[0]]["base"] and not opens:
        capital = word["capital"] > _NEEDS_CAPITAL or (capital and len(typed) > 1)
    return (0b11 if opens_with_ij(model, spelling) else 1) * capital


@inline
def _write_word(
    model: Model, original: Original, piece: tuple[Any, int], text: Bytes, at: int
) -> int:
    word, capitals = piece
    for offset in range(word["size"]):
        symbol = model.lexicon.spellings[word["start"] + offset]
        if symbol == APOSTROPHE:
            at = write_point(text, at, _apostrophe(original))
        else:
            at = _write_letter(model, symbol, capitals >> offset, text, at)
    return at


@inline
def _write_accented(
    model: Model, typed: NDArray[np.void], accents: int, text: Bytes, at: int
) -> int:
    for offset in range(len(typed)):
        symbol = accented_letter(model.script, typed[offset]["symbol"], accents, offset)
        if symbol == APOSTROPHE:
            at = write_point(text, at, typed[offset]["point"])
        else:
            at = _write_letter(model, symbol, typed[offset]["capital"], text, at)
    return at


@step
def _write_letter(model: Model, symbol: int, capitals: int, text: Bytes, at: int) -> int:
    """Write a letter, with a capital if the lowest bit is set."""
    letter = model.script.letters[symbol]
    if not capitals & 1:
        return write_point(text, at, letter["small"])
    if letter["small"] == _SHARP_S:
        return write_point(text, write_point(text, at, ord("S")), ord("S"))
    # Greek drops its accents in a word of capitals.
    if capitals == _EVERY_LETTER and letter["small"] >> 8 == _GREEK_BLOCK:
        letter = model.script.letters[letter["base"]]
    return write_point(text, at, letter["capital"])


@inline
def _apostrophe(original: Original) -> int:
    """Return the writer's kind of apostrophe: this word's, or else the segment's."""
    slots = original.segment.slots
    for first, stop in ((original.start, original.stop), (0, original.segment.summary["size"])):
        at = slots[first]["start"] + 0
        while at < slots[stop - 1]["stop"]:
            point, at = read_point(original.text, at)
            if point == _CURLY_APOSTROPHE or point == ord("'"):
                return point
    return ord("'")


@step
def misplaced_apostrophe_end(original: Original) -> int:
    """Return where a span ends with the apostrophe after it, as in `dont'`.

    One that closes a quotation is not the span's.
    """
    text, slots = original.text, original.segment.slots
    stop = slots[original.stop - 1]["stop"] + 0
    point, after = read_point(text, stop) if stop < len(text) else (0, stop)
    if point != _CURLY_APOSTROPHE and point != ord("'"):
        return stop
    at, first = slots[original.start]["start"] + 0, original.segment.summary["row_start"]
    following = class_of(ord("x"))
    while at > max(first, stop - _LONGEST_QUOTATION):
        at = previous_offset(text, at)
        point = read_point(text, at)[0]
        if point in (ord("'"), ord("`"), _OPENING_QUOTE):
            before = read_point(text, previous_offset(text, at))[0] if at > first else ord(" ")
            if (class_of(before) > MARK) != (following > MARK):
                return stop if following <= MARK else after
        following = class_of(point)
    return after
