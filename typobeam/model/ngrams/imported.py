"""Respell other tools' models as the corrector does, and give a back-off model implied counts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.ngrams.counting import tally_ngrams
from typobeam.model.ngrams.words import fold_all
from typobeam.schemas.tables import (
    BACKOFF_FIELDS,
    NGRAM_TABLES,
    SENTENCE_END,
    SENTENCE_START,
    word_columns,
)

# A model holds no counts. It is given those expected in this many tokens.
_CORPUS_SIZE = 1e8
_LEAST_JOINT = 1e-300


def imported_tables(orders: Sequence[pa.Table]) -> dict[str, pa.Table]:
    """Convert one table of words, `log_prob` and `backoff` per order.

    Entries that differ only in case become one. Each weighs in proportion to its joint
    probability, so an entry with no rival keeps its scores.
    """
    tables = {}
    cased = folded = pa.table({"ngram": [""], "joint": [1.0]})
    for n, (name, entries) in enumerate(zip(NGRAM_TABLES, orders, strict=False), 1):
        words = (entries[column].cast(pa.string()) for column in word_columns(n))
        ngrams = pc.binary_join_element_wise(*words, " ").combine_chunks()
        given, weights = (entries[field.name].to_numpy().astype(float) for field in BACKOFF_FIELDS)
        joint = np.maximum(_joint_of_history(ngrams, cased) * 10**given, _LEAST_JOINT)
        cased = pa.table({"ngram": ngrams, "joint": joint})
        merged = _merge_cases(cased, weights)
        log_prob = np.log10(merged["joint"].to_numpy() / _joint_of_history(merged["ngram"], folded))
        backoff = merged["backoff"].to_numpy() if n < len(orders) else np.zeros(len(merged))
        cased, folded = (_with_starts(cased), _with_starts(merged)) if n == 1 else (cased, merged)
        counts = np.rint(np.clip(folded["joint"].to_numpy() * _CORPUS_SIZE, 1, 1e18)).astype(int)
        table = tally_ngrams(merged["ngram"].combine_chunks(), pa.array(counts), n)[name]
        for field, scores in zip(BACKOFF_FIELDS, [np.minimum(log_prob, 0), backoff], strict=True):
            table = table.append_column(field, pa.array(scores.astype(np.float32)))
        tables[name] = table
    return tables


def folded_counts(rows: pa.RecordBatch) -> pa.RecordBatch:
    """Put the words of a table of counts in lower case. Rows may then repeat."""
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    if "word" in columns:
        columns["word"] = fold_all(rows["word"])
        columns["lower"] = pc.if_else(pc.equal(columns["word"], rows["word"]), rows["count"], 0)
        columns["capitalised"] = pc.subtract(rows["count"], columns["lower"])
    for name, words in columns.items():
        if pa.types.is_dictionary(words.type):
            columns[name] = pa.DictionaryArray.from_arrays(
                words.indices, fold_all(words.dictionary)
            )
    return pa.record_batch(columns).select(rows.column_names)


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
