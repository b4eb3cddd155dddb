"""Merge back-off models into one by linear interpolation, and fit the weights to held-out text.

    P(w | h) = the sum over the models of weight * P(w | h)

This holds exactly for each n-gram that any model lists. The back-off weights are then worked out
again, so that each history sums to one. A model gives no probability to a word that it lacks. As in
smoothing, one bucket of n-grams is in memory at a time.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.ngrams.backoff_tables import NEVER, UNKNOWN_WORD, BackoffModel, Entries
from typobeam.model.ngrams.buckets import Buckets, Scratch, buckets_for
from typobeam.model.ngrams.records import (
    Columns,
    Records,
    RecordSet,
    hash_rows,
    histories,
    new_records,
    ngrams,
    order_of,
    record_type,
    spread,
    suffixes,
)
from typobeam.model.ngrams.scoring import (
    Floats,
    compile_scorer,
    look_up,
    score_ngrams,
    score_tokens,
)
from typobeam.model.ngrams.words import MARKERS, START_ID, Sentences, WordSet

_UNKNOWN_ID = len(MARKERS)
# Probabilities are stored in single precision, so any less than this left over is rounding.
_LEAST_LEFT_OVER = 1e-7
_LEAST_WEIGHT = 1e-6
_MOST_ROUNDS, _CONVERGED = 1000, 1e-6


class Mixture:
    """Several models, indexed, and the n-grams that any of them lists."""

    def __init__(self, models: Sequence[BackoffModel], scratch: Scratch) -> None:
        self._scratch = scratch
        self._count = buckets_for(sum(max(model.sizes) for model in models))
        orders = max(len(model.sizes) for model in models)
        listed, words = [Buckets(self._count, scratch) for _ in range(orders)], WordSet()
        words.number(pa.concat_arrays([MARKERS, pa.array([UNKNOWN_WORD])]))
        self._scorers = [
            compile_scorer(model._replace(entries=self._noting(model, words, listed)), scratch)
            for model in models
        ]
        self._words = words.words
        self._add(listed[0], new_records(np.arange(len(words))[:, None]))
        self._levels = self._closed(listed)

    def token_probabilities(self, sentences: Sentences) -> Floats:
        """Return a row for each model, with the probability that it adds to each token."""
        scored = [score_tokens(scorer, sentences) for scorer in self._scorers]
        is_unknown = np.array([unknown for _, unknown in scored])
        is_lacking = is_unknown & ~is_unknown.all(axis=0)
        return 10 ** np.array([logs for logs, _ in scored]) * ~is_lacking[:, sentences.ids]

    def merged(self, weights: Sequence[float]) -> BackoffModel:
        """Return the interpolated model. This may be done once."""
        entries = (Entries(self._words, rows) for rows in self._estimates(weights))
        return BackoffModel(list(map(len, self._levels)), entries)

    def _noting(
        self, model: BackoffModel, words: WordSet, listed: list[Buckets]
    ) -> Iterator[Entries]:
        """Pass on a model's entries, and list their n-grams with ids that all the models share."""

        def number(spellings: pa.Array) -> tuple[pa.Array, np.ndarray]:
            is_unknown = pc.equal(spellings, UNKNOWN_WORD.upper())
            return spellings, words.number(pc.if_else(is_unknown, UNKNOWN_WORD, spellings))

        for (spellings, ids), rows in model.prepared(number):
            self._add(listed[order_of(rows) - 1], new_records(ids.take(rows["ids"])))
            yield Entries(spellings, rows)

    def _add(self, buckets: Buckets, rows: Records, by: Columns | None = None) -> None:
        """Put rows in buckets by a hash of their histories, or of other columns."""
        buckets.add(rows, spread(hash_rows(by or histories(rows)), self._count))

    def _closed(self, listed: list[Buckets]) -> list[Buckets]:
        """Keep each n-gram once, and add any history or suffix that is missing."""
        levels = [Buckets(self._count, self._scratch) for _ in listed]
        for order in range(len(listed), 0, -1):
            for bucket in range(self._count):
                rows = _distinct(map(ngrams, listed[order - 1].chunks(bucket)), order)
                levels[order - 1].add(rows, np.full(len(rows), bucket, np.int32))
                for part in (histories, suffixes) if order > 2 else ():
                    self._add(listed[order - 2], _distinct([part(rows)], order - 1))
            listed[order - 1].close()
        return levels

    def _estimates(self, weights: Sequence[float]) -> Iterator[Records]:
        known = [look_up(scorer, self._words) for scorer in self._scorers]
        for _, is_unknown in known:
            is_unknown[_UNKNOWN_ID] = False
        shorter = Buckets(self._count, self._scratch)
        for order, level in enumerate(self._levels, 1):
            made = Buckets(self._count, self._scratch)
            for bucket in range(self._count):
                rows = level.whole(bucket)
                mixed = np.zeros((2, len(rows)))
                for weight, scorer, (words, lacks) in zip(
                    weights, self._scorers, known, strict=True
                ):
                    logs = np.array(score_ngrams(scorer, words, ngrams(rows)))
                    mixed += weight * 10**logs * ~lacks[rows["ids"][:, -1]]
                mixed[:, rows["ids"][:, -1] == START_ID] = 0
                log_prob = np.log10(np.clip(mixed[0], 10**NEVER, 1)).astype(np.float32)
                scored = new_records(
                    rows["ids"], log_prob=log_prob, backoff=np.zeros_like(log_prob)
                )
                self._add(made, scored, ngrams(scored))
                if order > 1:
                    yield _with_backoffs(shorter.whole(bucket), rows, *mixed)
            for used in (level, shorter):
                used.close()
            shorter = made
        yield from shorter.drain()


def fit_weights(probabilities: Floats) -> Floats:
    """Find the weights that make some tokens likeliest, by expectation maximisation."""
    weights = np.full(len(probabilities), 1 / len(probabilities))
    for _ in range(_MOST_ROUNDS):
        shares = probabilities @ (1 / np.maximum(weights @ probabilities, 1e-300)) * weights
        before, weights = weights, np.maximum(shares / shares.sum(), _LEAST_WEIGHT)
        if np.abs(weights - before).max() < _CONVERGED:
            break
    return weights / weights.sum()


def _distinct(chunks: Iterable[Columns], order: int) -> Records:
    distinct = RecordSet(record_type(order))
    for ids in chunks:
        distinct.add(ids)
    return distinct.records


def _with_backoffs(parents: Records, rows: Records, listed: Floats, lower: Floats) -> Records:
    """Divide what a history's n-grams leave over by what they leave at the order below."""
    index = RecordSet(record_type(order_of(parents)), len(parents))
    index.add(ngrams(parents))
    history = index.find(histories(rows))
    left, left_below = (
        np.maximum(1 - np.bincount(history, each, len(parents)), _LEAST_LEFT_OVER)
        for each in (listed, lower)
    )
    parents["backoff"] = np.log10(left / left_below)
    return parents
