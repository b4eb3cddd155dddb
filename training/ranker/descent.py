"""Fit the ranker's network to labelled candidates, by Adam with dropout and averaged weights.

Several teachers are fitted apart. Their mean is steadier than any one, but slow, so one network is
then fitted to imitate it (distillation).

Answers miss typos, so the loss allows for it: a right edit is labelled as breaking a word with the
probability that its text's answers miss an error (forward correction, after Patrini and others).
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from training.ranker.examples import Examples
from typobeam.model.ranker.network import Floats, Network
from typobeam.model.ranker.schema import BROKEN, NEITHER, OUTCOMES, RIGHT

Batch = NDArray[np.int64]
Targets = Callable[[Batch, Floats], Floats]
"""Gives the probabilities to move toward, from a batch's places and the network's own."""

# With the three outcomes, the first layer fills whole blocks of the kernel's.
_LAYERS = 157, 64
_BATCH, _RATE, _WEIGHT_DECAY = 2048, 7e-3, 0.2
_STEPS, _TEACHERS = 2000, 3
# The shares of its steps after which the first teacher measures each example's difficulty.
_REDRAWS, _EASIEST = (0, 0.1, 1), 0.002
# The spread of the noise on standardised features, and the share of first-layer units dropped.
_TEACHER_NOISE, _STUDENT_NOISE = (0.16, 0.16), (0.04, 0.0)
# The share of wrong edits that the answers call right, or take for a wrong guess.
_FALSE_ANSWERS = 0.001
_AVERAGED_SHARE = 0.2


def fit_network(examples: Examples, steps: int = _STEPS) -> Network:
    """Most candidates are plainly wrong, so hard ones are drawn more often, and weighed less."""
    features, chance = examples.features, np.random.default_rng(0)
    means = features.mean(axis=0, dtype=float)
    bounds = np.stack([features.min(axis=0), means, features.max(axis=0)])
    # A rare flag has a small spread, which must not blow it up.
    scales = np.maximum(features[::7].std(axis=0, dtype=float), 0.25).astype(np.float32)
    inputs = (features - np.float32(means)) / scales
    likelihoods = _label_likelihoods(examples.labels, examples.missed)

    def posteriors(batch: Batch, probs: Floats) -> Floats:
        joint = probs * likelihoods[batch]
        return joint / joint.sum(axis=1, keepdims=True)

    answers, difficulty = np.zeros_like(likelihoods), np.ones(len(inputs), np.float32)
    for number in range(_TEACHERS):
        teacher = _Trainer(inputs, steps, _TEACHER_NOISE, chance)
        for count in np.diff(np.int64(np.multiply(_REDRAWS if number == 0 else (0, 1), steps))):
            teacher.train(count, examples.weights, difficulty, posteriors)
            probs = teacher.probabilities()
            difficulty = np.sqrt(1 + _EASIEST - probs[np.arange(len(probs)), examples.labels])
        answers += probs / _TEACHERS
    student = _Trainer(inputs, 2 * steps, _STUDENT_NOISE, chance)
    doubt = np.sqrt(1 + _EASIEST - answers.max(axis=1))
    student.train(2 * steps, np.sqrt(examples.weights), doubt, lambda batch, _: answers[batch])
    layers = student.averaged
    layers[0][:-1] /= scales[:, None]
    layers[0][-1] -= means @ layers[0][:-1]
    arrays = bounds, *layers, np.zeros((len(scales) + 1, len(OUTCOMES)))
    return Network(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def _label_likelihoods(labels: NDArray[np.int8], missed: Floats) -> Floats:
    """Return the probability of each example's label under each true outcome."""
    likelihoods = np.where(labels[:, None] == OUTCOMES, 1, _FALSE_ANSWERS).astype(np.float32)
    for outcome in RIGHT, NEITHER:
        likelihoods[:, outcome] *= 1 - missed
        likelihoods[:, outcome] += missed * (labels == BROKEN)
    return likelihoods


class _Trainer:
    """Each layer's last row is its bias."""

    def __init__(
        self, inputs: Floats, steps: int, noise: tuple[float, float], chance: np.random.Generator
    ) -> None:
        self._inputs, self._chance, self._steps, self._done = inputs, chance, steps, 0
        self._layers = [
            np.float32(np.vstack([chance.normal(0, rows**-0.5, (rows, units)), np.zeros(units)]))
            for rows, units in pairwise((inputs.shape[1], *_LAYERS, len(OUTCOMES)))
        ]
        self._moments = [np.zeros((2, *layer.shape), np.float32) for layer in self._layers]
        self.averaged = [layer.copy() for layer in self._layers]
        # Drawing noise costs more than the step itself, so each step takes a stretch of these.
        (spread, dropout), rows = noise, 16 * _BATCH
        self._noise = chance.standard_normal((rows, inputs.shape[1]), np.float32) * spread
        self._kept = np.float32(chance.random((rows, _LAYERS[0])) >= dropout) / (1 - dropout)

    def train(self, steps: int, weights: Floats, difficulty: Floats, targets: Targets) -> None:
        odds = np.float64(weights * difficulty)
        times = self._chance.multinomial(steps * _BATCH, odds / odds.sum())
        drawn = self._chance.permutation(np.repeat(np.arange(len(odds)), times))
        for batch in drawn.reshape(steps, _BATCH):
            self._step(batch, 1 / difficulty[batch], targets)

    def probabilities(self) -> Floats:
        layers, parts = self.averaged if self._done == self._steps else self._layers, []
        for values in np.array_split(self._inputs, len(self._inputs) // _BATCH + 1):
            for layer in layers[:-1]:
                values = np.maximum(values @ layer[:-1] + layer[-1], 0)
            parts.append(softmax(values @ layers[-1][:-1] + layers[-1][-1], axis=1))
        return np.concatenate(parts)

    def _step(self, batch: Batch, weights: Floats, targets: Targets) -> None:
        start = self._chance.integers(len(self._noise) - _BATCH)
        kept, noise = self._kept[start:][:_BATCH], self._noise[start:][:_BATCH]
        values = [self._inputs[batch] + noise]
        for layer, scale in zip(self._layers, (kept, 1), strict=False):
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0) * scale)
        probs = softmax(values[-1] @ self._layers[-1][:-1] + self._layers[-1][-1], axis=1)
        slopes = (probs - targets(batch, probs)) * (weights / weights.sum())[:, None]
        self._done += 1
        for at in reversed(range(len(self._layers))):
            gradient = np.vstack([values[at].T @ slopes, slopes.sum(axis=0)])
            if at > 0:
                slopes = slopes @ self._layers[at][:-1].T * (values[at] > 0)
                slopes = slopes * kept if at == 1 else slopes
            self._descend(at, gradient)

    def _descend(self, at: int, gradient: Floats) -> None:
        layer, (mean, square), done = self._layers[at], self._moments[at], self._done
        rate = _RATE * min(done / 100, 1.03 - done / self._steps)
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient**2 - square)
        layer[:-1] *= 1 - rate * _WEIGHT_DECAY
        layer -= rate * mean / (np.sqrt(square / (1 - 0.99**done)) + 1e-9)
        first = self._steps * (1 - _AVERAGED_SHARE)
        if done > first:
            self.averaged[at] += (layer - self.averaged[at]) / float(np.ceil(done - first))
