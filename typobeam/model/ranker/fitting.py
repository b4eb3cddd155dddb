"""Fit the ranker's network to labelled candidates.

Several networks are fitted apart. Their mean is steadier than any one, but slow, so a small network
is then fitted to imitate it (distillation).
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from typobeam.model.ranker.network import Floats, Network
from typobeam.model.ranker.schema import OUTCOMES
from typobeam.model.text.characters import fold

_TEACHERS = (48, 16), (48, 16), (64, 32), (96, 32), (128, 32)
# With the three outcomes, the first layer fills three blocks of the kernel's.
_LAYERS = 93, 32
_BATCH = 1024
_WEIGHT_DECAY = 0.4
# The learning rate falls over the epochs.
_RATES = (*[0.005] * 4, *[0.0025] * 3, 0.001, 0.001, 0.0004, 0.00015)
# The student also sees each candidate blurred by this much, and cares most for the close calls.
_BLURRED_COPIES = 2
_BLUR, _SURE = 0.2, 0.02


def fold_of(intended: Sequence[str], folds: int) -> NDArray[np.int64]:
    """Share rows among folds by their text, so that a repeated row is never on both sides."""
    return np.array([zlib.crc32(fold(text).encode()) % folds for text in intended], np.int64)


def fit_network(features: Floats, labels: NDArray[np.int8], weights: Floats) -> Network:
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    bounds = np.stack([features.min(axis=0), features.mean(axis=0), features.max(axis=0)])
    # A rare flag has a small spread, which must not blow it up.
    scales = np.maximum(features.std(axis=0), np.float32(0.25))
    inputs, chance = (features - bounds[1]) / scales, np.random.RandomState(0)
    settings = {"batch_size": min(_BATCH, len(labels)), "random_state": chance}
    teachers = [MLPClassifier(layers, alpha=_WEIGHT_DECAY, **settings) for layers in _TEACHERS]
    for teacher in teachers:
        _train(teacher, inputs, labels, weights, classes=OUTCOMES)
    student = MLPRegressor(hidden_layer_sizes=_LAYERS, alpha=0.001, **settings)
    _train(student, *_lessons(teachers, inputs, weights))
    layers = [np.vstack(pair) for pair in zip(student.coefs_, student.intercepts_, strict=True)]
    layers[0][:-1] /= scales[:, None]
    layers[0][-1] -= bounds[1] @ layers[0][:-1]
    arrays = bounds, *layers, np.zeros((len(scales) + 1, len(OUTCOMES)))
    return Network(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def _lessons(teachers: list[Any], inputs: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the student's inputs, the teachers' logits for them, and how much each matters."""
    blur = np.random.default_rng(0).standard_normal((_BLURRED_COPIES, *inputs.shape), np.float32)
    inputs = np.vstack([inputs, *(inputs + blur * _BLUR)])
    probs = np.mean([teacher.predict_proba(inputs) for teacher in teachers], axis=0)
    logits = np.log(probs + 1e-5)
    care = (1 + _SURE - probs.max(axis=1)) * np.tile(np.sqrt(weights), 1 + _BLURRED_COPIES)
    return inputs, logits - logits.mean(axis=1, keepdims=True), care


def _train(
    network: Any, inputs: Floats, targets: NDArray[Any], weights: Floats, **more: Any
) -> None:
    for rate in _RATES:
        # The rate is read only when an optimiser is made.
        network.learning_rate_init = rate
        vars(network).pop("_optimizer", None)
        network.partial_fit(inputs, targets, sample_weight=weights / weights.mean(), **more)
