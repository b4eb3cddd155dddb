"""The beginnings and endings of known words.

They tell a clipping (`config`), half of a broken word (`sation`) or an unlisted inflection from a
typo, which seldom leaves both ends of a word whole.
"""

import numpy as np

from typobeam.model.lexicon.known_words import Lexicon
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, MISSING, Table, empty_table, extend, find, insert
from typobeam.native.jit import inline, kernel, step

BEGINNING, ENDING = EMPTY_HASH + 8192, EMPTY_HASH + 16384
_WORDS = 60_000
# A word's last letter alone is no fragment of it: dropping that is a common typo.
_LEAST_LEFT = 2


def compile_fragments(lexicon: Lexicon) -> Table:
    """Map each fragment to the commonest word that has it."""
    sizes = lexicon.words["size"][:_WORDS].astype(np.int64)
    counts = 2 * np.maximum(sizes - _LEAST_LEFT, 0)
    keys = np.zeros(counts.sum(), np.int64)
    _list_fragments(lexicon, len(sizes), keys)
    keys, first = np.unique(keys, return_index=True)
    table = empty_table(len(keys))
    insert(table, keys, np.repeat(np.arange(len(sizes), dtype=np.uint32), counts)[first])
    return table


@kernel
def _list_fragments(lexicon: Lexicon, count: int, keys: np.ndarray) -> None:
    listed = 0
    for word in lexicon.words[:count]:
        letters = lexicon.spellings[word["start"] : word["start"] + word["size"]]
        for size in range(1, len(letters) - _LEAST_LEFT + 1):
            keys[listed] = _key(letters, BEGINNING, size)
            keys[listed + 1] = _key(letters, ENDING, size)
            listed += 2


@inline
def _key(letters: Bytes, end: int, size: int) -> int:
    key = end
    for at in range(size):
        key = extend(key, letters[at if end == BEGINNING else len(letters) - 1 - at])
    return key


@step
def longest_fragment(fragments: Table, letters: Bytes, end: int) -> tuple[int, int]:
    """Count the letters at one end that some word has there too; name it if it has them all."""
    key, longest, word = end, 0, MISSING
    for at in range(len(letters)):
        key = extend(key, letters[at if end == BEGINNING else len(letters) - 1 - at])
        word = find(fragments, key)
        longest += word != MISSING
    return longest, word
