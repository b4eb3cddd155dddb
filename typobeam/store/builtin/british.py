"""Give British spellings the contexts of American ones, which the model of speech favours."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.store.builtin.sphinx import BackoffModel, Ngrams
from typobeam.store.builtin.word_lists import is_in


def with_twins(model: BackoffModel, twins: pa.Array, originals: pa.Array) -> BackoffModel:
    """Replace each twin's n-grams by copies of its original's. The result needs rescaling."""
    known = is_in(originals, pa.array(model.words))
    twins, originals = twins.filter(known), originals.filter(known)
    words = pc.unique(pa.concat_arrays([pa.array(model.words), twins]))
    twin_of = np.arange(len(words), dtype=np.int32)
    twin_of[pc.index_in(originals, words).to_numpy()] = pc.index_in(twins, words).to_numpy()
    original_of = np.arange(len(words))
    original_of[pc.index_in(twins, words).to_numpy()] = pc.index_in(originals, words).to_numpy()
    ids = np.arange(len(words), dtype=np.int32)
    unigrams = Ngrams((ids,), *(scores[original_of] for scores in model.unigrams[1:]))
    longer = (_copied(ngrams, twin_of, original_of != ids) for ngrams in model[2:])
    return BackoffModel(words.to_pylist(), unigrams, *longer)


def _copied(ngrams: Ngrams, twin_of: NDArray[np.int32], is_twin: NDArray[np.bool_]) -> Ngrams:
    kept = np.flatnonzero(~np.any([is_twin[ids] for ids in ngrams.ids], axis=0))
    copied = kept[np.any([twin_of[ids[kept]] != ids[kept] for ids in ngrams.ids], axis=0)]
    rows = np.concatenate([kept, copied])
    ids = tuple(np.concatenate([ids[kept], twin_of[ids[copied]]]) for ids in ngrams.ids)
    return Ngrams(ids, ngrams.log_prob[rows], ngrams.backoff[rows])
