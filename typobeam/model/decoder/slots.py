"""A segment: up to MAX_TOKENS tokens of a row, each in a slot with all that is known of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.text.alphabet import MAX_LETTERS
from typobeam.model.text.tokens import END
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

MAX_TOKENS = 256
"""Longer rows are decoded in segments, cut at the end of a sentence where there is one."""
MAX_SPAN = 16
"""The most tokens that one candidate can replace."""
LONGEST_CLITIC = 2
NONE = -1

SLOT = np.dtype(
    # The token's letters: their hash, which have capitals, and their place in the lexicon.
    [(name, np.int64) for name in ("hash", "capitals", "size", "word", "stray")]
    # The token as typed: its id, and its score without and with its prior.
    + [("id", np.int64), ("score", np.float64), ("total", np.float64)]
    # Its entry in the cache, the best total of any candidate, and the one that stands as context.
    + [("entry", np.int64), ("best", np.float64)]
    + [("anchor", np.int64), ("anchor_id", np.int64), ("anchor_score", np.float64)]
    # The history that the anchors before it leave, and the anchor's log-probability after that.
    + [("earlier", np.int64), ("last", np.int64), ("backoff", np.float64), ("fit", np.float64)]
    # How surely it has wrong letters, lacks accents, has wrong spaces or a wrong space after it.
    + [(name, np.float64) for name in ("misspelled", "stripped", "misspaced", "broken")]
    # The prior of the word that it spells with the next token.
    + [("joined", np.float64)]
    + [(name, np.int32) for name in ("start", "stop", "kind", "shape", "number_cut")]
    + [(name, np.bool_) for name in ("opens", "spelled", "editable", "doubtful", "suspect")]
    + [(name, np.bool_) for name in ("joinable", "fragment", "number_joins", "unmapped")]
    + [("has_sound_alike", np.bool_), ("has_correction", np.bool_)]
    # Whether the context network has read its neighbours yet, and its token there.
    + [("encoded", np.bool_), ("token", np.int32)]
    + [("second_look", np.bool_)],
    align=True,
)
_SUMMARY = np.dtype(
    [(name, np.int64) for name in ("row_start", "size", "words", "names", "accented")]
    + [(name, np.float64) for name in ("misspelled", "stripped", "misspaced")]
    + [(name, np.bool_) for name in ("caseless", "shouted", "unaccented")],
    align=True,
)


class Segment(NamedTuple):
    summary: Any
    slots: NDArray[np.void]
    """The last is a blank, which every other begins as, so that no row sees an earlier one."""
    letters: Bytes
    """The symbols of each slot."""


def new_segment() -> Segment:
    """Allocate a segment whose slots are all blank."""
    slots = np.zeros(MAX_TOKENS + 1, SLOT)
    slots["word"] = slots["entry"] = slots["anchor"] = NONE
    slots["joined"] = -np.inf
    letters = np.zeros((MAX_TOKENS, MAX_LETTERS + 1), np.uint8)
    return Segment(np.zeros(1, _SUMMARY)[0], slots, letters)


@inline
def clear_slot(segment: Segment, index: int) -> None:
    """Make a slot blank again."""
    segment.slots[index] = segment.slots[MAX_TOKENS]


@step
def segment_size(tokens: NDArray[np.void]) -> int:
    """Return how many of a row's remaining tokens to decode next, in whole sentences if any."""
    if len(tokens) > MAX_TOKENS:
        for size in range(MAX_TOKENS, MAX_TOKENS // 4, -1):
            if tokens[size - 1]["kind"] == END:
                return size
    return min(len(tokens), MAX_TOKENS)


@inline
def adjoin(text: Bytes, first: Any, second: Any) -> bool:
    """Tell whether one plain space is all that parts two slots."""
    return first["stop"] + 1 == second["start"] and text[first["stop"]] == ord(" ")
