"""Name the error that each edit mends, and leave some kinds of error alone."""

import re
from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.text.script import STAND_INS, unaccented

Strings: TypeAlias = pa.Array | pa.ChunkedArray

_APOSTROPHES = "'’ʼ"
_LOOSE_ACCENT = "[\u0300-\u036f]"
_KINDS_OF_SPACE = pa.array(["split", "merge", "respace"])


def errors_of(typed: Strings, corrected: Strings, kind: Strings) -> pa.Array:
    """Name each edit's error. Where it mends several, the one that changes the word most.

    A wrong ending cannot be told from the letters alone, so it is left to the caller.
    """
    before, after = (_lower(side) for side in (typed, corrected))
    is_case = pc.equal(before, after)
    twice = pc.binary_join_element_wise(after, after, " ")
    is_doubled = pc.equal(pc.binary_join(pc.utf8_split_whitespace(before), " "), twice)
    for mark in _APOSTROPHES:
        before, after = (pc.replace_substring(side, mark, "") for side in (before, after))
    tests = {
        "case": is_case,
        "apostrophe": pc.equal(before, after),
        "doubled": is_doubled,
        "accent": pa.array(_differ_in_accents(before, after)),
        "space": pc.is_in(kind, _KINDS_OF_SPACE),
        "real-word": pc.equal(kind, "real-word"),
    }
    holds = [np.asarray(pc.fill_null(test, False)) for test in tests.values()]
    return pa.array([*tests, "spelling"]).take(np.select(holds, range(len(tests)), len(tests)))


def with_errors(edits: pa.Table, is_ending: NDArray[np.bool_] | None = None) -> pa.Table:
    """Give edits the column `error`, in place of any that they have."""
    errors = errors_of(edits["typed"], edits["corrected"], edits["kind"])
    if is_ending is not None:
        is_letters = np.asarray(pc.is_in(errors, pa.array(["spelling", "real-word"])))
        errors = pc.if_else(is_ending & is_letters, "ending", errors)
    if "error" in edits.column_names:
        return edits.set_column(edits.column_names.index("error"), "error", errors)
    return edits.add_column(edits.column_names.index("alternatives") + 1, "error", errors)


def without_errors(edits: pa.Table, skip: Collection[str]) -> pa.Table:
    """Drop the edits of some kinds of error, and take those kinds out of the other edits."""
    edits = edits.filter(pc.invert(pc.is_in(edits["error"], pa.array(skip, pa.string()))))
    keys = pc.binary_join_element_wise(edits["typed"], edits["corrected"], "\0").combine_chunks()
    # Edits repeat, so each distinct one is looked at once.
    distinct = keys.dictionary_encode()
    _, firsts = np.unique(distinct.indices.to_numpy(), return_index=True)
    pairs = edits.select(["typed", "corrected", "error"]).take(firsts).to_pylist()
    parts = pa.array([_part_left(**pair, skip=skip) for pair in pairs], pa.string())
    place = edits.column_names.index("corrected")
    edits = edits.set_column(place, "corrected", parts.take(distinct.indices))
    return edits.filter(pc.not_equal(edits["typed"], edits["corrected"]))


def _part_left(typed: str, corrected: str, error: str, skip: Collection[str]) -> str:
    """Return a correction less its skipped part; or what was typed, if it does not come apart."""
    if error == "doubled":
        return corrected
    if error == "space" and "spelling" in skip and _letters(typed) != _letters(corrected):
        return typed
    if "apostrophe" in skip:
        had, has = (sum(map(side.count, _APOSTROPHES)) for side in (typed, corrected))
        if had != has:
            corrected = typed if had else re.sub(f"[{_APOSTROPHES}]", "", corrected)
    if "accent" in skip:
        if _accented(typed) - _accented(corrected):
            return typed
        added = _accented(corrected) - _accented(typed)
        corrected = "".join(_plain(c, typed) if c.lower() in added else c for c in corrected)
    if "case" in skip and _capitals(typed) != _capitals(corrected):
        if not typed.islower():
            return typed
        corrected = corrected.lower()
    return corrected


def _letters(text: str) -> str:
    return "".join(unaccented(letter) for letter in text.lower() if letter.isalnum())


def _accented(text: str) -> set[str]:
    return {letter for letter in text.lower() if letter[0] != unaccented(letter[0])}


def _plain(letter: str, typed: str) -> str:
    """Spell a letter without its accent as the writer does: `ü` as `ue`, or else as `u`."""
    small = letter.lower()
    stand_in = STAND_INS.get(small)
    plain = stand_in if stand_in and stand_in in typed.lower() else unaccented(small)
    return plain if letter == small else plain.upper() if typed.isupper() else plain.capitalize()


def _capitals(text: str) -> tuple[bool, bool]:
    return text[:1].isupper(), text[1:] != text[1:].lower()


def _lower(texts: Strings) -> pa.Array:
    lowered = pc.utf8_lower(texts.cast(pa.string()))
    return lowered.combine_chunks() if isinstance(lowered, pa.ChunkedArray) else lowered


def _differ_in_accents(before: pa.Array, after: pa.Array) -> NDArray[np.bool_]:
    is_plain = pc.and_(pc.string_is_ascii(before), pc.string_is_ascii(after)).fill_null(True)
    places = np.flatnonzero(~np.asarray(is_plain))
    found = np.zeros(len(before), np.bool_)
    if not len(places):
        return found
    sides = [pc.replace_substring_regex(s.take(places), _LOOSE_ACCENT, "") for s in (before, after)]
    letters = set("".join(pa.concat_arrays(sides).unique().to_pylist()))
    bare = {letter: unaccented(letter) for letter in letters if unaccented(letter) != letter}
    for spellings in bare, bare | STAND_INS:
        one, other = sides
        for letter in letters & spellings.keys():
            one, other = (pc.replace_substring(s, letter, spellings[letter]) for s in (one, other))
        found[places] |= np.asarray(pc.equal(one, other))
    return found
