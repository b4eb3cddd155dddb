"""Fit the ranker's network to labelled candidates."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from typobeam.model.ranker.network import Floats, Network
from typobeam.model.ranker.schema import OUTCOMES
from typobeam.model.text.characters import fold

# Several small networks are fitted apart and joined. Their mean is steadier than one large one.
_MEMBERS, _LAYERS = 3, (48, 16)
_BATCH = 1024
_WEIGHT_DECAY = 0.4
# The learning rate falls over the epochs.
_RATES = (*[0.005] * 4, *[0.0025] * 3, 0.001, 0.001, 0.0004, 0.00015)


def fold_of(intended: Sequence[str], folds: int) -> NDArray[np.int64]:
    """Share rows among folds by their text, so that a repeated row is never on both sides."""
    return np.array([zlib.crc32(fold(text).encode()) % folds for text in intended], np.int64)


def fit_network(features: Floats, labels: NDArray[np.int8], weights: Floats) -> Network:
    bounds = np.stack([features.min(axis=0), features.mean(axis=0), features.max(axis=0)])
    # A rare flag has a small spread, which must not blow it up.
    scales = np.maximum(features.std(axis=0), np.float32(0.25))
    inputs, weights = (features - bounds[1]) / scales, weights / weights.mean()
    members = [_fit_member(inputs, labels, weights, seed) for seed in range(_MEMBERS)]
    firsts, seconds, lasts = zip(*(member.coefs_ for member in members), strict=True)
    biases = [np.array(layer) for layer in zip(*(m.intercepts_ for m in members), strict=True)]
    first = np.hstack(firsts) / scales[:, None]
    arrays = [
        bounds,
        np.vstack([first, biases[0].ravel() - bounds[1] @ first]),
        np.vstack([block_diag(*seconds), biases[1].ravel()]),
        np.vstack([*lasts, biases[2].sum(axis=0)]) / _MEMBERS,
        np.zeros((len(scales) + 1, len(OUTCOMES))),
    ]
    return Network(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def _fit_member(inputs: Floats, labels: NDArray[np.int8], weights: Floats, seed: int) -> Any:
    from sklearn.neural_network import MLPClassifier

    batch, chance = min(_BATCH, len(labels)), np.random.RandomState(seed)
    member = MLPClassifier(_LAYERS, alpha=_WEIGHT_DECAY, batch_size=batch, random_state=chance)
    for rate in _RATES:
        # The rate is read only when an optimiser is made.
        member.learning_rate_init = rate
        vars(member).pop("_optimizer", None)
        member.partial_fit(inputs, labels, classes=OUTCOMES, sample_weight=weights)
    return member
