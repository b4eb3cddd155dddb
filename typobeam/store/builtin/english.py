"""The English n-gram tables: pocketsphinx's model of speech, moved toward writing."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.schemas.tables import BACKOFF_FIELDS, NGRAM_TABLES, SENTENCE_END, SENTENCE_START
from typobeam.store.builtin.british import with_twins
from typobeam.store.builtin.english_words import Vocabulary, choose_words
from typobeam.store.builtin.rescaling import Floats, log10, rescale
from typobeam.store.builtin.sphinx import BackoffModel, BigramRows, read_trie
from typobeam.store.builtin.word_lists import CORPUS_SIZE, LEAST_COUNT, is_in, look_up, read_typos

_MARKERS = pa.array([SENTENCE_START, SENTENCE_END])
# The weight that written frequencies have in the unigram probabilities; speech has the rest.
_WRITTEN = 0.9
_ENDS_PER_WORD = 1 / 16


def english_tables(files: dict[str, Path]) -> dict[str, pa.Table]:
    """Build the unigram, bigram and trigram tables, with probabilities and back-off weights."""
    model = read_trie(files["trigrams"])
    vocabulary = choose_words(files, pa.array(model.words))
    words = pa.concat_arrays([_MARKERS, vocabulary.words])
    written = np.append([0, _ENDS_PER_WORD], vocabulary.written / vocabulary.written.sum())
    heard = look_up(words, pa.array(model.words), 10 ** model.unigrams.log_prob.astype(np.float64))
    shares = _WRITTEN * written / written.sum() + (1 - _WRITTEN) * heard / heard.sum()

    british, american = (side.combine_chunks() for side in read_typos(files["british"]).columns)
    model = with_twins(model, british, american)
    spoken = pa.array(model.words)
    bigram_rows = model.bigram_rows()
    model = rescale(model, look_up(spoken, words, shares), bigram_rows)

    counts = CORPUS_SIZE * shares
    counts[0] = counts[1]
    return {
        "unigrams": _unigram_table(words, vocabulary, shares, counts, model),
        **_longer_tables(model, bigram_rows, is_in(spoken, words), look_up(spoken, words, counts)),
    }


def _unigram_table(
    words: pa.Array, vocabulary: Vocabulary, shares: Floats, counts: Floats, model: BackoffModel
) -> pa.Table:
    cases = [
        (_whole(counts) * np.pad(share, (len(_MARKERS), 0))).round().astype(np.int64)
        for share in (vocabulary.lower, vocabulary.capitalised)
    ]
    backoff = look_up(words, pa.array(model.words), model.unigrams.backoff).astype(np.float32)
    return _table("unigrams", [words, _whole(counts), *cases, log10(shares), backoff])


def _longer_tables(
    model: BackoffModel, bigram_rows: BigramRows, kept: NDArray[np.bool_], word_counts: Floats
) -> dict[str, pa.Table]:
    bigram_counts = word_counts[model.bigrams.ids[0]] * 10**model.bigrams.log_prob
    trigram_counts = bigram_counts[bigram_rows.history] * 10**model.trigrams.log_prob
    words, tables = pa.array(model.words), {}
    for name, ngrams, counts in [
        ("bigrams", model.bigrams, bigram_counts),
        ("trigrams", model.trigrams, trigram_counts),
    ]:
        rows = np.logical_and.reduce([kept[ids] for ids in ngrams.ids])
        columns = [words.take(ids[rows]) for ids in ngrams.ids]
        scores = ngrams.log_prob[rows], ngrams.backoff[rows]
        tables[name] = _table(name, [*columns, _whole(counts[rows]), *scores])
    return tables


def _whole(counts: Floats) -> NDArray[np.int64]:
    return np.maximum(counts.round(), LEAST_COUNT).astype(np.int64)


def _table(name: str, columns: list) -> pa.Table:
    return pa.table(columns, schema=pa.schema([*NGRAM_TABLES[name], *BACKOFF_FIELDS]))
