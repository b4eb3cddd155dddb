"""The n-gram language model: compiled from tables, and asked one word at a time."""

from collections.abc import Callable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.ngrams.backoff_tables import ID_BITS, Batched, counted, orders_in
from typobeam.model.ngrams.buckets import Buckets, Scratch, buckets_for, check_table_size
from typobeam.model.ngrams.kneser_ney import Counted, Estimates, Smoother, keyed
from typobeam.model.ngrams.records import (
    Ids,
    Records,
    RecordSet,
    hash_rows,
    joined,
    new_records,
    ngrams,
    order_of,
    record_type,
    selected,
    spread,
)
from typobeam.model.ngrams.tallies import table_records
from typobeam.model.ngrams.vocabulary import CLASSES, END, NAME, SILENT, START, UNKNOWN, Vocabulary
from typobeam.model.ngrams.word_classes import WordClasses, associations, learn_classes
from typobeam.model.ngrams.words import WordSet, spans_of
from typobeam.native.hashing import MISSING, Table, find, insert, prefetch, prefetch_key, table_size
from typobeam.native.jit import inline, step

# Logs are kept as 16 bits: probabilities from 1 down to e**-64, back-off weights within e**±32.
_STEPS_PER_NAT = 1024
_ZERO_BACKOFF = 1 << 15
# In a large corpus, trigrams seen once are four fifths of the model and add almost nothing.
_MOST_TRIGRAMS_KEPT_WHOLE = 10_000_000
# Classes are learned in memory, so from a sample of any more bigrams than these.
_MOST_BIGRAMS_TO_CLUSTER = 12_000_000
_GIVEN_BIGRAMS_TO_CLUSTER = range(1_000_000, _MOST_BIGRAMS_TO_CLUSTER)
_ENTRY = np.dtype([("key", np.int64), ("logs", np.uint32)])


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
    tables: Mapping[str, Batched],
    vocabulary: Vocabulary,
    order: int,
    scratch: Scratch | None = None,
) -> LanguageModel:
    """Smooth counts, or take the probabilities that the tables already hold."""
    scratch = scratch or Scratch()
    orders = [tables[name] for name in orders_in(tables)[:order]]
    unigrams, affinity = np.zeros(vocabulary.size, UNIGRAM), np.ones((1, 1))
    classes, bigrams = None, []
    if "log_prob" in tables["unigrams"].column_names:
        estimates = _given(orders, vocabulary)
        unigrams["log_prob"][[UNKNOWN, NAME]] = np.log(vocabulary.class_counts() / vocabulary.total)
        silent = [SILENT]
    else:
        orders = list(takewhile(len, orders)) or orders[:1]
        counts, classes = _counts(orders, vocabulary, scratch)
        silent = np.flatnonzero(_unigram_counts(vocabulary) == 0).tolist()
        estimates = Smoother(counts, [START, *silent], scratch, classes).estimates()
    entries = Buckets(buckets_for(sum(map(len, orders[1:]))), scratch)
    for rows in estimates:
        if order_of(rows) == 1:
            unigrams["log_prob"][rows["ids"][:, 0]] = np.minimum(rows["log_prob"], -1e-6)
            unigrams["backoff"][rows["ids"][:, 0]] = rows["backoff"]
        else:
            _add_entries(entries, rows)
        if classes is None and order_of(rows) == 2 and len(orders[1]) in _GIVEN_BIGRAMS_TO_CLUSTER:
            bigrams.append(rows["ids"].copy())
    if bigrams:
        unigrams["first"], unigrams["second"], affinity = associations(
            np.vstack(bigrams), len(unigrams)
        )
    if classes is not None:
        unigrams["first"], unigrams["second"] = classes.first, classes.second
        affinity = classes.affinity(np.exp(unigrams["log_prob"], dtype=np.float64))
    unigrams["log_prob"][silent] = 0
    table = _hash_table(entries, scratch)
    return LanguageModel(unigrams, np.log(affinity, dtype=np.float32), table, len(orders))


def _numbering(vocabulary: Vocabulary, missing: int) -> Callable[[pa.Array], Ids]:
    tokens, ids = WordSet(len(vocabulary.tokens)), np.append(vocabulary.ids, missing)
    tokens.number(vocabulary.tokens)
    return lambda words: ids.take(tokens.find(spans_of(words))).astype(np.int32)


def _counts(
    orders: list[Batched], vocabulary: Vocabulary, scratch: Scratch
) -> tuple[list[Counted], WordClasses]:
    every_id = new_records(np.arange(vocabulary.size)[:, None], count=_unigram_counts(vocabulary))
    counts, number = [Counted(vocabulary.size, [every_id])], _numbering(vocabulary, UNKNOWN)
    sample = np.zeros(0, record_type(2))
    if len(orders) > 1:
        bigrams = _kept(_pooled(counted(orders[1], 2, number), scratch), scratch)
        sample = _sample(bigrams)
        counts.append(Counted(len(bigrams), bigrams.drain()))
    classes = learn_classes(sample["ids"][:, 0], sample["ids"][:, 1], vocabulary.size)
    if len(orders) > 2:
        trigrams = _kept(_pruned(_pooled(counted(orders[2], 3, number), scratch)), scratch)
        counts.append(Counted(len(trigrams), trigrams.drain()))
    return counts, classes


def _unigram_counts(vocabulary: Vocabulary) -> NDArray[np.float64]:
    counts = np.bincount(vocabulary.ids, vocabulary.counts, vocabulary.size).astype(np.float64)
    counts[[UNKNOWN, NAME]] = np.maximum(counts[[UNKNOWN, NAME]], vocabulary.class_counts())
    counts[SILENT] = 0
    return counts


def _pooled(counts: Counted, scratch: Scratch) -> Iterator[Records]:
    """Add up the n-grams that have become one, as rare words took the ids of their classes."""
    buckets = Buckets(buckets_for(counts.size), scratch)
    for rows in counts.chunks:
        is_pooled = ~_have_own_ids(rows)
        yield selected(rows, ~is_pooled)
        pooled = selected(rows, is_pooled)
        buckets.add(pooled, spread(hash_rows(ngrams(pooled)), buckets.count))
    for bucket in range(buckets.count):
        sums = RecordSet(buckets.kind, len(buckets) // buckets.count)
        for rows in buckets.chunks(bucket):
            sums.add(ngrams(rows), count=rows["count"])
        yield sums.records
    buckets.close()


def _have_own_ids(rows: Records) -> NDArray[np.bool_]:
    are_own = [
        (ids >= CLASSES) | (ids == START) | (ids == END) for ids in map(np.array, rows["ids"].T)
    ]
    return np.logical_and.reduce(are_own)


def _pruned(trigrams: Iterator[Records]) -> Iterator[Records]:
    """Hold back the trigrams seen once, for as long as there may be few enough to keep all."""
    held, size = [], 0
    for rows in trigrams:
        size += len(rows)
        if size <= _MOST_TRIGRAMS_KEPT_WHOLE:
            held.append(selected(rows, rows["count"] <= 1))
        else:
            held.clear()
        yield selected(rows, rows["count"] > 1)
    yield from held


def _kept(chunks: Iterator[Records], scratch: Scratch) -> Buckets:
    kept = Buckets(1, scratch)
    for rows in chunks:
        kept.add(rows, np.zeros(len(rows), np.int32))
    return kept


def _sample(bigrams: Buckets) -> Records:
    step, chunks = -(-len(bigrams) // _MOST_BIGRAMS_TO_CLUSTER), bigrams.chunks(0)
    return joined((new_records(rows["ids"][::step]) for rows in chunks), record_type(2))


def _given(orders: list[Batched], vocabulary: Vocabulary) -> Iterator[Records]:
    """Read a back-off model's rows, but for those with a token that has no id of its own."""
    number = _numbering(vocabulary, SILENT)
    for order, table in enumerate(orders, 1):
        kind = record_type(order, log_prob=np.float32, backoff=np.float32)
        for rows in (r for part in table.to_batches() for r in table_records(part, kind, number)):
            wanted = selected(rows, _have_own_ids(rows) & ~np.isnan(rows["log_prob"]))
            wanted["log_prob"] *= np.float32(np.log(10))
            wanted["backoff"] = np.nan_to_num(wanted["backoff"]) * np.float32(np.log(10))
            yield wanted


def _add_entries(entries: Buckets, rows: Records) -> None:
    # No trigram starts with SILENT, so no bigram's key is a trigram's.
    level = keyed(selected(rows, rows["ids"][:, 0] != SILENT), ID_BITS)
    made = np.empty(len(level.keys), _ENTRY)
    made["key"], made["logs"] = level.keys, pack_logs(level)
    entries.add(made, spread(level.keys, entries.count))


def _hash_table(entries: Buckets, scratch: Scratch) -> Table:
    """Fill the table from front to back, a bucket at a time."""
    table = scratch.zeros(check_table_size(table_size(len(entries))), np.int64)
    for chunk in entries.drain():
        insert(table, chunk["key"].copy(), chunk["logs"].copy())
        scratch.release(table)
    return table


def pack_logs(level: Estimates) -> NDArray[np.uint32]:
    """Quantize each log-probability and back-off weight to 16 bits, and pack the two."""
    cost = np.clip(np.rint(level.log_prob * -_STEPS_PER_NAT), 0, 0xFFFF).astype(np.uint32)
    backoff = np.clip(np.rint(level.backoff * _STEPS_PER_NAT) + _ZERO_BACKOFF, 0, 0xFFFF)
    return cost << 16 | backoff.astype(np.uint32)


@inline
def log_prob_of(packed: int) -> float:
    """Unpack the log-probability from a value of `pack_logs`."""
    return (packed >> 16) * (-1 / _STEPS_PER_NAT)


@inline
def backoff_of(packed: int) -> float:
    """Unpack the log of the back-off weight from a value of `pack_logs`."""
    return ((packed & 0xFFFF) - _ZERO_BACKOFF) * (1 / _STEPS_PER_NAT)


@inline
def history_after(word: int) -> History:
    """Return the history that holds only one word."""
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
def prefetch_word(model: LanguageModel, earlier: int, last: int, word: int) -> None:
    """Prefetch the n-grams that `advance` will need for a word after two others."""
    prefetch(model.unigrams, word)
    prefetch_key(model.ngrams, last << ID_BITS | word)
    if earlier != SILENT:
        prefetch_key(model.ngrams, (earlier << ID_BITS | last) << ID_BITS | word)
