"""Mistype one word: draw its edits in proportion to a channel's rates, and write it out."""

import unicodedata
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.text.characters import (
    MARK,
    UPPER,
    class_of,
    compose,
    read_point,
    to_lower,
    to_upper,
    write_point,
)
from typobeam.native.buffers import Bytes
from typobeam.native.draws import Stream, choose
from typobeam.native.jit import inline, step

if TYPE_CHECKING:
    from typobeam.model.channel.letter_rates import LetterRates

LONGEST_WORD = 64
# What can befall a letter. From SWAP on, an edit is only ever a word's sole one. The last two
# befall the space after the word's last letter.
SUBSTITUTE, INSERT, DELETE, SWAP, TO_SPACE, ADD_SPACE, DROP_SPACE, FILL_SPACE = range(8)
_KINDS, _NO_EDIT = 8, -1
_SPACE = ord(" ")

Rates = NDArray[np.float64]


class Typist(NamedTuple):
    """A channel's rates, by index in its alphabet."""

    points: NDArray[np.int64]
    indexes: NDArray[np.int16]
    """By code point; -1 outside the alphabet."""
    edits: Rates
    """The rate of each kind of edit at each letter. Swaps go by the pair instead."""
    swaps: Rates
    substitutes: Rates
    insertions: Rates
    """The rate at which each letter is added after each other."""


_SLOT = np.dtype(
    [(name, np.int64) for name in ("start", "stop", "point", "index", "edit", "letter")]
)


class Word(NamedTuple):
    """Room for one word: a slot and _KINDS weights for each character."""

    slots: NDArray[np.void]
    weights: Rates


def new_word() -> Word:
    """Allocate the scratch space for mistyping one word."""
    return Word(np.zeros(LONGEST_WORD, _SLOT), np.zeros(LONGEST_WORD * _KINDS))


def make_typist(rates: "LetterRates", spaces: bool) -> Typist:
    """Lay rates out for the kernels. Only letters get typed by mistake, and spaces if asked."""
    alphabet, space = rates.alphabet, rates.alphabet.index(" ")
    points = np.array([ord(character) for character in alphabet], np.int64)
    indexes = np.full(0x10000, -1, np.int16)
    in_plane = points < len(indexes)
    indexes[points[in_plane]] = np.flatnonzero(in_plane)
    letters = np.array([character.isalpha() for character in alphabet]) & in_plane
    different = 1 - np.eye(len(alphabet))
    typeable = letters * _share_a_keyboard(alphabet, rates.insertion)
    substitutes, insertions = rates.substitution * different * typeable, rates.insertion * typeable
    edits = np.zeros((len(alphabet), _KINDS))
    edits[:, SUBSTITUTE] = substitutes.sum(axis=1)
    edits[:, INSERT] = insertions.sum(axis=1)
    edits[:, DELETE] = rates.deletion
    if spaces:
        edits[:, TO_SPACE] = rates.substitution[:, space]
        edits[:, ADD_SPACE] = rates.insertion[space]
        # Joining two words spoils both, so it takes two words' share of the errors.
        edits[:, DROP_SPACE] = 2 * rates.deletion[space]
        edits[:, FILL_SPACE] = 2 * substitutes[space].sum()
    return Typist(points, indexes, edits, rates.transposition * different, substitutes, insertions)


def _share_a_keyboard(alphabet: str, insertion: Rates) -> NDArray[np.bool_]:
    """Tell for each pair of characters whether both are Latin or both are not.

    The word lists of any language hold a few Latin words, but a finger cannot slip into another
    script. Spaces and apostrophes go with the script that is typed most.
    """
    is_letter = np.array([character.isalpha() for character in alphabet])
    is_latin = np.array([unicodedata.name(c, "").startswith("LATIN") for c in alphabet])
    is_latin[~is_letter] = insertion[is_latin].sum() > insertion[is_letter & ~is_latin].sum()
    return np.equal.outer(is_latin, is_latin)


@step
def read_word(text: Bytes, start: int, stop: int, typist: Typist, word: Word) -> tuple[int, int]:
    """Fill a slot for each character. Return how many, and how many of them the typist knows."""
    size = known = 0
    while start < stop:
        if size == LONGEST_WORD:
            return 0, 0
        point, after = read_point(text, start)
        while after < stop and class_of(read_point(text, after)[0]) == MARK:
            mark, after = read_point(text, after)
            point = compose(point, mark)
        slot = word.slots[size]
        slot["start"], slot["stop"], slot["point"], slot["edit"] = start, after, point, _NO_EDIT
        slot["index"] = typist.indexes[to_lower(point)] if point < len(typist.indexes) else -1
        size, known, start = size + 1, known + (slot["index"] >= 0), after
    return size, known


@step
def draw_edits(
    stream: Stream, typist: Typist, word: Word, size: int, edits: int, joinable: bool
) -> int:
    """Give distinct characters an edit each, sparing one letter deletion. Return the last kind."""
    letters, kind = 0, _NO_EDIT
    for at in range(size):
        letters += _is_letter(word, at)
        for option in range(_KINDS):
            allowed = (option < SWAP or edits == 1) and (option < DROP_SPACE or joinable)
            word.weights[at * _KINDS + option] = allowed * _rate(typist, word, size, at, option)
    for _ in range(edits):
        if letters <= 1:
            for at in range(size):
                word.weights[at * _KINDS + DELETE] *= not _is_letter(word, at)
        chosen = choose(stream, word.weights[: size * _KINDS])
        if chosen < 0:
            break
        at, kind = divmod(chosen, _KINDS)
        word.slots[at]["edit"] = kind
        word.slots[at]["letter"] = _draw_letter(stream, typist, word.slots[at]["index"], kind)
        letters -= kind == DELETE and _is_letter(word, at)
        for option in range(_KINDS):
            word.weights[at * _KINDS + option] = 0
    return kind


@inline
def _is_letter(word: Word, at: int) -> bool:
    return class_of(word.slots[at]["point"]) <= MARK


@step
def _rate(typist: Typist, word: Word, size: int, at: int, kind: int) -> float:
    index, last = word.slots[at]["index"], at == size - 1
    if index < 0:
        return 0.0
    if kind == SWAP:
        following = -1 if last else word.slots[at + 1]["index"]
        return typist.swaps[index, following] if following >= 0 else 0.0
    if kind == TO_SPACE:
        fits = at > 0 and not last
    elif kind == ADD_SPACE:
        fits = not last
    else:
        fits = kind < DROP_SPACE or last
    return fits * typist.edits[index, kind]


@step
def _draw_letter(stream: Stream, typist: Typist, index: int, kind: int) -> int:
    if kind == INSERT:
        return typist.points[choose(stream, typist.insertions[index])]
    if kind in (SUBSTITUTE, FILL_SPACE):
        meant = index if kind == SUBSTITUTE else typist.indexes[_SPACE]
        return typist.points[choose(stream, typist.substitutes[meant])]
    return _SPACE


@step
def write_word(text: Bytes, word: Word, size: int, capitals: bool, out: Bytes, end: int) -> int:
    """Append the edited word to `out[:end]` and return the new end. Capitals stay in place."""
    for at in range(size):
        slot = word.slots[at]
        kind, capital = slot["edit"], class_of(slot["point"]) == UPPER
        if kind == SWAP:
            end = _write_letter(out, end, word.slots[at + 1]["point"], capital)
        elif at > 0 and word.slots[at - 1]["edit"] == SWAP:
            end = _write_letter(out, end, word.slots[at - 1]["point"], capital)
        elif kind in (SUBSTITUTE, TO_SPACE):
            end = _write_letter(out, end, slot["letter"], capital)
        elif kind != DELETE:
            end = copy_bytes(text, slot["start"], slot["stop"], out, end)
        if kind in (INSERT, ADD_SPACE, FILL_SPACE):
            end = _write_letter(out, end, slot["letter"], capitals)
    return end


@inline
def _write_letter(out: Bytes, end: int, point: int, capital: bool) -> int:
    return write_point(out, end, to_upper(point) if capital else to_lower(point))


@step
def copy_bytes(text: Bytes, start: int, stop: int, out: Bytes, end: int) -> int:
    """Append `text[start:stop]` to `out[:end]`, and return the new end."""
    for offset in range(stop - start):
        out[end + offset] = text[start + offset]
    return end + stop - start


@step
def same_letters(first: Bytes, second: Bytes) -> bool:
    """Compare two words, ignoring case."""
    at = other = 0
    while at < len(first) and other < len(second):
        point, at = read_point(first, at)
        other_point, other = read_point(second, other)
        if to_lower(point) != to_lower(other_point):
            return False
    return at == len(first) and other == len(second)
