"""The English n-gram tables: pocketsphinx's trigram model, with the rarer words that it lacks."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.schemas.tables import BACKOFF_FIELDS, NGRAM_TABLES, SENTENCE_END, SENTENCE_START
from typobeam.store.builtin.sphinx import BackoffModel, Ngrams, read_trie
from typobeam.store.builtin.vocabulary import Vocabulary, choose_words
from typobeam.store.builtin.word_lists import CORPUS_SIZE, Counts, Mask, is_in

_MARKERS = pa.array([SENTENCE_START, SENTENCE_END])


def english_tables(files: dict[str, Path]) -> dict[str, pa.Table]:
    model = read_trie(files["trigrams"])
    spoken = pa.array(model.words)
    vocabulary = choose_words(files, spoken)
    kept = is_in(spoken, pa.concat_arrays([_MARKERS, vocabulary.words]))
    unigrams, bigrams, trigrams = _expected_counts(model)
    return {
        "unigrams": _unigram_table(vocabulary, spoken, model.unigrams, unigrams),
        "bigrams": _ngram_table("bigrams", spoken, kept, model.bigrams, bigrams),
        "trigrams": _ngram_table("trigrams", spoken, kept, model.trigrams, trigrams),
    }


def _expected_counts(model: BackoffModel) -> tuple[Counts, Counts, Counts]:
    """Multiply out the conditional probabilities."""
    unigrams = CORPUS_SIZE * 10 ** model.unigrams.log_prob.astype(np.float64)
    unigrams[model.words.index(SENTENCE_START)] = unigrams[model.words.index(SENTENCE_END)]
    bigrams = unigrams[model.bigrams.ids[0]] * 10**model.bigrams.log_prob
    keys, histories = (
        ids[1].astype(np.int64) << 32 | ids[0] for ids in (model.bigrams.ids, model.trigrams.ids)
    )
    rows = pc.index_in(histories, pa.array(keys)).fill_null(0).to_numpy()
    return unigrams, bigrams, bigrams[rows] * 10**model.trigrams.log_prob


def _unigram_table(
    vocabulary: Vocabulary, spoken: pa.Array, ngrams: Ngrams, spoken_counts: Counts
) -> pa.Table:
    words = pa.concat_arrays([_MARKERS, vocabulary.words])
    written, lower, capitalised = (np.pad(column, (len(_MARKERS), 0)) for column in vocabulary[1:])
    rows = pc.index_in(words, spoken)
    heard = pa.array(spoken_counts).take(rows)
    counts = _whole(pc.coalesce(heard, pa.array(written)).to_numpy())
    cases = [(counts * share).round().astype(np.int64) for share in (lower, capitalised)]
    scores = [pa.array(column).take(rows) for column in (ngrams.log_prob, ngrams.backoff)]
    return pa.table([words, counts, *cases, *scores], schema=_schema("unigrams"))


def _ngram_table(
    name: str, words: pa.Array, kept: Mask, ngrams: Ngrams, counts: Counts
) -> pa.Table:
    rows = np.logical_and.reduce([kept[ids] for ids in ngrams.ids])
    columns = [words.take(ids[rows]) for ids in ngrams.ids]
    scores = ngrams.log_prob[rows], ngrams.backoff[rows]
    return pa.table([*columns, _whole(counts[rows]), *scores], schema=_schema(name))


def _whole(counts: Counts) -> np.ndarray:
    return np.maximum(counts.round(), 1).astype(np.int64)


def _schema(name: str) -> pa.Schema:
    return pa.schema([*NGRAM_TABLES[name], *BACKOFF_FIELDS])
