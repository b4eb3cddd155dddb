"""Find the words that hold a stray digit or mark, such as `worki8ng` and `don;t`."""

import numpy as np

from typobeam.model.text.characters import (
    APOSTROPHE,
    DIGIT,
    MARK,
    PAUSE,
    QUOTE,
    SPACE,
    STOP,
    UPPER,
    class_of,
    previous_offset,
    read_point,
)
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

# What each may stand for: the keys beside it, and the letters that it resembles.
_MEANINGS = {
    "0": "op",
    "1": "liq",
    "2": "qw",
    "3": "ew",
    "4": "re",
    "5": "str",
    "6": "ty",
    "7": "uy",
    "8": "iu",
    "9": "oi",
    ";": "'lp",
    '"': "'",
    "`": "'",
    "´": "'",
    "[": "p'",
    "]": "p",
}
MEANINGS = np.zeros((256, 3), np.int64)
"""The code points that each stray may stand for, filled up with zeros."""
for _stray, _letters in _MEANINGS.items():
    MEANINGS[ord(_stray), : len(_letters)] = [ord(letter) for letter in _letters]

_MOST_STRAYS = 2
_LONGEST_CLITIC = 2


@step
def mask_strays(text: Bytes, at: int) -> int:
    """If a word has its first stray at an offset, write letters over its strays; return its end."""
    stray = read_point(text, at)[0]
    if stray >= len(MEANINGS) or MEANINGS[stray, 0] == 0:
        return at
    start, head = _word_start(text, at)
    stop, tail, strays = _word_end(text, at, stray)
    if not (strays <= _MOST_STRAYS and _is_plausible(stray, head, tail)):
        return at
    if not (_opens_word(text, start) and _closes_word(text, stop)):
        return at
    beside = previous_offset(text, stop) if head <= 1 else previous_offset(text, at)
    letter = ord("X") if class_of(read_point(text, beside)[0]) == UPPER else ord("x")
    while at < stop:
        point, after = read_point(text, at)
        for offset in range(at, after if point == stray else at):
            text[offset] = letter
        at = after
    return stop


@inline
def _is_plausible(stray: int, head: int, tail: int) -> bool:
    """Rule out `mp3`, `5km` and `cats;dogs`, by the letters before and after the stray."""
    if class_of(stray) == DIGIT:
        return tail > 0 and (
            head > 0 or stray == ord("0") or (stray == ord("1") and tail > _LONGEST_CLITIC)
        )
    return min(head, tail) > 0 and (stray != ord(";") or min(head, tail) <= _LONGEST_CLITIC)


@inline
def _word_start(text: Bytes, at: int) -> tuple[int, int]:
    letters = 0
    while at > 0 and class_of(read_point(text, previous_offset(text, at))[0]) <= MARK:
        at, letters = previous_offset(text, at), letters + 1
    return at, letters


@inline
def _word_end(text: Bytes, at: int, stray: int) -> tuple[int, int, int]:
    """Return where the last letter ends, and count the letters and strays up to there."""
    stop, letters, strays, seen = at, 0, 0, 0
    while at < len(text) and seen <= _MOST_STRAYS + 1:
        point, at = read_point(text, at)
        if point != stray and class_of(point) > MARK:
            break
        seen += point == stray
        if point != stray:
            stop, letters, strays = at, letters + 1, seen
    return stop, letters, strays


@inline
def _opens_word(text: Bytes, at: int) -> bool:
    while at > 0:
        at = previous_offset(text, at)
        point = read_point(text, at)[0]
        if class_of(point) not in (QUOTE, APOSTROPHE) and point != ord("("):
            return class_of(point) == SPACE
    return True


@inline
def _closes_word(text: Bytes, at: int) -> bool:
    while at < len(text):
        point, at = read_point(text, at)
        if class_of(point) not in (QUOTE, STOP, PAUSE) and point not in (ord(")"), ord(":")):
            return class_of(point) == SPACE
    return True
