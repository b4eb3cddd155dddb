"""Applies backspaces, and recovers the slips that they erased."""

import re

from rapidfuzz.distance import OSA

from typobeam.keyboards.chords.layout import BACKSPACE

_RUN = re.compile(f"([^{BACKSPACE}]*)({BACKSPACE}*)")
# Erasing more edits than this, or more characters, is a change of mind.
_MAX_SLIP_EDITS, _MAX_ERASED = 2, 20


def apply_backspaces(strokes: str) -> tuple[str, list[tuple[str, str]]]:
    """Return the text that remains, and the (typed, intended) words of each mended slip."""
    if BACKSPACE not in strokes:
        return strokes, []
    text = ""
    erasures: list[tuple[int, str]] = []
    for typed, backspaces in _RUN.findall(strokes):
        text += typed
        start = max(0, len(text) - len(backspaces))
        if start < len(text):
            # An erasure further right mended text that has now gone too.
            erasures = [erasure for erasure in erasures if erasure[0] <= start]
            erasures.append((start, text[start:]))
            text = text[:start]
    pairs = (_mended_words(text, start, erased) for start, erased in erasures)
    return text, [pair for pair in pairs if pair]


def _mended_words(text: str, start: int, erased: str) -> tuple[str, str] | None:
    """Put the erased characters back in place of those most like them, and cut out the words."""
    if len(erased) > _MAX_ERASED:
        return None
    retyped = text[start : start + len(erased) + _MAX_SLIP_EDITS]
    edits, _, length = min(
        (OSA.distance(erased, retyped[:length]), abs(length - len(erased)), length)
        for length in range(len(retyped) + 1)
    )
    if not 0 < edits <= min(_MAX_SLIP_EDITS, (len(erased) + 2) // 3):
        return None
    before = text[text.rfind(" ", 0, start) + 1 : start]
    after = text[start + length :]
    after = "" if erased[-1] == " " == retyped[:length][-1:] else after.partition(" ")[0]
    typed, intended = ((before + part + after).strip() for part in (erased, retyped[:length]))
    return (typed, intended) if typed and intended and typed != intended else None
