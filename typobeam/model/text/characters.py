"""Unicode for kernels: UTF-8, classes of characters, case and composition."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline

# Letters come first, so that `class <= MARK` tests for one.
LOWER, UPPER, MARK, DIGIT, SPACE, APOSTROPHE, QUOTE, STOP, HYPHEN, PAUSE, SIGIL, SYMBOL = range(12)

FIRST_CELL, LAST_CELL = 0x2801, 0x28FF

_PLANE = 0x10000
_BY_CATEGORY = {"Ll": LOWER, "Lo": LOWER, "Lm": LOWER, "Lu": UPPER, "Lt": UPPER, "Nd": DIGIT}
_BY_CATEGORY |= {"Mn": MARK, "Mc": MARK, "Me": MARK, "Zs": SPACE, "Zl": SPACE, "Zp": SPACE}
_BY_CHARACTER = {
    SPACE: "\t\n\v\f\r\x85\ufeff",
    APOSTROPHE: "'’ʼ",
    QUOTE: '"“”„‘‚«»‹›',
    STOP: ".!?…。",
    HYPHEN: "-‐‑",
    PAUSE: ",;–—―",
    # Characters of code and markup, and invisible ones: a word that touches one is left alone.
    SIGIL: "/\\_@#<>{}=|~^`$%+\x1b\xad\u200b\u200c\u200d\u2060\ufffd",
}


def _classes() -> Bytes:
    categories = map(unicodedata.category, map(chr, range(_PLANE)))
    classes = np.array([_BY_CATEGORY.get(category, SYMBOL) for category in categories], np.uint8)
    for character_class, characters in _BY_CHARACTER.items():
        classes[[ord(character) for character in characters]] = character_class
    # A Braille cell stands in a word for a chord that has no symbol.
    classes[FIRST_CELL : LAST_CELL + 1] = LOWER
    return classes


def _lower_cases() -> NDArray[np.uint16]:
    lower = np.arange(_PLANE, dtype=np.uint16)
    for point in np.flatnonzero(_CLASSES == UPPER):
        lower[point] = ord(chr(point).lower()[0])
    lower[_CLASSES == APOSTROPHE] = ord("'")
    return lower


def _upper_cases() -> NDArray[np.uint16]:
    upper = np.arange(_PLANE, dtype=np.uint16)
    capitals = np.flatnonzero(_CLASSES == UPPER)[::-1]
    upper[_LOWER_CASES[capitals]] = capitals
    return upper


def _compositions() -> NDArray[np.int64]:
    """List each base, mark and their composed letter, packed in that order and sorted."""
    packed = []
    for point in [*range(0xC0, 0x1100), *range(0x1E00, 0x2000), *range(0x3040, 0x3100)]:
        parts = unicodedata.decomposition(chr(point)).split()
        if len(parts) == 2 and parts[0][0] != "<" and unicodedata.is_normalized("NFC", chr(point)):
            packed.append(int(parts[0], 16) << 32 | int(parts[1], 16) << 16 | point)
    return np.array(sorted(packed), np.int64)


_CLASSES = _classes()
_LOWER_CASES = _lower_cases()
_UPPER_CASES = _upper_cases()
_COMPOSITIONS = _compositions()


def fold(text: str) -> str:
    """Spell text as the tables do: lower case, NFC, straight apostrophes."""
    lower = text.replace("İ", "i").replace("Σ", "σ").lower()
    return unicodedata.normalize("NFC", lower).replace("’", "'").replace("ʼ", "'")


@inline
def class_of(point: int) -> int:
    """Return a code point's class. All beyond the tables count as SYMBOL."""
    return _CLASSES[point] & 0xFFFF if point < _PLANE else SYMBOL


@inline
def to_lower(point: int) -> int:
    """Return a code point's lower case, or itself if it has none."""
    return _LOWER_CASES[point] & 0xFFFF if point < _PLANE else point


@inline
def to_upper(point: int) -> int:
    """Return a code point's upper case, or itself if it has none."""
    return _UPPER_CASES[point] & 0xFFFF if point < _PLANE else point


@inline
def compose(base: int, mark: int) -> int:
    """Return the letter that a base and a combining mark make, or 0."""
    pair = base << 16 | mark
    low, high = 0, len(_COMPOSITIONS) - 1
    while low < high:
        middle = (low + high) // 2
        if _COMPOSITIONS[middle] >> 16 < pair:
            low = middle + 1
        else:
            high = middle
    return _COMPOSITIONS[low] & 0xFFFF if _COMPOSITIONS[low] >> 16 == pair else 0


@inline
def read_point(text: Bytes, at: int) -> tuple[int, int]:
    """Decode the code point at an offset of valid UTF-8; return it and the next offset."""
    point = text[at] & 0xFF
    if point < 0x80:
        return point, at + 1
    size = 2 if point < 0xE0 else 3 if point < 0xF0 else 4
    point &= 0x7F >> size
    for offset in range(at + 1, at + size):
        point = point << 6 | text[offset] & 0x3F
    return point, at + size


@inline
def previous_offset(text: Bytes, at: int) -> int:
    """Return where the UTF-8 character before an offset begins."""
    at -= 1
    while text[at] & 0xC0 == 0x80:
        at -= 1
    return at


@inline
def write_point(text: Bytes, at: int, point: int) -> int:
    """Encode a code point at an offset; return the next offset."""
    if point < 0x80:
        text[at] = point
        return at + 1
    size = 2 if point < 0x800 else 3 if point < _PLANE else 4
    for offset in range(size - 1, 0, -1):
        text[at + offset] = 0x80 | point & 0x3F
        point >>= 6
    text[at] = (0xF00 >> size) & 0xFF | point
    return at + size
