"""Interpolated modified Kneser-Ney smoothing (Chen and Goodman), in back-off form.

An n-gram is one integer: its ids side by side, `bits` each, the last one lowest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.ngrams.word_classes import WordClasses

Keys = NDArray[np.int64]
Floats = NDArray[np.float64]

_FIXED_DISCOUNTS = np.array([0, 0.5, 1, 1.5])
_FEWEST_TO_FIT_DISCOUNTS = 20


class Counts(NamedTuple):
    """The n-grams of one order, sorted and distinct."""

    keys: Keys
    counts: Floats


class Estimates(NamedTuple):
    """Natural logs of P(last id | the others), and of each n-gram's weight as a history."""

    keys: Keys
    log_prob: NDArray[np.float32]
    backoff: NDArray[np.float32]


class _Level(NamedTuple):
    keys: Keys
    raw: Floats
    adjusted: Floats


def add_up(keys: Keys, counts: NDArray[np.number]) -> Counts:
    """Sort n-grams and add the counts of equal ones."""
    order = np.argsort(keys)
    keys = keys[order]
    first = _run_starts(keys)
    return Counts(keys[first], np.add.reduceat(counts[order].astype(np.float64), first))


def estimate(
    counts: list[Counts], bits: int, unsaid: Sequence[int], classes: WordClasses | None = None
) -> list[Estimates]:
    """Smooth counts of order 1, 2 and so on. Order 1 lists every id; none predicts `unsaid`.

    Tables may be pruned: what a history's count exceeds its continuations by goes to back-off.
    With `classes`, bigrams back off to unigrams times the affinity of their classes.
    """
    levels = [_Level(counts[-1].keys, counts[-1].counts, counts[-1].counts)]
    suffixes: list[NDArray[np.int32]] = []
    for order in range(len(counts) - 1, 0, -1):
        level, links = _lower_level(counts[order - 1], levels[0], order, bits)
        levels.insert(0, level)
        suffixes.insert(0, links)
    probabilities = _unigram_probabilities(levels[0], unsaid)
    estimates = [_estimates(levels[0].keys, probabilities)]
    while suffixes:
        lower = levels.pop(0)
        unigrams, probabilities = probabilities, probabilities[suffixes.pop(0)]
        if classes is not None and len(estimates) == 1:
            pairs = (
                classes.first[levels[0].keys >> bits],
                classes.second[levels[0].keys & (1 << bits) - 1],
            )
            probabilities *= classes.affinity(unigrams)[pairs]
        _interpolate(levels[0], lower, bits, probabilities, estimates[-1].backoff)
        estimates.append(_estimates(levels[0].keys, probabilities))
    return estimates


def _run_starts(ordered: Keys) -> Keys:
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)])


def _distinct(ordered: Keys) -> Keys:
    return ordered[_run_starts(ordered)]


def _lower_level(
    lower: Counts, higher: _Level, order: int, bits: int
) -> tuple[_Level, NDArray[np.int32]]:
    """Count each shorter n-gram by the ids seen before it; link the longer ones to their ends."""
    suffixes = higher.keys & (1 << order * bits) - 1
    by_suffix = np.argsort(suffixes)
    suffixes = suffixes[by_suffix]
    needed = [lower.keys, _distinct(suffixes), _distinct(higher.keys >> bits)]
    keys = _distinct(np.sort(np.concatenate(needed)))
    links = np.empty(len(suffixes), np.int32)
    links[by_suffix] = np.searchsorted(keys, suffixes)
    del suffixes, by_suffix, needed
    raw = np.zeros(len(keys))
    raw[np.searchsorted(keys, lower.keys)] = lower.counts
    explained = np.bincount(links, higher.raw, len(keys))
    predecessors = np.bincount(links[higher.raw > 0], minlength=len(keys))
    adjusted: Floats = np.maximum(raw - explained, 0.0)
    adjusted += predecessors
    return _Level(keys, np.maximum(raw, explained), adjusted), links


def _discounts(adjusted: Floats) -> Floats:
    """Return what each count gives up to the lower order."""
    classes = np.minimum(adjusted, 5).astype(np.int8)
    seen = np.bincount(classes, minlength=6)[1:5]
    discounts = _FIXED_DISCOUNTS
    if seen.min() >= _FEWEST_TO_FIT_DISCOUNTS:
        times = np.arange(1, 4)
        fitted = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:3]
        if np.all((fitted > 0) & (fitted < times)):
            discounts = np.concatenate([[0], fitted])
    return discounts[np.minimum(classes, 3)]


def _unigram_probabilities(level: _Level, unsaid: Sequence[int]) -> Floats:
    predicted = ~np.isin(level.keys, unsaid)
    adjusted = level.adjusted * predicted
    discounts = _discounts(adjusted)
    spare = discounts.sum() or 1.0
    weights = adjusted - discounts + predicted * spare / predicted.sum()
    return weights / weights.sum()


def _interpolate(
    level: _Level, lower: _Level, bits: int, probabilities: Floats, backoff: NDArray[np.float32]
) -> None:
    """Turn the probabilities of an order's suffixes into its own, and fill in `backoff`."""
    first = _run_starts(level.keys >> bits)
    histories = np.searchsorted(lower.keys, level.keys[first] >> bits)
    sizes = np.diff(first, append=len(level.keys))
    pruned = np.maximum(lower.raw[histories] - np.add.reduceat(level.raw, first), 0)
    totals = np.add.reduceat(level.adjusted, first) + pruned
    pruned[totals == 0] = totals[totals == 0] = 1
    kept = _discounts(level.adjusted)
    spare = np.add.reduceat(kept, first) + pruned
    backoff[histories] = np.log(spare / totals)
    np.subtract(level.adjusted, kept, out=kept)
    probabilities *= np.repeat(spare, sizes)
    probabilities += kept
    probabilities /= np.repeat(totals, sizes)


def _estimates(keys: Keys, probabilities: Floats) -> Estimates:
    log_prob = np.log(np.maximum(probabilities, 1e-30), dtype=np.float32)
    return Estimates(keys, log_prob, np.zeros(len(keys), np.float32))
