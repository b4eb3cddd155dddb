"""Score text with a back-off model of any order, exactly as its ARPA file says.

The corrector's model pools rare words and rounds its logarithms. This one does neither.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.ngrams.backoff_tables import UNKNOWN_WORD, BackoffModel
from typobeam.model.ngrams.buckets import Buckets, Scratch, buckets_for, check_table_size
from typobeam.model.ngrams.records import Ids, Integers, Records, order_of
from typobeam.model.ngrams.tallies import hash_ngrams
from typobeam.model.ngrams.words import (
    END_ID,
    START_ID,
    Sentences,
    cut_sentences,
    hash_words,
    spans_of,
    split_sentences,
)
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, prefetch
from typobeam.native.jit import inline, kernel, step
from typobeam.schemas.tables import SCORES

# How a model's text is cut: as `count` cuts it, at blanks, or as `count` does less all that has no
# letter, for a model that knows words alone.
CUT, TOKENIZED, WORDS_ONLY = "cut", "tokenized", "words only"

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
    tokens: str


def compile_scorer(model: BackoffModel, tokens: str, scratch: Scratch) -> Scorer:
    sizes = [check_table_size(int(size * _SLOTS_PER_ENTRY) + 8) for size in model.sizes]
    orders = [Buckets(buckets_for(size), scratch) for size in model.sizes]
    for by_word, rows in model.prepared(lambda words: hash_words(spans_of(words))):
        entries, buckets = _entries(hash_ngrams(rows, by_word), rows), orders[order_of(rows) - 1]
        buckets.add(entries, _homes(entries, buckets.count))
    # A bucket is a stretch of its table, so the tables are filled from front to back.
    bounds = np.cumsum([0, *sizes])
    slots = scratch.zeros(int(bounds[-1]), _ENTRY)
    for buckets, (start, stop) in zip(orders, pairwise(bounds), strict=True):
        for entries in buckets.drain():
            _insert(slots[start:stop], entries)
            scratch.release(slots)
    return Scorer(slots, bounds, tokens)


def score(scorer: Scorer, texts: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return the columns of SCORES for each text. A null text has nulls."""
    sentences = _sentences(texts, scorer.tokens)
    words, is_unknown = _look_up(scorer, sentences.words)
    log_probs = np.empty(len(sentences.ids), np.float64)
    _score_tokens(scorer.slots, scorer.bounds, words, sentences.ids, log_probs)
    starts, tokens = sentences.offsets[:-1], np.diff(sentences.offsets)
    log_prob = np.add.reduceat(log_probs, starts)
    unknown = np.add.reduceat(is_unknown.take(sentences.ids), starts, dtype=np.int64)
    nulls = np.asarray(texts.is_null()) if texts.null_count else None
    columns = log_prob, tokens, unknown, perplexity(log_prob, tokens)
    return pa.table([pa.array(column, mask=nulls) for column in columns], SCORES)


def perplexity(log_prob: NDArray[np.float64], tokens: Integers) -> NDArray[np.float64]:
    return 10 ** np.minimum(-log_prob / tokens, np.log10(np.finfo(np.float64).max) - 1)


def _entries(hashes: Integers, rows: Records) -> Records:
    entries = np.empty(len(rows), _ENTRY)
    entries["key"] = hashes & _KEY_MASK | 1
    entries["log_prob"], entries["backoff"] = rows["log_prob"], rows["backoff"]
    return entries


def _sentences(texts: pa.Array | pa.ChunkedArray, tokens: str) -> Sentences:
    """Cut the texts so that each has a sentence, if only an empty one."""
    if tokens == TOKENIZED:
        return split_sentences(texts)
    words, ids, offsets, _ = cut_sentences(texts)
    if tokens == WORDS_ONLY:
        kept = np.asarray(pc.match_substring_regex(words, r"\pL")).take(ids)
        ids, offsets = ids[kept], np.concatenate([[0], np.cumsum(kept)])[offsets]
    is_empty = np.diff(offsets) == 0
    ids = np.insert(ids, offsets[:-1][is_empty], END_ID)
    return Sentences(words, ids, offsets + np.concatenate([[0], np.cumsum(is_empty)]))


def _look_up(scorer: Scorer, spellings: pa.Array) -> tuple[Records, NDArray[np.bool_]]:
    """Return each word's unigram, which for a word that the model lacks is the unknown word's."""
    table = scorer.slots[: scorer.bounds[1]]
    unknowns, is_listed = _unigrams(table, _UNKNOWN_SPELLINGS)
    unknown = unknowns[is_listed.argmax()]
    if not is_listed.any():
        unknown["log_prob"] = _UNLISTED_UNKNOWN
    words, is_known = _unigrams(table, spellings)
    is_known &= ~np.isin(words["hash"], unknowns["hash"])
    is_known[START_ID] = True
    words[~is_known] = unknown
    return words, ~is_known


def _unigrams(table: Records, spellings: pa.Array) -> tuple[Records, NDArray[np.bool_]]:
    words = np.zeros(len(spellings), _WORD)
    words["hash"] = hash_words(spans_of(spellings))
    return words, _fill_unigrams(table, words)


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
def _expect(table: Records, digest: int) -> None:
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
        _expect(table, entries[min(index + _AHEAD, len(entries) - 1)]["key"])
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
def _fill_unigrams(table: Records, words: Records) -> NDArray[np.bool_]:
    is_found = np.zeros(len(words), np.bool_)
    for index, word in enumerate(words):
        _expect(table, extend(EMPTY_HASH, words[min(index + _AHEAD, len(words) - 1)]["hash"]))
        slot = _find(table, extend(EMPTY_HASH, word["hash"]))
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
        _expect(table, contexts[index]["hash"])
    size = 0
    for index, context in enumerate(contexts):
        _expect(table, contexts[min(index + _AHEAD, len(contexts) - 1)]["hash"])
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
