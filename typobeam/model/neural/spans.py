"""Find the spans on which the ranker is in doubt, and cut each out with its context."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from typobeam.model.decoder.edits import KEEP, Listing, apply_edits
from typobeam.model.lexicon.relatives import DOUBLED
from typobeam.model.ranker.schema import FEATURE_RECORD
from typobeam.model.ranker.selection import choose_edits
from typobeam.native.buffers import from_arrow

# A span is scored if its second variant is this likely by the ranker. This sets the speed.
LEAST_DOUBT = 0.03
# Of such a span, a variant that is less likely than this is left out.
LEAST_LIKELY = 0.02
_MOST_CANDIDATES = 4
_CONTEXT_BYTES = 120
_MOST_SEARCHED_WORDS = 6


class Span(NamedTuple):
    before: str
    variants: tuple[str, ...]
    after: str


class Score(NamedTuple):
    log_probability: float
    tokens: int


ScoreSpans: TypeAlias = Callable[[Sequence[Span]], list[list[Score]]]


class Doubt(NamedTuple):
    span: Span
    records: NDArray[np.int64]
    """The places of the candidates. The text as typed follows them in `variants`, if it may win."""
    kept: float
    """The ranker's probability that the span is right as typed."""
    is_contested: bool
    """Whether the ranker chose an edit of another span that overlaps this one."""


def find_doubts(listed: Listing) -> list[Doubt]:
    """A span is in doubt if two variants are likely enough, the text as typed being one."""
    records = listed.records
    # A pretrained model has read many doubled words, and the ranker judges them better.
    is_likely = (records["right"] >= LEAST_LIKELY) & (records["relation"] != DOUBLED)
    is_likely &= ~_is_in_search(listed)
    likely = np.flatnonzero(records["ranked"] & (records["kind"] != KEEP) & is_likely)
    starts, stops = records["start"][likely], records["stop"][likely]
    order = np.lexsort((-records["right"][likely], stops, starts))
    is_first = (np.diff(starts[order], prepend=-1) | np.diff(stops[order], prepend=-1)) != 0
    firsts = np.flatnonzero(is_first)
    likely, sizes = likely[order], np.diff(firsts, append=len(order))
    kept = records["broken"][likely[firsts]]
    context, doubts = _Context(listed), []
    for at in np.flatnonzero(sizes + (kept >= LEAST_LIKELY) > 1):
        places = likely[firsts[at] : firsts[at] + min(sizes[at], _MOST_CANDIDATES)]
        second = sorted([kept[at], *records["right"][places]])[-2]
        if second < LEAST_DOUBT:
            continue
        before, typed, after, is_contested = context.around(records[places[0]])
        variants = [listed.texts[place].as_py() for place in places]
        variants += [typed] * bool(kept[at] >= LEAST_LIKELY)
        span = Span(before, tuple(variants), after)
        doubts.append(Doubt(span, places, float(kept[at]), is_contested))
    return doubts


def _is_in_search(listed: Listing) -> NDArray[np.bool_]:
    """Find the records in a few words with no case or final mark, where the model only harms."""
    assert listed.features is not None
    features = listed.features.view(FEATURE_RECORD)[:, 0]
    is_short = np.rint(np.expm1(features["row_words"])) <= _MOST_SEARCHED_WORDS
    return np.asarray(is_short & (features["caseless"] > features["row_ended"]))


class _Context:
    """The rows as the ranker would correct them, so that other typos do not mislead the model."""

    def __init__(self, listed: Listing) -> None:
        chosen = choose_edits(listed.records)
        edits = listed.take(chosen[listed.records["kind"][chosen] != KEEP])
        self._starts, self._stops = edits.records["start"].copy(), edits.records["stop"].copy()
        growth = np.diff(from_arrow(edits.texts).offsets) - (self._stops - self._starts)
        self._shifts = np.concatenate([[0], np.cumsum(growth)])
        self._typed, self._corrected = listed.rows, from_arrow(apply_edits(edits))

    def around(self, record: np.void) -> tuple[str, str, str, bool]:
        """Cut a row at a record. Edits that overlap it are undone."""
        row, start, stop = record["row"], record["start"], record["stop"]
        first = np.searchsorted(self._stops, start, "right")
        last = np.searchsorted(self._starts, stop)
        overlaps = list(zip(self._starts[first:last], self._stops[first:last], strict=True))
        low = min(start, overlaps[0][0]) if overlaps else start
        high = max(stop, overlaps[-1][1]) if overlaps else stop
        typed, (corrected, offsets) = self._typed.data, self._corrected
        left, right = low + self._shifts[first], high + self._shifts[last]
        before = corrected[max(left - _CONTEXT_BYTES, offsets[row]) : left]
        after = corrected[right : min(right + _CONTEXT_BYTES, offsets[row + 1])]
        return (
            _text(before) + _text(typed[low:start]),
            _text(typed[start:stop]),
            _text(typed[stop:high]) + _text(after),
            any(edit != (start, stop) for edit in overlaps),
        )


def _text(data: NDArray[np.uint8]) -> str:
    """The context may be cut in the middle of a character."""
    return data.tobytes().decode(errors="ignore")
