"""The ITU-T E.161 keypad, and the words that share a sequence of keys."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ids = NDArray[np.int32]

# After each key's standard letters come those that are not a standard letter plus an accent.
KEYS = {
    "1": "'",
    "2": "abcæ",
    "3": "defðđə",
    "4": "ghiħı",
    "5": "jklł",
    "6": "mnoøœŋ",
    "7": "pqrsß",
    "8": "tuvþŧ",
    "9": "wxyz",
}
NO_MATCH = -1


class MatchLists(NamedTuple):
    """List `i` is `words[offsets[i]:offsets[i + 1]]`, most frequent first."""

    words: Ids
    offsets: Ids
    list_of: Ids
    """Each word's list, or NO_MATCH if it cannot be keyed."""
    place_of: Ids
    """Each word's place in its list, from 0."""


def signatures(words: pa.Array) -> pa.Array:
    """Return the digits that type each lower-case word, or null if some character has no key."""
    digits = pc.replace_substring_regex(pc.utf8_normalize(words, "NFD"), r"\pM", "")
    letters = "".join(KEYS.values())
    keyable = pc.and_(
        pc.match_substring_regex(digits, f"^[{letters}]+$"),
        pc.invert(pc.starts_with(digits, "'")),
    )
    for key, on_key in KEYS.items():
        for letter in on_key:
            digits = pc.replace_substring(digits, letter, key)
    return pc.if_else(keyable, digits, None)


def match_lists(words: pa.Array, counts: NDArray) -> tuple[pa.Array, MatchLists]:
    """Group words by their digits. Return the digits of each list, and the lists."""
    digits = signatures(words).dictionary_encode()
    list_of = digits.indices.fill_null(NO_MATCH).to_numpy().astype(np.int32)
    keys = pa.table({"list": list_of, "count": counts, "word": words})
    order = [("list", "ascending"), ("count", "descending"), ("word", "ascending")]
    listed = pc.sort_indices(keys, order).to_numpy().astype(np.int32)[digits.null_count :]
    offsets = np.searchsorted(list_of[listed], np.arange(len(digits.dictionary) + 1))
    place_of = np.zeros(len(words), np.int32)
    place_of[listed] = np.arange(len(listed)) - offsets[list_of[listed]]
    return digits.dictionary, MatchLists(listed, offsets.astype(np.int32), list_of, place_of)


def places(strings: pa.Array | pa.ChunkedArray, among: pa.Array) -> Ids:
    """Return where each string is among the others, or NO_MATCH."""
    return np.array(pc.index_in(strings.cast(pa.string()), among).fill_null(NO_MATCH))
