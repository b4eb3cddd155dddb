"""Read the tokens of a segment into slots: their letters, case and place in the lexicon."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import NOVEL, known_piece
from typobeam.model.channel.error_model import is_misspaced
from typobeam.model.ngrams.vocabulary import CODE, NAME, UNKNOWN
from typobeam.model.ngrams.vocabulary import END as END_ID
from typobeam.model.ngrams.vocabulary import NUMBER as NUMBER_ID
from typobeam.model.text.alphabet import FOREIGN, MAX_LETTERS
from typobeam.model.text.characters import (
    APOSTROPHE,
    DIGIT,
    FIRST_CELL,
    HYPHEN,
    LAST_CELL,
    MARK,
    UPPER,
    class_of,
    compose,
    read_point,
    to_lower,
)
from typobeam.model.text.tokens import END, LOWER_CASE, NUMBER, PUNCTUATION, UPPER_CASE, WORD
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, expect, extend, extend_by, find, prefetch
from typobeam.native.jit import inline, step

MAX_TOKENS = 256
"""Longer rows are decoded in segments, cut at the end of a sentence where there is one."""

DOUBTFUL_PRIOR = -14.0
"""A word rarer than this is weighed against its neighbours whatever its context."""
LONGEST_CLITIC = 2

SLOT = np.dtype(
    # The token's letters: their hash, which have capitals, and their place in the lexicon.
    [(name, np.int64) for name in ("hash", "capitals", "size", "word")]
    # The token as typed: its id, and its score without and with its prior.
    + [("id", np.int64), ("score", np.float64), ("total", np.float64)]
    # Its candidates in the cache, the best total of any, and the one that stands in as context.
    + [(name, np.int64) for name in ("first", "count", "anchor")]
    + [("best", np.float64), ("anchor_id", np.int64), ("anchor_score", np.float64)]
    # The history that the anchors before it leave, and the anchor's log-probability after that.
    + [("earlier", np.int64), ("last", np.int64), ("backoff", np.float64), ("fit", np.float64)]
    # How surely it has wrong letters, wrong spaces or a wrong space after it; its vote for foreign.
    + [(name, np.float64) for name in ("misspelled", "misspaced", "broken", "strange")]
    # The prior of the word that it spells with the next token.
    + [("joined", np.float64)]
    + [(name, np.int64) for name in ("start", "stop", "shape", "number_cut", "sentence_size")]
    + [(name, np.bool_) for name in ("opens", "editable", "doubtful", "joinable", "unmapped")]
    + [(name, np.bool_) for name in ("spelled", "bound", "number_joins", "fragment", "suspect")],
    align=True,
)
_SUMMARY = np.dtype(
    [("size", np.int64), ("words", np.int64), ("caseless", np.bool_), ("shouted", np.bool_)]
    + [(name, np.float64) for name in ("misspelled", "misspaced", "strange", "names")]
    + [("rare_names", np.float64)],
    align=True,
)
_FEWEST_TO_SHOUT = 3
_LONGEST_NUMBER = 4
_COMMON_PRIOR = -9.5


class Segment(NamedTuple):
    summary: Any
    slots: NDArray[np.void]
    letters: Bytes
    """The symbols of each slot."""


def new_segment() -> Segment:
    letters = np.zeros((MAX_TOKENS, MAX_LETTERS + 1), np.uint8)
    return Segment(np.zeros(1, _SUMMARY)[0], np.zeros(MAX_TOKENS, SLOT), letters)


@step
def segment_size(tokens: NDArray[np.void]) -> int:
    if len(tokens) > MAX_TOKENS:
        for size in range(MAX_TOKENS, MAX_TOKENS // 4, -1):
            if tokens[size - 1]["kind"] == END:
                return size
    return min(len(tokens), MAX_TOKENS)


@step
def read_segment(model: Model, text: Bytes, tokens: NDArray[np.void], segment: Segment) -> None:
    summary = segment.summary
    summary["size"] = len(tokens)
    _read_case(tokens, summary)
    _spell_words(model, text, tokens, segment)
    for index in range(len(tokens)):
        token, slot = tokens[index], segment.slots[index]
        slot["shape"] = LOWER_CASE if summary["caseless"] else token["shape"]
        slot["editable"] = slot["doubtful"] = slot["joinable"] = slot["number_joins"] = False
        slot["count"], slot["anchor"], slot["joined"] = -1, -1, -np.inf
        slot["score"] = slot["total"] = slot["number_cut"] = 0
        slot["misspelled"] = slot["misspaced"] = slot["broken"] = slot["strange"] = 0
        if token["kind"] == WORD:
            _read_word(model, segment, slot)
            slot["bound"] = _touches_hyphen(text, tokens, index)
            if _is_clipped(text, slot, tokens[len(tokens) - 1]["stop"]):
                slot["editable"] = slot["doubtful"] = False
        elif token["kind"] == PUNCTUATION:
            slot["id"] = model.lexicon.marks[min(read_point(text, slot["start"])[0], 0xFFFF)]
        else:
            kind = token["kind"]
            slot["id"] = END_ID if kind == END else NUMBER_ID if kind == NUMBER else CODE
            if slot["id"] == CODE:
                _read_code(model, text, segment, index)
            elif slot["id"] == NUMBER_ID and index > 0 and is_misspaced(model.channel):
                before = segment.slots[index - 1]
                before["number_joins"] = before["id"] == NUMBER_ID and _is_broken_number(
                    text, before, slot
                )
        if index > 0 and slot["editable"]:
            before = segment.slots[index - 1]
            adjoins = before["stop"] + 1 == slot["start"] and text[before["stop"]] == ord(" ")
            before["joinable"] = adjoins and before["editable"]
        if index > 1 and token["kind"] == WORD and slot["size"] <= LONGEST_CLITIC:
            _spare_contraction(model, segment, index)
    _measure_sentences(segment)


@inline
def _measure_sentences(segment: Segment) -> None:
    first, size = 0, segment.summary["size"]
    for index in range(size):
        if segment.slots[index]["id"] == END_ID or index == size - 1:
            for slot in segment.slots[first : index + 1]:
                slot["sentence_size"] = index + 1 - first
            first = index + 1


@inline
def _spare_contraction(model: Model, segment: Segment, index: int) -> None:
    """Leave both halves of `haven;t` alone. The error is the mark, and marks are never changed."""
    head, mark, tail = segment.slots[index - 2], segment.slots[index - 1], segment.slots[index]
    if head["editable"] and head["stop"] == mark["start"] == tail["start"] - 1:
        key = extend(head["hash"], model.channel.symbols[ord("'")])
        key = extend_by(key, segment.letters[index], 0, tail["size"])
        if find(model.lexicon.table, key) != NOVEL:
            head["editable"] = head["doubtful"] = tail["editable"] = tail["doubtful"] = False
            segment.slots[max(index - 3, 0)]["joinable"] = False


@inline
def _touches_hyphen(text: Bytes, tokens: NDArray[np.void], index: int) -> bool:
    start, stop = tokens[index]["start"], tokens[index]["stop"]
    if index > 0 and tokens[index - 1]["stop"] == start and text[start - 1] == ord("-"):
        return True
    return stop < tokens[len(tokens) - 1]["stop"] and class_of(read_point(text, stop)[0]) == HYPHEN


@inline
def _is_clipped(text: Bytes, slot: Any, end: int) -> bool:
    """Tell whether a word is short on purpose, as `goin'` is."""
    stop = slot["stop"]
    if slot["size"] < 3 or stop >= end or class_of(read_point(text, stop)[0]) != APOSTROPHE:
        return False
    return text[stop - 2] == ord("i") and text[stop - 1] == ord("n")


@inline
def _read_case(tokens: NDArray[np.void], summary: Any) -> None:
    """Case tells nothing where a writer uses no capitals, or nothing else."""
    words = lower = upper = single = names = 0
    for token in tokens:
        if token["kind"] == WORD:
            words += 1
            lower += token["shape"] == LOWER_CASE
            upper += token["shape"] == UPPER_CASE
            is_single = token["stop"] == token["start"] + 1
            single += token["shape"] != LOWER_CASE and is_single
            names += token["shape"] != LOWER_CASE and not (token["opens"] or is_single)
    summary["words"], summary["names"] = words, names
    summary["shouted"] = upper >= _FEWEST_TO_SHOUT and upper + single == words
    summary["caseless"] = summary["shouted"] or lower == words


@inline
def _is_broken_number(text: Bytes, first: Any, second: Any) -> bool:
    """Tell whether two numbers are a few digits with one space among them."""
    digits = 0
    for byte in text[first["start"] : second["stop"]]:
        digits += class_of(byte) == DIGIT
    first["size"], second["size"] = first["stop"] - first["start"], second["stop"] - second["start"]
    adjoin = first["stop"] + 1 == second["start"] and text[first["stop"]] == ord(" ")
    return adjoin and digits == first["size"] + second["size"] <= _LONGEST_NUMBER


@step
def _read_code(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    """Note where a code that is just a common word and a number could be cut."""
    slot = segment.slots[index]
    code, digest = text[slot["start"] : slot["stop"]], EMPTY_HASH
    cut = cuts = digits = 0
    for at in range(len(code)):
        is_digit = class_of(code[at]) == DIGIT
        if code[at] >= 0x80 or at == MAX_LETTERS or not (is_digit or class_of(code[at]) <= UPPER):
            return
        if at > 0 and is_digit != (class_of(code[at - 1]) == DIGIT):
            cut, cuts = at, cuts + 1
        elif at > 0 and class_of(code[at]) == UPPER:
            return
        symbol = segment.letters[index, at] = model.channel.symbols[to_lower(code[at])]
        digest, digits = digest if is_digit else extend(digest, symbol), digits + is_digit
    slot["word"], slot["size"] = find(model.lexicon.table, digest), len(code)
    if cuts == 1 and slot["word"] != NOVEL and digits <= _LONGEST_NUMBER and len(code) > digits + 1:
        is_common = model.lexicon.words[slot["word"]]["prior"] > _COMMON_PRIOR
        slot["number_cut"] = cut * is_common


@inline
def next_letter(text: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Read a letter with the accents that compose with it; return it and the next offset."""
    point, at = read_point(text, at)
    while at < stop and text[at] >= 0xCC:
        mark, after = read_point(text, at)
        if class_of(mark) != MARK or compose(point, mark) == 0:
            break
        point, at = compose(point, mark), after
    return point, at


@inline
def _spell_words(model: Model, text: Bytes, tokens: NDArray[np.void], segment: Segment) -> None:
    """Find each word's place in the lexicon, in two rounds so that the cache misses overlap."""
    for index in range(len(tokens)):
        token, slot = tokens[index], segment.slots[index]
        slot["start"], slot["stop"], slot["opens"] = token["start"], token["stop"], token["opens"]
        slot["spelled"], slot["word"] = False, NOVEL
        if token["kind"] == WORD:
            _spell_word(model, text, segment, index)
            expect(model.lexicon.table, slot["hash"])
    for slot in segment.slots[: len(tokens)]:
        if slot["spelled"]:
            slot["word"] = find(model.lexicon.table, slot["hash"])
            prefetch(model.lexicon.words, slot["word"])


@inline
def _spell_word(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    slot, letters = segment.slots[index], segment.letters[index]
    at, size, digest, capitals = slot["start"], 0, EMPTY_HASH, 0
    foreign, cells = False, 0
    while at < slot["stop"] and size <= MAX_LETTERS:
        point, at = next_letter(text, at, slot["stop"])
        if not 97 <= point <= 122:
            capitals |= (class_of(point) == UPPER) << size
            point = to_lower(point)
        letters[size] = model.channel.symbols[point]
        is_cell = FIRST_CELL <= point <= LAST_CELL
        foreign |= letters[size] == FOREIGN and not is_cell
        cells += is_cell
        digest, size = extend(digest, letters[size]), size + 1
    slot["hash"], slot["size"] = digest, size
    slot["capitals"] = 0 if segment.summary["caseless"] else capitals
    slot["id"] = NAME if capitals else UNKNOWN
    slot["unmapped"] = cells > 0
    # A word that is mostly cells is Braille.
    slot["spelled"] = not (foreign or size > MAX_LETTERS or 2 * cells > size + 1)


@inline
def _read_word(model: Model, segment: Segment, slot: Any) -> None:
    slot["editable"] = slot["doubtful"] = slot["spelled"]
    if slot["word"] != NOVEL:
        word = model.lexicon.words[slot["word"]]
        tells = not (segment.summary["caseless"] or slot["opens"])
        piece = known_piece(word, slot["capitals"] & 1 == 1, tells, model.weights)
        slot["id"], slot["score"], slot["total"] = piece
        slot["editable"] = not word["protected"]
        slot["doubtful"] = slot["editable"] and word["prior"] < DOUBTFUL_PRIOR
