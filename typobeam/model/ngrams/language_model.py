"""The n-gram language model: compiled from tables, and asked one word at a time."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.ngrams.backoff_tables import ID_BITS, WORD_COLUMNS, ngram_keys, orders_in
from typobeam.model.ngrams.kneser_ney import Counts, Estimates, Keys, add_up, estimate
from typobeam.model.ngrams.vocabulary import CLASSES, END, NAME, SILENT, START, UNKNOWN, Vocabulary
from typobeam.model.ngrams.word_classes import learn_classes
from typobeam.native.hashing import MISSING, Table, empty_table, expect, find, insert, prefetch
from typobeam.native.jit import inline, step

# Logs are kept as 16 bits: probabilities from 1 down to e**-64, back-off weights within e**±32.
_STEPS_PER_NAT = 1024
_ZERO_BACKOFF = 1 << 15
_ID_MASK = (1 << ID_BITS) - 1
# In a large corpus, trigrams seen once are four fifths of the model and add almost nothing.
_MOST_TRIGRAMS_KEPT_WHOLE = 10_000_000


# A log-probability of 0 marks an id as silent. `first` and `second` are its classes in a bigram.
UNIGRAM = np.dtype(
    [("log_prob", np.float32), ("backoff", np.float32), ("first", np.int16), ("second", np.int16)]
)


class LanguageModel(NamedTuple):
    unigrams: NDArray[np.void]
    affinity: NDArray[np.float32]
    """What an unseen bigram's log-probability gains from the classes of its words."""
    ngrams: Table
    order: int


class History(NamedTuple):
    """The last two ids, or SILENT where they cannot matter, and the pair's back-off weight."""

    earlier: int
    last: int
    backoff: float


def compile_language_model(
    tables: dict[str, pa.Table], vocabulary: Vocabulary, order: int
) -> LanguageModel:
    """Smooth counts, or take the probabilities that the tables already hold."""
    names = orders_in(tables)[:order]
    if "log_prob" in tables["unigrams"].column_names:
        levels = [_given(tables[name], name, vocabulary) for name in names]
        unigrams, affinity = _given_unigrams(levels[0], vocabulary), np.zeros((1, 1), np.float32)
    else:
        levels, unigrams, affinity = _smoothed(_counts(tables, names, vocabulary))
    unigrams["log_prob"][SILENT] = 0
    table = empty_table(sum(len(level.keys) for level in levels[1:]))
    for size, level in enumerate(levels[1:], 2):
        # No trigram starts with SILENT, so no bigram's key is a trigram's.
        spoken = level.keys >> (size - 1) * ID_BITS != SILENT
        insert(table, level.keys[spoken], pack_logs(level)[spoken])
    return LanguageModel(unigrams, affinity, table, len(levels))


def _counts(tables: dict[str, pa.Table], names: list[str], vocabulary: Vocabulary) -> list[Counts]:
    ids = np.append(vocabulary.ids, UNKNOWN)
    counts = [_unigram_counts(vocabulary)]
    for name in names[1:]:
        if len(tables[name]) == 0:
            break
        seen = tables[name]["count"].to_numpy()
        counts.append(add_up(ngram_keys(tables[name], name, vocabulary.tokens, ids), seen))
    if len(counts) == 3 and len(counts[2].keys) > _MOST_TRIGRAMS_KEPT_WHOLE:
        repeated = counts[2].counts > 1
        counts[2] = Counts(counts[2].keys[repeated], counts[2].counts[repeated])
    return counts


def _smoothed(
    counts: list[Counts],
) -> tuple[list[Estimates], NDArray[np.void], NDArray[np.float32]]:
    size = len(counts[0].keys)
    bigrams = counts[1].keys if len(counts) > 1 else counts[0].keys[:0]
    classes = learn_classes(bigrams >> ID_BITS, bigrams & _ID_MASK, size)
    silent = np.flatnonzero(counts[0].counts == 0).tolist()
    levels = estimate(counts, ID_BITS, [START, *silent], classes)
    unigrams = _unigrams(levels[0], size)
    unigrams["first"], unigrams["second"] = classes.first, classes.second
    unigrams["log_prob"][silent] = 0
    affinity = classes.affinity(np.exp(levels[0].log_prob, dtype=np.float64))
    return levels, unigrams, np.log(affinity, dtype=np.float32)


def _unigram_counts(vocabulary: Vocabulary) -> Counts:
    counts = np.bincount(vocabulary.ids, vocabulary.counts, vocabulary.size).astype(np.float64)
    counts[[UNKNOWN, NAME]] = np.maximum(counts[[UNKNOWN, NAME]], vocabulary.class_counts())
    counts[SILENT] = 0
    return Counts(np.arange(vocabulary.size), counts)


def _given(table: pa.Table, name: str, vocabulary: Vocabulary) -> Estimates:
    """Read a back-off model's rows, but for those with a token that has no id of its own."""
    ids = np.append(vocabulary.ids, SILENT)
    keys = ngram_keys(table, name, vocabulary.tokens, ids)
    wanted = table["log_prob"].is_valid().to_numpy()
    for place in range(len(WORD_COLUMNS[name])):
        wanted = wanted & _has_own_id(keys >> place * ID_BITS & _ID_MASK)
    logs = (table[column].fill_null(0).to_numpy()[wanted] for column in ("log_prob", "backoff"))
    return Estimates(keys[wanted], *(log * np.float32(np.log(10)) for log in logs))


def _has_own_id(ids: Keys) -> NDArray[np.bool_]:
    return (ids >= CLASSES) | (ids == START) | (ids == END)


def _unigrams(level: Estimates, size: int) -> NDArray[np.void]:
    unigrams = np.zeros(size, UNIGRAM)
    unigrams["log_prob"][level.keys] = np.minimum(level.log_prob, -1e-6)
    unigrams["backoff"][level.keys] = level.backoff
    return unigrams


def _given_unigrams(level: Estimates, vocabulary: Vocabulary) -> NDArray[np.void]:
    unigrams = _unigrams(level, vocabulary.size)
    unigrams["log_prob"][[UNKNOWN, NAME]] = np.log(vocabulary.class_counts() / vocabulary.total)
    return unigrams


def pack_logs(level: Estimates) -> NDArray[np.uint32]:
    cost = np.clip(np.rint(level.log_prob * -_STEPS_PER_NAT), 0, 0xFFFF).astype(np.uint32)
    backoff = np.clip(np.rint(level.backoff * _STEPS_PER_NAT) + _ZERO_BACKOFF, 0, 0xFFFF)
    return cost << 16 | backoff.astype(np.uint32)


@inline
def log_prob_of(packed: int) -> float:
    return (packed >> 16) * (-1 / _STEPS_PER_NAT)


@inline
def backoff_of(packed: int) -> float:
    return ((packed & 0xFFFF) - _ZERO_BACKOFF) * (1 / _STEPS_PER_NAT)


@inline
def history_after(word: int) -> History:
    return History(SILENT, word + 0, 0.0)


@inline
def advance(model: LanguageModel, history: History, word: int) -> tuple[float, History]:
    """Return log P(word | history), and the history that the word leaves."""
    unigram = model.unigrams[word]
    alone = unigram["log_prob"] + 0.0
    if alone == 0 or model.order == 1:
        return alone, history_after(START if word == END else SILENT)
    pair = history.last << ID_BITS | word
    bigram = find(model.ngrams, pair)
    after = history_after(START if word == END else word)
    if bigram == MISSING:
        last = model.unigrams[history.last]
        if last["log_prob"] != 0:
            alone += last["backoff"] + model.affinity[last["first"], unigram["second"]]
        return history.backoff + alone, after
    if model.order == 3 and word != END:
        after = History(history.last, word + 0, backoff_of(bigram))
    trigram = MISSING
    if history.earlier != SILENT:
        trigram = find(model.ngrams, history.earlier << 2 * ID_BITS | pair)
    if trigram == MISSING:
        return history.backoff + log_prob_of(bigram), after
    return log_prob_of(trigram), after


@step
def read_ids(
    model: LanguageModel, history: History, ids: NDArray[np.int32]
) -> tuple[float, History]:
    """Advance over several words, adding their log-probabilities."""
    total = 0.0
    for word in ids:
        log_prob, history = advance(model, history, word)
        total += log_prob
    return total, history


@inline
def expect_word(model: LanguageModel, earlier: int, last: int, word: int) -> None:
    """Say that `advance` will soon be asked for a word after two others."""
    prefetch(model.unigrams, word)
    expect(model.ngrams, last << ID_BITS | word)
    if earlier != SILENT:
        expect(model.ngrams, (earlier << ID_BITS | last) << ID_BITS | word)
