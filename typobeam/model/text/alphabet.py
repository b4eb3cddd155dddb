"""Letters as one-byte symbols. An alphabet is a string in which a symbol is a letter's index."""

import string
import unicodedata
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.native.buffers import Bytes, Strings, from_arrow

RESERVED = "^$\ufffd '"
WORD_START, WORD_END, FOREIGN, BLANK, APOSTROPHE = range(len(RESERVED))
MAX_SYMBOLS = 256
MAX_LETTERS = 48
"""The longest word that is corrected or offered."""

_CORPUS_SYMBOLS = 180
_SCRIPT_SHARE = 0.05


def code_points(texts: pa.Array) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    """Return the code points of all the texts, and the offsets between texts."""
    joined = from_arrow(texts).data.tobytes().decode()
    sizes = pc.utf8_length(texts).fill_null(0).to_numpy()
    offsets = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    return np.frombuffer(joined.encode("utf-32-le"), np.uint32), offsets


def letter_counts(words: pa.Array, counts: NDArray[np.float64]) -> Counter[str]:
    """Count each letter's uses in text, given each word's count."""
    points, offsets = code_points(words)
    totals = np.bincount(points, np.repeat(counts, np.diff(offsets)))
    return Counter({chr(point): totals[point] for point in np.flatnonzero(totals[:0x10000])})


def learn_alphabet(words: pa.Array, counts: NDArray[np.float64]) -> str:
    """List the letters of the corpus's main scripts, commonest first.

    A few quoted Greek words do not make Greek a language that the model can correct.
    """
    letters = letter_counts(words, counts)
    scripts: Counter[str] = Counter()
    for letter, count in letters.items():
        scripts[_script(letter)] += count
    main = {name for name, count in scripts.items() if count >= _SCRIPT_SHARE * scripts.total()}
    found = "".join(letter for letter, _ in letters.most_common() if _script(letter) in main)
    alphabet = with_letters(RESERVED, found)[:_CORPUS_SYMBOLS]
    return with_letters(alphabet, string.ascii_lowercase if "LATIN" in main else "")


def _script(letter: str) -> str:
    return unicodedata.name(letter, "").partition(" ")[0]


def with_letters(alphabet: str, letters: str) -> str:
    """Append letters while there is room. Symbols already given out keep their meaning."""
    usable = (letter for letter in letters if ord(letter) < 0x10000)
    return "".join(dict.fromkeys([*alphabet, *usable]))[:MAX_SYMBOLS]


def base_letter(letter: str) -> str:
    """Return the first character of a letter's decomposition, such as `e` for `é`."""
    return unicodedata.normalize("NFD", letter)[0]


def symbol_map(alphabet: str) -> Bytes:
    """Map each code point of the basic plane to its symbol."""
    symbols = np.full(0x10000, FOREIGN, np.uint8)
    symbols[[ord(letter) for letter in alphabet]] = np.arange(len(alphabet))
    return symbols


def spell(words: pa.Array, alphabet: str) -> Strings:
    """Turn words into strings of an alphabet's symbols."""
    points, offsets = code_points(words)
    return Strings(symbol_map(alphabet)[np.minimum(points, 0xFFFF)], offsets)


def is_spelled(spellings: Strings) -> NDArray[np.bool_]:
    """Tell which strings hold no foreign letter."""
    foreign = np.concatenate([[0], np.cumsum(spellings.data == FOREIGN)])
    return np.diff(foreign[spellings.offsets]) == 0
