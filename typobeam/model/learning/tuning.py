"""Fit the ranker to a user's corrected rows: a linear correction to its logits, and their terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax

from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.decoder.edits import arcs_table
from typobeam.model.engine import Engine
from typobeam.model.learning.own_terms import RARE_PRIOR, word_tokens
from typobeam.model.ranker.folds import fold_of
from typobeam.model.ranker.labels import label_candidates, wrong_words
from typobeam.model.ranker.schema import BIAS, FEATURES, OUTCOMES
from typobeam.schemas.tables import RANKER

FOLDS = 5

# The L2 penalties to try. They pull the weights, on standardised features, toward our ranker's.
_PULLS = (1000.0, 300.0, 100.0, 30.0, 10.0)
_BIAS_PULL = 2.0
# A gain counts if it is this many standard errors over none.
_LEAST_GAIN = 1.3

Floats = NDArray[np.float64]


class Trial(NamedTuple):
    """Counts of words over all rows, each row corrected by what was fitted without it."""

    words: int
    typed: int
    before: NDArray[np.int64]
    """The words left wrong, and those of them that were broken, for each row."""
    after: NDArray[np.int64]

    @property
    def gains(self) -> bool:
        """A broken word counts twice, as left wrong and as broken."""
        saved = (self.before - self.after).sum(axis=1)
        is_clear = saved.sum() > _LEAST_GAIN * np.sqrt(saved @ saved)
        return bool(is_clear and self.after[:, 0].sum() <= self.before[:, 0].sum())


class Tuned(NamedTuple):
    weights: pa.Table
    """RANKER, to add to the engine's."""
    terms: list[str]
    trial: Trial


class _Examples(NamedTuple):
    features: Floats
    logits: Floats
    labels: NDArray[np.int8]
    folds: NDArray[np.int64]

    def where(self, wanted: NDArray[np.bool_]) -> "_Examples":
        return _Examples(
            self.features[wanted], self.logits[wanted], self.labels[wanted], self.folds[wanted]
        )


def tune(engine: Engine, typed: pa.Array, intended: pa.Array) -> Tuned:
    """Fit the ranker's correction and find the terms, and measure the gain by cross-validation."""
    if engine.rescorer:
        engine = replace(engine, rescorer=engine.rescorer.remembering({}))
    folds = fold_of(intended.to_pylist(), FOLDS)
    engines = [engine.with_words(_terms(engine, typed, intended, folds != f)) for f in range(FOLDS)]
    found = [
        _examples(engines[f], typed.filter(folds == f), intended.filter(folds == f), f)
        for f in range(FOLDS)
    ]
    examples = _Examples(*map(np.concatenate, zip(*found, strict=True)))
    pull = min(_PULLS, key=lambda pull: _held_out_loss(examples, pull))
    before = wrong_words(typed, intended, engine.decode(typed).corrected)
    for fold in range(FOLDS):
        weights = _table(_fit(examples.where(examples.folds != fold), pull))
        engines[fold] = replace(engines[fold], network=engine.network.with_tuning(weights))
    weights, after = _table(_fit(examples, pull)), before.copy()
    if engine.rescorer:
        from typobeam.model.learning.neural_tuning import tune_rescorers

        sides = [(typed.filter(folds == f), intended.filter(folds == f)) for f in range(FOLDS)]
        engines, blended = tune_rescorers(engines, sides)
        weights = pa.concat_tables([weights, blended])
    for fold, tuned in enumerate(engines):
        rows = folds == fold
        corrected = tuned.decode(typed.filter(rows)).corrected
        after[rows] = wrong_words(typed.filter(rows), intended.filter(rows), corrected)
    words = len(pc.utf8_split_whitespace(plain_words(intended)).flatten())
    trial = Trial(words, int(wrong_words(typed, intended, typed)[:, 0].sum()), before, after)
    return Tuned(weights, _terms(engine, typed, intended, folds >= 0), trial)


def _terms(
    engine: Engine, typed: pa.Array, intended: pa.Array, rows: NDArray[np.bool_]
) -> list[str]:
    """List the rare words that were meant twice, and never were a typo for something else."""
    meant, seen = (
        pc.value_counts(word_tokens(side.filter(rows)).words) for side in (intended, typed)
    )
    words, counts = meant.field("values"), meant.field("counts").to_numpy()
    typed_counts = seen.field("counts").take(pc.index_in(words, seen.field("values"))).fill_null(0)
    is_term = (counts >= np.maximum(typed_counts.to_numpy(), 2)) & (
        engine.priors(words) < RARE_PRIOR
    )
    return sorted(words.filter(is_term).to_pylist())


def _examples(engine: Engine, typed: pa.Array, intended: pa.Array, fold: int) -> _Examples:
    listed, network = engine.ranked(typed), engine.network
    assert listed.features is not None
    labels = label_candidates(arcs_table(listed), typed.to_pylist(), intended.to_pylist())
    features = np.clip(listed.features, network.bounds[0], network.bounds[2]).astype(np.float64)
    logits = network.logits(listed.features).astype(np.float64)
    return _Examples(features, logits, labels, np.full(len(labels), fold))


def _log_probs(examples: _Examples, weights: Floats) -> Floats:
    shifts = examples.features @ weights[:-1] + weights[-1]
    return np.asarray(log_softmax(examples.logits + np.pad(shifts, ((0, 0), (0, 1))), axis=1))


def _held_out_loss(examples: _Examples, pull: float) -> float:
    loss = 0.0
    for fold in range(FOLDS):
        rest, held = (examples.where((examples.folds == fold) == side) for side in (False, True))
        loss -= _log_probs(held, _fit(rest, pull))[np.arange(len(held.labels)), held.labels].sum()
    return loss


def _fit(examples: _Examples, pull: float) -> Floats:
    """Return the weights of each feature, and then the bias, on the first two outcomes."""
    shape = len(FEATURES) + 1, 2
    if len(examples.labels) == 0:
        return np.zeros(shape)
    means, scales = examples.features.mean(axis=0), np.maximum(examples.features.std(axis=0), 0.25)
    scaled = examples._replace(features=(examples.features - means) / scales)
    truth = np.eye(len(OUTCOMES))[examples.labels]
    pulls = np.append(np.full(len(FEATURES), pull), _BIAS_PULL)[:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(shape)
        log_probs = _log_probs(scaled, weights)
        misses = (np.exp(log_probs) - truth)[:, :2]
        slopes = np.vstack([scaled.features.T @ misses, misses.sum(axis=0)]) + pulls * weights
        return (pulls * weights**2).sum() / 2 - (truth * log_probs).sum(), slopes.ravel()

    weights = minimize(loss, np.zeros(shape).ravel(), jac=True, method="L-BFGS-B").x.reshape(shape)
    weights[:-1] /= scales[:, None]
    weights[-1] -= means @ weights[:-1]
    return np.asarray(weights)


def _table(weights: Floats) -> pa.Table:
    return pa.table([[*FEATURES, BIAS], *weights.T.copy()], RANKER)
