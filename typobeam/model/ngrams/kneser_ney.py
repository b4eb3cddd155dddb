"""Interpolated modified Kneser-Ney smoothing (Chen and Goodman), in back-off form.

    P(w | h) = (count(hw) - discount(hw) + spare(h) P(w | h less its first word)) / total(h)

Each order is shared among buckets by a hash of its histories, and one bucket is in memory at a
time. A pass down the orders adjusts the counts. A pass up them interpolates.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.ngrams.buckets import Buckets, Scratch, buckets_for
from typobeam.model.ngrams.records import (
    Columns,
    Ids,
    Records,
    RecordSet,
    hash_rows,
    histories,
    new_records,
    ngrams,
    order_of,
    record_type,
    selected,
    spread,
    suffixes,
)
from typobeam.model.ngrams.tallies import Pruned
from typobeam.model.ngrams.word_classes import WordClasses

Keys = NDArray[np.int64]
Floats = NDArray[np.float64]

_FIXED_DISCOUNTS = np.array([0, 0.5, 1, 1.5])
_FEWEST_TO_FIT_DISCOUNTS = 20


class Counted(NamedTuple):
    """The n-grams of one order, as records with a `count`. They may repeat."""

    size: int
    """About how many there are."""
    chunks: Iterable[Records]
    pruned: Pruned = Pruned()
    """The n-grams that are missing. Discounts are fitted to these too, as in KenLM."""
    min_count: int = 0
    """Rarer n-grams are counted, but not kept. It must not fall as the order rises."""


class _Level(NamedTuple):
    """The distinct n-grams of one order, with their `raw` and `adjusted` counts."""

    rows: Buckets
    """A run for each bucket of this order, cut by the bucket that holds each row's suffix."""
    discounts: Floats
    min_count: int
    kept: int


class Smoother:
    """Smooths counts of order 1, 2 and so on. Order 1 lists every id; none predicts `unsaid`.

    Tables may be pruned: what a history's count exceeds its continuations by goes to back-off.
    An n-gram's history and suffix are added where the lower order lacks them.
    With `classes`, bigrams back off to unigrams times the affinity of their classes.
    """

    def __init__(
        self,
        counts: Sequence[Counted],
        unsaid: Sequence[int],
        scratch: Scratch,
        classes: WordClasses | None = None,
    ) -> None:
        self._unsaid, self._scratch, self._classes = unsaid, scratch, classes
        self._buckets = buckets_for(max((each.size for each in counts[1:]), default=0))
        self._pruned_words = counts[0].pruned
        self._levels: dict[int, _Level] = {}
        needed = self._new_buckets()
        for order in range(len(counts), 0, -1):
            self._levels[order], needed = self._adjust(order, counts[order - 1], needed)
        needed.close()
        self.sizes = [self._levels[order].kept for order in sorted(self._levels)]

    def estimates(self) -> Iterator[Records]:
        """Yield records, lowest order first, with natural logs of P(last id | the others) in
        `log_prob` and of the n-gram's weight as a history in `backoff`. This may be done once.
        """
        shorter, below = self._new_buckets(), self._new_buckets()
        rows = self._levels[1].rows.run(0)
        unigrams = _unigram_probabilities(rows, self._unsaid, self._pruned_words)
        self._hand_up(rows, unigrams, 0, shorter, below)
        self._levels[1].rows.close()
        for order in range(2, len(self._levels) + 1):
            level, made, above = self._levels[order], self._new_buckets(), self._new_buckets()
            for bucket in range(self._buckets):
                rows, parents = level.rows.run(bucket), shorter.whole(bucket)
                probabilities = below.whole(bucket).view(np.float64)
                if order == 2 and self._classes is not None:
                    probabilities *= self._classes.factors(rows["ids"], unigrams)
                _interpolate(rows, level, parents, probabilities)
                self._hand_up(rows, probabilities, bucket, made, above)
                yield self._kept(parents, order - 1)
            for used in (level.rows, shorter, below):
                used.close()
            shorter, below = made, above
        yield from (self._kept(rows, len(self._levels)) for rows in shorter.drain())
        below.close()

    def _kept(self, rows: Records, order: int) -> Records:
        least = self._levels[order].min_count
        return selected(rows, rows["raw"] >= least) if least else rows

    def _new_buckets(self) -> Buckets:
        return Buckets(self._buckets, self._scratch)

    def _home(self, history: Columns) -> Ids:
        """Return the bucket of the n-grams with each history. All unigrams are in the first."""
        if history.start >= history.stop:
            return np.zeros(len(history.rows), np.int32)
        return spread(hash_rows(history), self._buckets)

    def _longer(self, order: int, bucket: int) -> Iterable[Records]:
        """Yield the n-grams of the next order whose suffixes are in a bucket."""
        return self._levels[order + 1].rows.chunks(bucket) if order + 1 in self._levels else ()

    def _adjust(self, order: int, counted: Counted, needed: Buckets) -> tuple[_Level, Buckets]:
        """Count each n-gram by the ids seen before it. Return the histories that these need."""
        given, rows, parents = self._new_buckets(), self._new_buckets(), self._new_buckets()
        for chunk in counted.chunks:
            given.add(chunk, self._home(histories(chunk)))
        seen, kept = _counts_of_pruned(counted.pruned), 0
        for bucket in range(self._buckets if order > 1 else 1):
            sources = given.chunks(bucket), self._longer(order, bucket), needed.chunks(bucket)
            level = _adjusted(order, *sources, expected=len(given) // self._buckets * 9 // 8)
            seen += _counts_of_counts(level["adjusted"])
            kept += int(np.count_nonzero(level["raw"] >= counted.min_count))
            rows.add(level, self._home(histories(level)._replace(start=1)))
            if order > 2:
                distinct = RecordSet(record_type(order - 1), len(level))
                distinct.add(histories(level))
                parents.add(distinct.records, self._home(histories(distinct.records)))
        given.close()
        needed.close()
        return _Level(rows, _fit_discounts(seen), counted.min_count, kept), parents

    def _hand_up(
        self, rows: Records, probabilities: Floats, bucket: int, made: Buckets, above: Buckets
    ) -> None:
        """Send a bucket's probabilities to the n-grams that they are histories and suffixes of.

        `above` gets one for each longer n-gram, in the order in which its level holds them.
        """
        log_prob = np.log(np.maximum(probabilities, 1e-30), dtype=np.float32)
        logs = {"log_prob": log_prob, "backoff": np.zeros_like(log_prob)}
        made.add(new_records(rows["ids"], raw=rows["raw"], **logs), self._home(ngrams(rows)))
        if order_of(rows) < len(self._levels):
            index = _index(rows)
            for longer in self._longer(order_of(rows), bucket):
                found = probabilities.take(index.find(suffixes(longer)))
                above.add(found, self._home(histories(longer)))


def _index(rows: Records) -> RecordSet:
    index = RecordSet(record_type(order_of(rows)), len(rows))
    index.add(ngrams(rows))
    return index


def _adjusted(
    order: int,
    given: Iterable[Records],
    longer: Iterable[Records],
    needed: Iterable[Records],
    expected: int,
) -> Records:
    kind = record_type(order, raw=np.float64, explained=np.float64, predecessors=np.float64)
    level = RecordSet(kind, expected)
    for chunk in given:
        level.add(ngrams(chunk), raw=chunk["count"])
    for chunk in longer:
        level.add(suffixes(chunk), explained=chunk["raw"], predecessors=chunk["raw"] > 0)
    for chunk in needed:
        level.add(ngrams(chunk))
    sums = level.records
    raw = np.maximum(sums["raw"], sums["explained"])
    # Occurrences that no longer n-gram explains count in full: they open a sentence, or are pruned.
    return new_records(
        sums["ids"], raw=raw, adjusted=raw - sums["explained"] + sums["predecessors"]
    )


def _counts_of_counts(adjusted: Floats) -> Keys:
    return np.bincount(np.minimum(adjusted, 5).astype(np.int8), minlength=6)


def _counts_of_pruned(pruned: Pruned) -> Keys:
    """An n-gram seen once has one predecessor. Of the others, only the raw counts are known."""
    return np.array([0, *pruned[:4], 0], np.int64)


def _fit_discounts(counts_of_counts: Keys) -> Floats:
    """Return what counts of 0, 1, 2 and more give up to the lower order."""
    seen = counts_of_counts[1:5]
    if seen.min() >= _FEWEST_TO_FIT_DISCOUNTS:
        times = np.arange(1, 4)
        fitted = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:3]
        if np.all((fitted > 0) & (fitted < times)):
            return np.concatenate([[0], fitted])
    return _FIXED_DISCOUNTS


def _discounts_of(adjusted: Floats, discounts: Floats) -> Floats:
    return discounts.take(np.minimum(adjusted, 3).astype(np.int8))


def _unigram_probabilities(rows: Records, unsaid: Sequence[int], pruned: Pruned) -> Floats:
    predicted = ~np.isin(rows["ids"][:, 0], unsaid)
    adjusted = rows["adjusted"] * predicted
    seen = _counts_of_counts(adjusted) + _counts_of_pruned(pruned)
    discounts = _discounts_of(adjusted, _fit_discounts(seen))
    spare = discounts.sum() + pruned.occurrences or 1.0
    weights: Floats = adjusted - discounts + predicted * spare / predicted.sum()
    return weights / weights.sum()


def _interpolate(rows: Records, level: _Level, parents: Records, probabilities: Floats) -> None:
    """Turn the probabilities of the rows' suffixes into their own, and fill in `backoff`."""
    history = _index(parents).find(histories(rows)).astype(np.intp)

    def by_history(values: Floats) -> Floats:
        return np.bincount(history, values, len(parents)).astype(np.float64, copy=False)

    pruned = np.maximum(parents["raw"] - by_history(rows["raw"]), 0)
    totals = by_history(rows["adjusted"]) + pruned
    pruned[totals == 0] = totals[totals == 0] = 1
    given_up = _discounts_of(rows["adjusted"], level.discounts)
    if level.min_count:
        given_up = np.where(rows["raw"] < level.min_count, rows["adjusted"], given_up)
    spare = by_history(given_up) + pruned
    parents["backoff"] = np.log(spare / totals)
    probabilities *= spare.take(history)
    probabilities += rows["adjusted"] - given_up
    probabilities /= totals.take(history)


# Small models are held as keys: an n-gram's ids side by side, `bits` each, the last one lowest.


class Counts(NamedTuple):
    """The n-grams of one order, sorted and distinct."""

    keys: Keys
    counts: Floats


class Estimates(NamedTuple):
    """Natural logs of P(last id | the others), and of each n-gram's weight as a history."""

    keys: Keys
    log_prob: NDArray[np.float32]
    backoff: NDArray[np.float32]


def add_up(keys: Keys, counts: NDArray[np.number]) -> Counts:
    """Sort n-grams and add the counts of equal ones."""
    order = np.argsort(keys)
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    return Counts(keys[first], np.add.reduceat(counts[order].astype(np.float64), first))


def keyed(records: Records, bits: int) -> Estimates:
    """Pack each record's ids into one key, `bits` to an id, beside its two logarithms."""
    keys = np.zeros(len(records), np.int64)
    for ids in records["ids"].T:
        keys = keys << bits | ids
    return Estimates(keys, records["log_prob"], records["backoff"])


def estimate(counts: list[Counts], bits: int, unsaid: Sequence[int]) -> list[Estimates]:
    """Smooth in memory, as `Smoother` does. Each order comes out sorted."""
    counted = []
    for order, (keys, seen) in enumerate(counts, 1):
        ids = keys[:, None] >> bits * np.arange(order)[::-1] & (1 << bits) - 1
        counted.append(Counted(len(keys), [new_records(ids, count=seen)]))
    levels = []
    for _, chunks in groupby(Smoother(counted, unsaid, Scratch()).estimates(), order_of):
        columns = zip(*(keyed(rows, bits) for rows in chunks), strict=True)
        keys, log_prob, backoff = map(np.concatenate, columns)
        by_key = np.argsort(keys)
        levels.append(Estimates(keys[by_key], log_prob[by_key], backoff[by_key]))
    return levels
