"""Choose the edits: of candidates that do not overlap, those with the greatest expected gain."""

import numpy as np
from numpy.typing import NDArray

from typobeam.native.jit import kernel

# A mended word gains 1. People mind a broken word more, and a wrong guess at a typo a little.
_BROKEN_COST, _WRONG_GUESS_COST = 1.5, 0.25
LEAST_WORTH_WEIGHING = _WRONG_GUESS_COST / (2 + _WRONG_GUESS_COST)
"""A candidate that is less likely to be right than this cannot gain, even as two words."""
ALL_BUT_CERTAIN = 0.995
"""How likely a correction to an offensive word must be."""

# Gains are added as integers, so that rounding cannot make a row depend on its batch.
_STEPS = 1 << 20


def expected_gains(records: NDArray[np.void], least_confidence: float) -> NDArray[np.int64]:
    """Return each edit's expected gain in words, as an integer; 0 if it is too uncertain."""
    right, broken = records["right"].astype(np.float64), records["broken"].astype(np.float64)
    # Where a row has lost all its accents, to leave one off is as much a guess as to put it on.
    cost = np.where(records["restores_accents"], 1.0, _BROKEN_COST)
    losses = cost * broken + _WRONG_GUESS_COST * (1 - right - broken)
    gains = right * np.maximum(records["tokens"], records["pieces"]) - losses * records["tokens"]
    least = np.maximum(least_confidence, ALL_BUT_CERTAIN * records["offensive"])
    return np.rint(gains * _STEPS * (right >= np.maximum(least, broken))).astype(np.int64)


def choose_edits(records: NDArray[np.void], least_confidence: float = 0.0) -> NDArray[np.int64]:
    """Return the places of the chosen records, which must be in order of their starts."""
    gains = expected_gains(records, least_confidence)
    places = np.flatnonzero(gains > 0)
    starts, stops = records["start"][places], records["stop"][places]
    return places[_best_schedule(gains[places], np.searchsorted(starts, stops))]


@kernel
def _best_schedule(gains: NDArray[np.int64], following: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Weighted interval scheduling. `following` is the first interval after each one's end."""
    best, chosen = np.zeros(len(gains) + 1, np.int64), np.zeros(len(gains), np.bool_)
    for at in range(len(gains) - 1, -1, -1):
        best[at] = max(best[at + 1], gains[at] + best[following[at]])
    at = 0
    while at < len(gains):
        chosen[at] = gains[at] + best[following[at]] >= best[at + 1]
        at = following[at] if chosen[at] else at + 1
    return chosen
