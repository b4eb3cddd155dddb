"""Move a back-off model toward other word frequencies, keeping what it knows of context.

Each listed probability P(word | history) is scaled by a power of how much commoner the word has
become, and each history is then normalised again (unigram rescaling).
"""

import numpy as np
from numpy.typing import NDArray

from typobeam.store.builtin.sphinx import BackoffModel, BigramRows, Ngrams

Floats = NDArray[np.float64]

_POWER = 0.7


def rescale(model: BackoffModel, shares: Floats, rows: BigramRows) -> BackoffModel:
    """Return the model with `shares` as its unigram probabilities; the rest is for new words."""
    unigrams, bigrams, trigrams = model.unigrams, model.bigrams, model.trigrams
    scale = (shares / _linear(unigrams.log_prob)) ** _POWER
    by_bigram, unigram_backoff = _normalise(
        _linear(bigrams.log_prob) * scale[bigrams.ids[-1]],
        shorter=shares[bigrams.ids[-1]],
        history=bigrams.ids[0],
        backoff=_linear(unigrams.backoff),
    )
    by_trigram, bigram_backoff = _normalise(
        _linear(trigrams.log_prob) * scale[trigrams.ids[-1]],
        shorter=by_bigram[rows.suffix],
        history=rows.history,
        backoff=_linear(bigrams.backoff),
    )
    return model._replace(
        unigrams=Ngrams(unigrams.ids, log10(shares), log10(unigram_backoff)),
        bigrams=Ngrams(bigrams.ids, log10(by_bigram), log10(bigram_backoff)),
        trigrams=trigrams._replace(log_prob=log10(by_trigram)),
    )


def log10(values: Floats) -> NDArray[np.float32]:
    """Take logarithms, with -99 for that of 0 as in ARPA files."""
    return np.log10(np.maximum(values, 1e-99)).astype(np.float32)


def _normalise(
    listed: Floats, shorter: Floats, history: NDArray[np.int32], backoff: Floats
) -> tuple[Floats, Floats]:
    """Make each history's listed and backed-off probabilities sum to 1."""
    unlisted = 1 - np.bincount(history, shorter, len(backoff))
    total = np.bincount(history, listed, len(backoff)) + backoff * unlisted
    return listed / total[history], backoff / total


def _linear(logs: NDArray[np.float32]) -> Floats:
    return 10 ** logs.astype(np.float64)
