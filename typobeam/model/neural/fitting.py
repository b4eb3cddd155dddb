"""Fit the blend to spans whose right variant is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.optimize import minimize

from typobeam.model.neural.blending import (
    FEATURES,
    Blend,
    Doubles,
    Variants,
    shares,
    variant_records,
)
from typobeam.model.neural.spans import Doubt
from typobeam.model.ranker.schema import BROKEN, RIGHT
from typobeam.schemas.tables import RANKER

_STEPS = 300
_TUNING_DECAY = 20.0


class Examples(NamedTuple):
    variants: Variants
    is_right: NDArray[np.bool_]
    """True of at most one variant of a span."""
    weights: Doubles
    """For each span."""


def label_variants(
    variants: Variants, doubts: Sequence[Doubt], labels: NDArray[np.int8]
) -> Examples:
    """`labels` are the outcomes of the listing's records."""
    outcomes = labels[variant_records(doubts)[0]]
    right = np.flatnonzero(outcomes == np.where(variants.is_typed, BROKEN, RIGHT))
    is_right = np.zeros(len(outcomes), np.bool_)
    is_right[right[np.unique(variants.spans[right], return_index=True)[1]]] = True
    return Examples(variants, is_right, np.ones(len(doubts)))


def joined_examples(parts: Sequence[Examples]) -> Examples:
    """Concatenate examples, numbering their spans on from one part to the next."""
    firsts = np.cumsum([0, *(len(part.weights) for part in parts)])
    numbered = [
        part.variants._replace(spans=part.variants.spans + first)
        for part, first in zip(parts, firsts, strict=False)
    ]
    return Examples(
        Variants(*map(np.concatenate, zip(*numbered, strict=True))),
        np.concatenate([part.is_right for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def tune_blend(blend: Blend, examples: Examples) -> pa.Table:
    """Fit a linear correction to a blend, as rows of the table `ranker`."""
    if len(examples.weights) == 0:
        return RANKER.empty_table()
    variants = examples.variants._replace(log_priors=blend.logits(examples.variants))
    direct = fit_blend(examples._replace(variants=variants), 0, _TUNING_DECAY).direct
    return pa.table([list(FEATURES), *direct.T.copy()], RANKER)


def fit_blend(examples: Examples, units: int, decay: float) -> Blend:
    """Minimise the log loss plus `decay` times half the squares of the standardised weights."""
    variants, is_right, weights = examples
    # The constant feature takes up the means. A rare flag's small spread must not blow it up.
    constant = FEATURES.index("neural_bias")
    standardise = np.diag(1 / np.maximum(variants.features.std(axis=0), 0.5))
    standardise[constant] = -variants.features.mean(axis=0) * standardise.diagonal()
    standardise[constant, constant] = 1
    inputs, kinds = variants.features @ standardise, np.eye(2)[variants.is_typed.astype(np.intp)]
    shapes = (len(FEATURES), 2), (len(FEATURES), units), (units, 2)
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def unpacked(flat: Doubles) -> Blend:
        parts = zip(np.split(flat, ends[:-1]), shapes, strict=True)
        return Blend(*(part.reshape(shape) for part, shape in parts))

    def loss(flat: Doubles) -> tuple[float, Doubles]:
        direct, first, last = unpacked(flat)
        hidden = np.tanh(inputs @ first)
        logits = variants.log_priors + ((inputs @ direct + hidden @ last) * kinds).sum(axis=1)
        totals = np.log1p(np.bincount(variants.spans, np.exp(np.minimum(logits, 200))))
        value = weights @ totals - (weights[variants.spans] * logits) @ is_right
        errors = weights[variants.spans] * (shares(logits, variants.spans) - is_right)
        errors = errors[:, None] * kinds
        inner = errors @ last.T * (1 - hidden**2)
        slopes = [
            (a.T @ b).ravel() for a, b in [(inputs, errors), (inputs, inner), (hidden, errors)]
        ]
        return value + decay * flat @ flat / 2, np.concatenate(slopes) + decay * flat

    start = np.random.default_rng(0).normal(0, 0.1, ends[-1])
    found = unpacked(
        minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x
    )
    return Blend(standardise @ found.direct, standardise @ found.first, found.last)
