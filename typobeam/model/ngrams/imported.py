"""Turn the entries of an imported back-off model into tables: lower case, with implied counts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.ngrams.counting import fold_all, tally_ngrams
from typobeam.schemas.tables import BACKOFF_FIELDS, NGRAM_TABLES, SENTENCE_END, SENTENCE_START

# A model holds no counts. It is given those expected in this many tokens.
_CORPUS_SIZE = 1e8


def imported_tables(orders: Sequence[pa.Table]) -> dict[str, pa.Table]:
    """Convert one table of `ngram, log_prob, backoff` per order, words joined by spaces.

    Entries that differ only in case become one. Each has a say in proportion to its joint
    probability, so an entry with no rival keeps its scores.
    """
    tables = {}
    cased = folded = pa.table({"ngram": [""], "joint": [1.0]})
    for n, (name, entries) in enumerate(zip(NGRAM_TABLES, orders, strict=False), 1):
        ngrams = entries["ngram"].combine_chunks()
        joint = _joint_of_history(ngrams, cased) * 10 ** entries["log_prob"].to_numpy()
        cased = pa.table({"ngram": ngrams, "joint": joint})
        merged = _merge_cases(cased, entries["backoff"].to_numpy())
        log_prob = np.log10(merged["joint"].to_numpy() / _joint_of_history(merged["ngram"], folded))
        backoff = merged["backoff"].to_numpy() if n < len(orders) else np.zeros(len(merged))
        cased, folded = (_with_starts(cased), _with_starts(merged)) if n == 1 else (cased, merged)
        counts = np.maximum(np.round(folded["joint"].to_numpy() * _CORPUS_SIZE), 1).astype(np.int64)
        table = tally_ngrams(merged["ngram"].combine_chunks(), pa.array(counts), n)[name]
        for field, scores in zip(BACKOFF_FIELDS, [np.minimum(log_prob, 0), backoff], strict=True):
            table = table.append_column(field, pa.array(scores.astype(np.float32)))
        tables[name] = table
    return tables


def _joint_of_history(ngrams: pa.Array, shorter: pa.Table) -> NDArray[np.float64]:
    """Look up each n-gram less its last word. Pruning may have left a history out."""
    histories = pc.replace_substring_regex(ngrams, r" ?[^ ]+$", "")
    rows = pc.index_in(histories, shorter["ngram"].combine_chunks())
    return np.asarray(shorter["joint"].take(rows).fill_null(1 / _CORPUS_SIZE))


def _merge_cases(cased: pa.Table, backoff: NDArray[np.float64]) -> pa.Table:
    spellings = fold_all(cased["ngram"].combine_chunks()).dictionary_encode()
    groups, weights = spellings.indices.to_numpy(), cased["joint"].to_numpy()
    joint = np.bincount(groups, weights).astype(np.float64)
    mean = np.bincount(groups, weights / joint[groups] * 10**backoff)
    return pa.table({"ngram": spellings.dictionary, "joint": joint, "backoff": np.log10(mean)})


def _with_starts(unigrams: pa.Table) -> pa.Table:
    """`<s>` is never predicted, but it occurs as often as `</s>`."""
    words, joint = fold_all(unigrams["ngram"].combine_chunks()), unigrams["joint"].to_numpy().copy()
    starts, ends = (np.asarray(pc.equal(words, mark)) for mark in (SENTENCE_START, SENTENCE_END))
    if ends.any():
        joint[starts] = joint[ends].sum()
    return pa.table({"ngram": unigrams["ngram"], "joint": joint})
