"""How a language writes its alphabet: capitals, accents and vowels, as tables over symbols."""

import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.text.alphabet import APOSTROPHE, FOREIGN, MAX_SYMBOLS, RESERVED, symbol_map
from typobeam.native.buffers import Bytes

MAX_VARIANTS = 4

# Letters that Unicode does not take apart, as a keyboard without them has to spell them.
_UNMARKED = {"ı": "i", "ł": "l", "ø": "o", "đ": "d", "ð": "d", "ß": "ss", "æ": "ae", "œ": "oe"}
STAND_INS = {"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "þ": "th", "đ": "dj", "ς": "σ"}
"""Other spellings that writers use for a letter."""
_VOWELS = "aeiouyæœαεηιουωаеёиіоуыэюяєї"
# With fewer of its letters accented than this, a language uses accents only in borrowed words.
_LEAST_ACCENTED = 3e-4
_LEAST_DOTLESS = 0.005

LETTER = np.dtype(
    [
        ("small", np.int32),
        ("capital", np.int32),
        # The symbols of the letter without its accent, and of the commonest accents on it.
        ("base", np.uint8),
        ("variants", np.uint8, MAX_VARIANTS),
        ("variant_count", np.uint8),
        ("accented", np.bool_),
        ("vowel", np.bool_),
    ],
    align=True,
)


class Script(NamedTuple):
    symbols: Bytes
    """The symbol of each code point, in either case."""
    letters: NDArray[np.void]
    has_accents: bool
    joins_ij: bool
    """Whether `ij` takes two capitals, as in Dutch."""


def unaccented(letter: str) -> str:
    """Spell a Latin or Greek letter without its accent. In other scripts, marks make letters."""
    if not unicodedata.name(letter, "").startswith(("LATIN", "GREEK")):
        return letter
    return _UNMARKED.get(letter) or unicodedata.normalize("NFD", letter)[0]


def uses_accents(alphabet: str, shares: NDArray[np.float64]) -> bool:
    """Tell whether enough of a language's letters are accented for accents to be restored."""
    accented = [unaccented(letter) != letter for letter in alphabet[: len(shares)]]
    return bool(shares[accented].sum() >= _LEAST_ACCENTED)


def compile_script(alphabet: str, shares: NDArray[np.float64], language: str) -> Script:
    """`shares` are those of the alphabet's first letters in running text."""
    share_of = dict(zip(alphabet, shares, strict=False))
    is_turkic = share_of.get("ı", 0) >= _LEAST_DOTLESS
    symbols, letters = symbol_map(alphabet), np.zeros(MAX_SYMBOLS, LETTER)
    letters["base"] = letters["variants"][:, 0] = np.arange(MAX_SYMBOLS)
    letters["variant_count"] = 1
    for symbol, small in enumerate(alphabet):
        letter, plain = letters[symbol], unaccented(small)
        letter["small"], letter["capital"] = ord(small), ord(_capital(small, is_turkic))
        letter["accented"], letter["vowel"] = plain != small, plain[0] in _VOWELS
        if small not in RESERVED and chr(letter["capital"]).lower()[0] == small:
            symbols[letter["capital"]] = symbol
        if len(plain) == 1 and plain != small and plain in alphabet:
            letter["base"] = alphabet.index(plain)
            if share_of.get(small, 0) >= _LEAST_ACCENTED:
                _add_variant(letters[letter["base"]], symbol)
    symbols[[ord("’"), ord("ʼ")]] = APOSTROPHE
    symbols[ord("İ")] = symbols[ord("i")]
    if is_turkic:
        symbols[ord("I")] = symbols[ord("ı")]
    symbols[[ord("^"), ord("$")]] = FOREIGN
    return Script(symbols, letters, uses_accents(alphabet, shares), language == "nl")


def _capital(small: str, is_turkic: bool) -> str:
    if is_turkic and small == "i":
        return "İ"
    capital = small.upper()
    return capital if len(capital) == 1 and ord(capital) < 0x10000 else small


def _add_variant(base: np.void, symbol: int) -> None:
    if base["variant_count"] < MAX_VARIANTS:
        base["variants"][base["variant_count"]] = symbol
        base["variant_count"] += 1
