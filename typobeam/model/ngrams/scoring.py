"""Score text with a back-off model of any order, exactly as its ARPA file says.

The corrector's model pools rare words and rounds its logarithms. This one does neither.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.ngrams.backoff_tables import UNKNOWN_WORD, BackoffModel
from typobeam.model.ngrams.buckets import Buckets, Scratch, buckets_for, check_table_size
from typobeam.model.ngrams.records import Columns, Ids, Integers, Records, ngrams, order_of
from typobeam.model.ngrams.tallies import hash_ngrams
from typobeam.model.ngrams.words import (
    END_ID,
    START_ID,
    Sentences,
    hash_words,
    spans_of,
)
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, prefetch
from typobeam.native.jit import inline, kernel, step
from typobeam.schemas.tables import SCORES

Floats = NDArray[np.float64]

_ENTRY = np.dtype([("key", np.int64), ("log_prob", np.float32), ("backoff", np.float32)])
_WORD = np.dtype([("hash", np.int64), ("log_prob", np.float32), ("backoff", np.float32)])
# An n-gram of the model that ends just before the token at `position`.
_CONTEXT = np.dtype([("hash", np.int64), ("position", np.int32), ("backoff", np.float32)])
_SLOTS_PER_ENTRY = 1.5
_KEY_MASK = (1 << 63) - 1
# What KenLM gives an unknown word if the model has no entry for one.
_UNLISTED_UNKNOWN = -100.0
_UNKNOWN_SPELLINGS = pa.array([UNKNOWN_WORD, UNKNOWN_WORD.upper()])
_BLOCK = 2048
_AHEAD = 24


class Scorer(NamedTuple):
    """The hash table of order `n` is `slots[bounds[n - 1]:bounds[n]]`.

    N-grams are known by their hashes. Keys lie in descending order, each at or just after its
    home, so a probe stops at the first lower key and a miss costs no more than a hit.
    """

    slots: NDArray[np.void]
    bounds: Integers


class TextScorer(NamedTuple):
    """A way to cut text, and a model of the tokens."""

    cut: Callable[[pa.Array | pa.ChunkedArray], Sentences]
    score_tokens: Callable[[Sentences], tuple[Floats, NDArray[np.bool_]]]
    """Gives what the function `score_tokens` does."""


def compile_scorer(model: BackoffModel, scratch: Scratch) -> Scorer:
    """Put the n-grams of a model in hash tables."""
    sizes = [check_table_size(int(size * _SLOTS_PER_ENTRY) + 8) for size in model.sizes]
    orders = [Buckets(buckets_for(size), scratch) for size in model.sizes]
    for by_word, rows in model.prepared(lambda words: hash_words(spans_of(words))):
        entries = _entries(hash_ngrams(ngrams(rows), by_word), rows)
        buckets = orders[order_of(rows) - 1]
        buckets.add(entries, _homes(entries, buckets.count))
    # A bucket is a stretch of its table, so the tables are filled from front to back.
    bounds = np.cumsum([0, *sizes])
    slots = scratch.zeros(int(bounds[-1]), _ENTRY)
    for buckets, (start, stop) in zip(orders, pairwise(bounds), strict=True):
        for entries in buckets.drain():
            _insert(slots[start:stop], entries)
            scratch.release(slots)
    return Scorer(slots, bounds)


def score(scorer: TextScorer, texts: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return the columns of SCORES for each text. A null text has nulls."""
    sentences = _none_empty(scorer.cut(texts))
    log_probs, is_unknown = scorer.score_tokens(sentences)
    starts, tokens = sentences.offsets[:-1], np.diff(sentences.offsets)
    log_prob = np.add.reduceat(log_probs, starts)
    unknown = np.add.reduceat(is_unknown.take(sentences.ids), starts, dtype=np.int64)
    nulls = np.asarray(texts.is_null()) if texts.null_count else None
    columns = log_prob, tokens, unknown, perplexity(log_prob, tokens)
    return pa.table([pa.array(column, mask=nulls) for column in columns], SCORES)


def score_tokens(scorer: Scorer, sentences: Sentences) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each token's log probability, and whether each of the words is unknown."""
    words, is_unknown = look_up(scorer, sentences.words)
    log_probs = np.empty(len(sentences.ids), np.float64)
    _score_tokens(scorer.slots, scorer.bounds, words, sentences.ids, log_probs)
    return log_probs, is_unknown


def score_ngrams(scorer: Scorer, words: Records, ids: Columns) -> tuple[Floats, Floats]:
    """Return the log probability of each n-gram's last word after the others, and after all but
    the first of them. The ids are places in `words`, which `look_up` gives.
    """
    by_word, last = words["hash"].copy(), ids.stop - 1
    log_probs = shorter = words["log_prob"].astype(np.float64).take(ids.rows[:, last])
    for order in range(2, ids.stop - ids.start + 1):
        shorter = log_probs
        if order < len(scorer.bounds):
            ngram = ids._replace(start=ids.stop - order)
            listed, is_listed = _find_all(scorer, order, hash_ngrams(ngram, by_word))
            history, _ = _find_all(
                scorer, order - 1, hash_ngrams(ngram._replace(stop=last), by_word)
            )
            log_probs = np.where(is_listed, listed["log_prob"], shorter + history["backoff"])
    return log_probs, shorter


def perplexity(log_prob: Floats, tokens: Integers) -> Floats:
    """Return 10 to the mean negative log probability, or the largest power of 10 that fits."""
    return 10 ** np.minimum(-log_prob / tokens, np.log10(np.finfo(np.float64).max) - 1)


def _entries(hashes: Integers, rows: Records) -> Records:
    entries = np.empty(len(rows), _ENTRY)
    entries["key"] = hashes & _KEY_MASK | 1
    entries["log_prob"], entries["backoff"] = rows["log_prob"], rows["backoff"]
    return entries


def _none_empty(sentences: Sentences) -> Sentences:
    """Give each row a sentence, if only an empty one."""
    words, ids, offsets, _ = sentences
    is_empty = np.diff(offsets) == 0
    if not is_empty.any():
        return sentences
    ids = np.insert(ids, offsets[:-1][is_empty], END_ID)
    return Sentences(words, ids, offsets + np.concatenate([[0], np.cumsum(is_empty)]))


def look_up(scorer: Scorer, spellings: pa.Array) -> tuple[Records, NDArray[np.bool_]]:
    """Return each word's unigram, which for a word that the model lacks is the unknown word's."""
    unknowns, is_listed = _unigrams(scorer, _UNKNOWN_SPELLINGS)
    unknown = unknowns[is_listed.argmax()]
    if not is_listed.any():
        unknown["log_prob"] = _UNLISTED_UNKNOWN
    words, is_known = _unigrams(scorer, spellings)
    is_known &= ~np.isin(words["hash"], unknowns["hash"])
    is_known[START_ID] = True
    words[~is_known] = unknown
    return words, ~is_known


def _unigrams(scorer: Scorer, spellings: pa.Array) -> tuple[Records, NDArray[np.bool_]]:
    hashes = hash_words(spans_of(spellings))
    each = Columns(np.arange(len(hashes), dtype=np.int32).reshape(-1, 1), 0, 1)
    words, is_found = _find_all(scorer, 1, hash_ngrams(each, hashes))
    words["hash"] = hashes
    return words, is_found


def _find_all(scorer: Scorer, order: int, hashes: Integers) -> tuple[Records, NDArray[np.bool_]]:
    """Return the scores of n-grams, which are 0 for any that is missing, and which were found."""
    found = np.zeros(len(hashes), _WORD)
    found["hash"] = hashes
    return found, _fill(scorer.slots[scorer.bounds[order - 1] : scorer.bounds[order]], found)


@inline
def _key_of(digest: int) -> int:
    """Keys are above 0, which marks an empty slot."""
    return digest & _KEY_MASK | 1


@inline
def _home(key: int, size: int) -> int:
    return (_KEY_MASK - key >> 32) * size >> 31


@kernel
def _homes(entries: Records, size: int) -> Ids:
    homes = np.empty(len(entries), np.int32)
    for index, entry in enumerate(entries):
        homes[index] = _home(entry["key"], size)
    return homes


@inline
def _prefetch_home(table: Records, digest: int) -> None:
    slot = _home(_key_of(digest), len(table))
    prefetch(table, slot)
    prefetch(table, min(slot + 2, len(table) - 1))


@inline
def _find(table: Records, digest: int) -> int:
    """Return the slot of an n-gram, or MISSING."""
    key = _key_of(digest)
    slot = _home(key, len(table))
    while table[slot]["key"] > key:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot if table[slot]["key"] == key else MISSING


@kernel
def _insert(table: Records, entries: Records) -> None:
    """Each entry takes the place of the first lower key that it meets, which then moves on."""
    for index, entry in enumerate(entries):
        _prefetch_home(table, entries[min(index + _AHEAD, len(entries) - 1)]["key"])
        key, log_prob, backoff = entry["key"], entry["log_prob"], entry["backoff"]
        slot = _home(key, len(table))
        while key != 0:
            held = table[slot]
            if held["key"] <= key:
                held["key"], key = key, 0 if held["key"] == key else held["key"]
                held["log_prob"], log_prob = log_prob, held["log_prob"]
                held["backoff"], backoff = backoff, held["backoff"]
            slot = slot + 1 if slot + 1 < len(table) else 0


@kernel
def _fill(table: Records, words: Records) -> NDArray[np.bool_]:
    is_found = np.zeros(len(words), np.bool_)
    for index, word in enumerate(words):
        _prefetch_home(table, words[min(index + _AHEAD, len(words) - 1)]["hash"])
        slot = _find(table, word["hash"])
        if slot != MISSING:
            word["log_prob"], word["backoff"] = table[slot]["log_prob"], table[slot]["backoff"]
            is_found[index] = True
    return is_found


class _Text(NamedTuple):
    words: Records
    ids: Ids
    log_probs: NDArray[np.float64]


@kernel
def _score_tokens(
    slots: Records, bounds: Integers, words: Records, ids: Ids, log_probs: NDArray[np.float64]
) -> None:
    """Score a block of sentences one order at a time, so that many look-ups are under way."""
    text, contexts = _Text(words, ids, log_probs), np.empty(len(ids), _CONTEXT)
    start = 0
    while start < len(ids):
        stop = min(start + _BLOCK, len(ids))
        while ids[stop - 1] != END_ID:
            stop += 1
        size = _score_unigrams(text, start, stop, contexts)
        for order in range(2, len(bounds)):
            size = _score_longer(text, slots[bounds[order - 1] : bounds[order]], contexts[:size])
        start = stop


@step
def _score_unigrams(text: _Text, start: int, stop: int, contexts: Records) -> int:
    """Score each token alone, and make the word before it its context."""
    before = START_ID
    for position in range(start, stop):
        context, word = contexts[position - start], text.words[before]
        context["hash"], context["backoff"] = extend(EMPTY_HASH, word["hash"]), word["backoff"]
        context["position"] = position
        text.log_probs[position] = text.words[text.ids[position]]["log_prob"]
        before = START_ID if text.ids[position] == END_ID else text.ids[position]
    return stop - start


@step
def _score_longer(text: _Text, table: Records, contexts: Records) -> int:
    """log P(w | h) is that of the n-gram hw if there is one, or else backoff(h) + what it was.

    The n-grams found replace the contexts. Return how many there are.
    """
    for context in contexts:
        word = text.words[text.ids[context["position"]]]
        context["hash"] = extend(context["hash"], word["hash"])
    for index in range(min(_AHEAD, len(contexts))):
        _prefetch_home(table, contexts[index]["hash"])
    size = 0
    for index, context in enumerate(contexts):
        _prefetch_home(table, contexts[min(index + _AHEAD, len(contexts) - 1)]["hash"])
        slot, position = _find(table, context["hash"]), context["position"]
        if slot == MISSING:
            text.log_probs[position] += context["backoff"]
            continue
        text.log_probs[position] = table[slot]["log_prob"]
        longer = contexts[size]
        longer["hash"], longer["backoff"] = context["hash"], table[slot]["backoff"]
        longer["position"] = position + 1
        size += text.ids[position] != END_ID
    return size
