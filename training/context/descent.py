"""Train the context network by stochastic gradient descent.

The loss is a sampled softmax that is kept near to normalised, plus a logistic loss of each word
against its neighbours. Gradients are written out, since a step touches few rows of the embeddings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from training.context.stream import VOCABULARY, Stream
from typobeam.model.context.tokens import EDGE, FIRST_WORD, UNKNOWN, WIDTHS, WINDOW

Floats = NDArray[np.float32]
Ids = NDArray[np.int64]

STEPS = 135_000
_BATCH, _HIDDEN, _OUTPUT = 1024, 256, 96
# The softmax has the commonest tokens exactly, and a sample of the rest.
_EXACT, _SAMPLED, _NEIGHBOURS = 96, 224, 3
# Tokens commoner than this are predicted less often. The exported biases undo that.
_COMMON_SHARE = 1e-3
_NORMALISING, _NEIGHBOUR_WEIGHT, _MASKED = 0.1, 0.7, 0.02
_DENSE_RATE, _SPARSE_RATE, _WARM_UP = 1.5e-3, 0.22, 300
_STEPS_PER_DRAW = 4000
_WINDOW, _WIDTHS = np.array(WINDOW), np.array(WIDTHS)
_compiled = numba.njit(fastmath=True, error_model="numpy")


class Weights(NamedTuple):
    """The last row of `first` and of `second`, and the last column of `outputs`, are biases."""

    inputs: Floats
    first: Floats
    second: Floats
    outputs: Floats


class _Graph(NamedTuple):
    """Word `w` has the neighbours `words[starts[w]:starts[w + 1]]`, drawn by `cumulative`."""

    starts: Ids
    words: Ids
    cumulative: NDArray[np.float64]
    corrections: Floats
    """Taken off each score, so that the loss is least at the true odds of the two words."""


class Trainer:
    """Holds the weights and the optimisers' state: Adam, and Adagrad by row for embeddings."""

    def __init__(self, stream: Stream, pairs: Ids) -> None:
        self._stream, self._chance = stream, np.random.default_rng(0)
        counts = np.bincount(stream.ids, stream.weights, VOCABULARY) + 1
        counts[EDGE] = 1
        self.shares = counts / counts.sum()
        self._kept = np.minimum(np.sqrt(_COMMON_SHARE / self.shares), 1)
        self._kept[EDGE] = 1e-9
        targets = self.shares * self._kept / (self.shares @ self._kept)
        self._exact = np.argsort(-targets)[:_EXACT]
        self._noise = np.where(np.isin(np.arange(VOCABULARY), self._exact), 0, targets**0.75)
        self._noise /= self._noise.sum()
        self._cumulative = np.cumsum(self._noise)
        self._graph = _graph(pairs + FIRST_WORD, targets)
        self._weights = _first_weights(targets, self._chance)
        self._moments = [np.zeros((2, *w.shape), np.float32) for w in self._weights[1:3]]
        self._squares = np.full((2, VOCABULARY), 0.1, np.float32)
        _seed(0)

    def weights(self) -> Weights:
        """Return the weights, with the biases of unthinned text."""
        outputs = self._weights.outputs.copy()
        outputs[:, -1] += np.log(self.shares @ self._kept / np.maximum(self._kept, 0.01))
        return self._weights._replace(outputs=outputs)

    def run(self, steps: int = STEPS) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """Train; now and then yield the step, and the means of the two losses."""
        odds = self._kept.astype(np.float32)[self._stream.ids] * self._stream.weights
        cumulative, done = np.cumsum(odds, dtype=np.float64), 0
        while done < steps:
            count = min(_STEPS_PER_DRAW, steps - done)
            draws = (np.arange(count * _BATCH) + self._chance.random(count * _BATCH)) / count
            places = np.searchsorted(cumulative, draws * (cumulative[-1] / _BATCH))
            places = np.clip(places, _WINDOW.max(), len(odds) - _WINDOW.max() - 1)
            losses = np.zeros(2)
            for batch in self._chance.permutation(places).reshape(count, _BATCH):
                done += 1
                losses += self._step(batch, done, min(done / _WARM_UP, 1.02 - done / steps))
            yield done, losses / count / _BATCH

    def _step(self, places: Ids, step: int, rate: float) -> tuple[float, float]:
        inputs, first, second, outputs = self._weights
        ids, embedded = _embed(inputs, self._stream.ids, places)
        hidden = _rectified(embedded @ first[:-1], first[-1])
        vectors = np.ones((_BATCH, _OUTPUT + 1), np.float32)
        vectors[:, :-1] = hidden @ second[:-1] + second[-1]
        targets = self._stream.ids[places].astype(np.int64)
        sampled = np.searchsorted(self._cumulative[:-1], self._chance.random(_SAMPLED))
        rivals = np.concatenate([self._exact, sampled])
        shifts = np.float32(np.append(np.zeros(_EXACT), np.log(_SAMPLED * self._noise[sampled])))
        odds = vectors @ outputs[rivals].T
        odds -= shifts
        np.exp(np.minimum(odds, 30, out=odds), out=odds)
        own, softmax_loss = _softmax_gradient(odds, rivals, outputs, vectors, targets)
        slopes, by_rival = odds @ outputs[rivals], odds.T @ vectors
        table = outputs, self._squares[1], np.float32(rate * _SPARSE_RATE)
        pair_loss = _descend_targets(table, self._graph, targets, own, vectors, slopes)
        _descend_rows(table, rivals, by_rival)
        slopes = np.ascontiguousarray(slopes[:, :-1])
        inner = slopes @ second[:-1].T
        inner *= hidden > 0
        table = inputs, self._squares[0], np.float32(rate * _SPARSE_RATE)
        _descend_inputs(table, ids, inner @ first[:-1].T)
        for layer, moments, (below, above) in zip(
            (first, second), self._moments, ((embedded, inner), (hidden, slopes)), strict=True
        ):
            gradient = np.vstack([below.T @ above, above.sum(axis=0)])
            _adam(layer, gradient, moments, step, rate * _DENSE_RATE)
        return softmax_loss, pair_loss


def _first_weights(targets: NDArray[np.float64], chance: np.random.Generator) -> Weights:
    def normal(rows: int, columns: int, scale: float) -> Floats:
        return chance.normal(0, scale, (rows, columns)).astype(np.float32)

    outputs = normal(VOCABULARY, _OUTPUT + 1, 0.02)
    outputs[:, -1] = np.log(targets)
    first = normal(sum(WIDTHS) + 1, _HIDDEN, (2 / sum(WIDTHS)) ** 0.5)
    second = normal(_HIDDEN + 1, _OUTPUT, _HIDDEN**-0.5)
    return Weights(normal(VOCABULARY, max(WIDTHS), 0.05), first, second, outputs)


def _graph(pairs: Ids, shares: NDArray[np.float64]) -> _Graph:
    odds = np.sqrt(shares)
    totals = np.bincount(pairs[:, 0], odds[pairs[:, 1]], VOCABULARY)
    starts = np.searchsorted(pairs[:, 0], np.arange(VOCABULARY + 1))
    cumulative = np.append(0, np.cumsum(odds[pairs[:, 1]]))
    corrections = np.log(odds * np.maximum(totals, 1e-9)).astype(np.float32)
    return _Graph(starts, pairs[:, 1].copy(), cumulative, corrections)


@_compiled
def _seed(seed: int) -> None:
    np.random.seed(seed)


@_compiled
def _embed(inputs: Floats, stream: NDArray[np.uint16], places: Ids) -> tuple[Ids, Floats]:
    """Return each window's tokens, a few of them masked as typos would be, and their vectors."""
    ids = np.empty((len(places), len(_WINDOW)), np.int64)
    embedded = np.empty((len(places), _WIDTHS.sum()), np.float32)
    for row in range(len(places)):
        for at in range(len(_WINDOW)):
            ids[row, at] = stream[places[row] + _WINDOW[at]]
    for row in range(len(places)):
        column = 0
        for at in range(len(_WINDOW)):
            if ids[row, at] >= FIRST_WORD and np.random.random() < _MASKED:
                ids[row, at] = UNKNOWN
            source, target = inputs[ids[row, at]], embedded[row, column:]
            for unit in range(_WIDTHS[at]):
                target[unit] = source[unit]
            column += _WIDTHS[at]
    return ids, embedded


@_compiled
def _rectified(sums: Floats, bias: Floats) -> Floats:
    for row in sums:
        for unit in range(len(bias)):
            row[unit] = max(row[unit] + bias[unit], np.float32(0))
    return sums


@_compiled
def _dot(one: Floats, other: Floats) -> float:
    total = np.float32(0)
    for unit in range(len(one)):
        total += one[unit] * other[unit]
    return total


@_compiled
def _add(target: Floats, source: Floats, factor: float) -> None:
    for unit in range(len(source)):
        target[unit] += np.float32(factor) * source[unit]


@_compiled
def _softmax_gradient(
    odds: Floats, rivals: Ids, outputs: Floats, vectors: Floats, targets: Ids
) -> tuple[Floats, float]:
    """Turn the rivals' odds into gradients; return the targets' gradients, and the loss."""
    own, loss = np.empty(len(targets), np.float32), 0.0
    for at in range(len(targets)):
        row, total = odds[at], np.float32(0)
        for rival in range(len(rivals)):
            row[rival] = row[rival] if rivals[rival] != targets[at] else np.float32(0)
            total += row[rival]
        score = min(_dot(vectors[at], outputs[targets[at]]), 30.0)
        whole = total + np.exp(score)
        scale = np.float32((1 + 2 * _NORMALISING * np.log(whole)) / whole)
        for rival in range(len(rivals)):
            row[rival] *= scale
        own[at], loss = np.exp(score) * scale - 1, loss + np.log(whole) - score
    return own, loss


@_compiled
def _adagrad(table: tuple, word: int, vector: Floats, factor: float, mean_square: float) -> None:
    """Move one row of a table against the gradient `factor * vector`."""
    rows, squares, rate = table
    squares[word] += factor * factor * mean_square
    _add(rows[word], vector, -rate * factor / np.sqrt(squares[word]))


@_compiled
def _descend_rows(table: tuple, words: Ids, gradients: Floats) -> None:
    for at in range(len(words)):
        row = gradients[at]
        _adagrad(table, words[at], row, 1.0, _dot(row, row) / len(row))


@_compiled
def _descend_targets(
    table: tuple, graph: _Graph, targets: Ids, own: Floats, vectors: Floats, slopes: Floats
) -> float:
    """Set each target against some neighbours, add to `slopes`, and update their vectors."""
    outputs, loss = table[0], 0.0
    for at in range(len(targets)):
        word, vector, slope = targets[at], vectors[at], own[at]
        first, last = graph.starts[word], graph.starts[word + 1]
        score = _dot(vector, outputs[word]) - graph.corrections[word]
        mean_square, draws = _dot(vector, vector) / len(vector), min(_NEIGHBOURS, last - first)
        for _ in range(draws):
            drawn = np.random.uniform(graph.cumulative[first], graph.cumulative[last])
            other = graph.words[first + np.searchsorted(graph.cumulative[first + 1 : last], drawn)]
            lead = score - (_dot(vector, outputs[other]) - graph.corrections[other])
            miss = 1 / (1 + np.exp(min(lead, 30.0)))
            push, loss = miss * _NEIGHBOUR_WEIGHT * _NEIGHBOURS / draws, loss + miss / draws
            if miss > 1e-3:
                _add(slopes[at], outputs[other], push)
                _adagrad(table, other, vector, push, mean_square)
                slope -= push
        _add(slopes[at], outputs[word], slope)
        _adagrad(table, word, vector, slope, mean_square)
    return loss


@_compiled
def _descend_inputs(table: tuple, ids: Ids, gradients: Floats) -> None:
    for row in range(len(ids)):
        column = 0
        for at in range(len(_WINDOW)):
            part = gradients[row, column : column + _WIDTHS[at]]
            _adagrad(table, ids[row, at], part, 1.0, _dot(part, part) / _WIDTHS.max())
            column += _WIDTHS[at]


@_compiled
def _adam(layer: Floats, gradient: Floats, moments: Floats, step: int, rate: float) -> None:
    weights, slopes = layer.ravel(), gradient.ravel()
    means, squares = moments[0].ravel(), moments[1].ravel()
    size = np.float32(rate * np.sqrt(1 - 0.995**step) / (1 - 0.9**step))
    decay = np.float32(1 - 0.01 * rate)
    for at in range(len(weights)):
        means[at] += np.float32(0.1) * (slopes[at] - means[at])
        squares[at] += np.float32(0.005) * (slopes[at] * slopes[at] - squares[at])
        weights[at] = decay * weights[at] - size * means[at] / (
            np.sqrt(squares[at]) + np.float32(1e-6)
        )
