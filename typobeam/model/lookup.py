"""The readings of one token or of several in a row, searched once and then cached.

An entry depends only on its key, so results do not depend on what the cache holds.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.jit import inline, step
from typobeam.model.alphabet import FOREIGN, MAX_LETTERS
from typobeam.model.candidates import ANY_SLIPS, JOINING, expect_pieces, find_readings
from typobeam.model.compiled import Model
from typobeam.model.hashing import EMPTY_HASH, extend, extend_by, find, place, prefetch
from typobeam.model.passage import MAX_TOKENS, Passage
from typobeam.model.readings import (
    MAX_READINGS,
    NOVEL,
    READING,
    Search,
    first_slip,
    new_search,
    piece_stop,
    score_piece,
)
from typobeam.model.tokens import MIXED_CASE, UPPER_CASE
from typobeam.model.vocabulary import CLASSES, NUMBER

MAX_JOINED = 3
MAX_JOINED_READINGS = 6

# What the tokens are as typed (see SLOT), and where their readings are.
_ENTRY = np.dtype(
    [("key", np.int64)]
    + [(name, np.int32) for name in ("first", "count", "id")]
    + [(name, np.float32) for name in ("score", "total")],
    align=True,
)
_STATE = np.dtype(
    [(name, np.int64) for name in ("entries", "readings", "wanted", "max_edits")]
    + [("extra_margin", np.float64)]
)
# The log-probabilities at which a typed word takes each bias in full.
_RARE, _UNCOMMON, _COMMON, _COMMONEST = -17.0, -13.0, -9.0, -5.0
_SHORT = 5
_FUNCTION_WORD = -6.0
_CERTAINLY_WRONG = -30.0


class Cache(NamedTuple):
    state: Any
    entries: NDArray[np.void]
    readings: NDArray[np.void]
    search: Search


def new_cache(entries: int, wanted: int, max_edits: int, extra_margin: float = 0.0) -> Cache:
    """Make a cache of up to `wanted` readings a string. Memory is mapped only as it fills."""
    state = np.array([(0, 0, min(wanted, MAX_READINGS), max_edits, extra_margin)], _STATE)[0]
    entries += 2 * MAX_JOINED * MAX_TOKENS
    readings = np.zeros(2 * entries + _readings_per_passage(state["wanted"]), READING)
    return Cache(state, np.zeros(2 * entries, _ENTRY), readings, new_search())


def _readings_per_passage(wanted: int) -> int:
    return MAX_TOKENS * (wanted + 2 * MAX_JOINED * MAX_JOINED_READINGS)


@inline
def make_room(cache: Cache) -> None:
    """Empty the cache unless one more passage is sure to fit."""
    state = cache.state
    if max(state["entries"] * 2, state["readings"]) + 4 * MAX_JOINED * MAX_TOKENS > len(
        cache.entries
    ):
        for entry in cache.entries:
            entry["key"] = 0
        state["entries"] = state["readings"] = 0


@inline
def _key(passage: Passage, span: tuple[int, int], effort: int) -> int:
    key = effort * 2 + passage.summary["caseless"]
    for slot in passage.slots[span[0] : span[1]]:
        key = extend(extend(key, slot["hash"]), slot["capitals"] * 2 + slot["opens"])
    return key | 1


@inline
def expect_entry(cache: Cache, passage: Passage, span: tuple[int, int], effort: int) -> None:
    """Say that some slots will be looked up soon."""
    prefetch(cache.entries, place(_key(passage, span, effort), len(cache.entries)))


@step
def look_up(
    model: Model, cache: Cache, passage: Passage, span: tuple[int, int], effort: int
) -> int:
    """Return the place of the entry for some slots. Longer spans need their slots' `best` set."""
    key = _key(passage, span, effort)
    at = place(key, len(cache.entries))
    while cache.entries[at]["key"] != key:
        if cache.entries[at]["key"] == 0:
            cache.entries[at]["key"] = key
            _fill(model, cache, passage, span, (at, effort))
            break
        at = at + 1 if at + 1 < len(cache.entries) else 0
    return at


@inline
def look_up_slot(model: Model, cache: Cache, passage: Passage, index: int) -> None:
    slot = passage.slots[index]
    entry = cache.entries[look_up(model, cache, passage, (index, index + 1), ANY_SLIPS)]
    slot["first"], slot["count"] = entry["first"], entry["count"]
    slot["id"], slot["score"], slot["total"] = entry["id"], entry["score"], entry["total"]
    for reading in range(entry["first"], entry["first"] + entry["count"]):
        prefetch(cache.readings, reading)


@step
def cut_number(model: Model, cache: Cache, passage: Passage, index: int) -> int:
    """Add the reading of a token such as `in1984` as a word and a number; return its place."""
    slot, label = passage.slots[index], cache.state["readings"]
    reading, word = cache.readings[label], model.lexicon.words[slot["word"]]
    cache.state["readings"] += 1
    word_first = passage.letters[index, 0] != FOREIGN
    reading["size"], reading["cuts"] = 2, 1 << slot["number_cut"]
    reading["words"][0] = reading["words"][1] = NOVEL
    reading["ids"][0] = word["id"] if word_first else NUMBER
    reading["ids"][1] = NUMBER if word_first else word["id"]
    reading["letter_slips"], reading["space_slips"] = 0, 1
    reading["risky"] = not (word_first and word["prior"] > _FUNCTION_WORD and slot["size"] > 4)
    reading["score"] = first_slip(model) + model.weights["number_split"]
    return label


@step
def join_numbers(model: Model, cache: Cache) -> int:
    """Add the reading of tokens such as `19 84` as one number; return its place."""
    label = cache.state["readings"]
    reading = cache.readings[label]
    cache.state["readings"] += 1
    reading["size"], reading["cuts"], reading["words"][0], reading["ids"][0] = 1, 0, NOVEL, NUMBER
    reading["letter_slips"], reading["space_slips"], reading["risky"] = 0, 1, False
    reading["score"] = first_slip(model) + model.weights["number_merge"]
    return label


@step
def _fill(
    model: Model, cache: Cache, passage: Passage, span: tuple[int, int], task: tuple[int, int]
) -> None:
    state, search, query = cache.state, cache.search, cache.search.query
    entry, slots = cache.entries[task[0]], passage.slots[span[0] : span[1]]
    _set_letters(search, passage, span)
    if task[1] != JOINING:
        expect_pieces(model, search)
    query["max_edits"], query["wanted"] = state["max_edits"], state["wanted"]
    query["margin"] = model.weights["search_margin"] + state["extra_margin"]
    if len(slots) == 1:
        _score_as_typed(model, search, slots[0], entry)
        _set_biases(model, query, slots[0])
        query["typed_prior"] = entry["total"]
        # Context can count against a common word far more than against a rare one.
        rare, common = model.weights["keep_margin"], model.weights["known_margin"]
        behind = rare + (common - rare) * _ramp(entry["total"] + 0.0, _UNCOMMON - 2, _COMMON + 1)
        query["floor"] = entry["total"] - behind - state["extra_margin"]
    else:
        _set_joined_biases(model, query, slots)
    query["bias"] += first_slip(model)
    query["found"] = 0
    if query["wanted"] > 0:
        find_readings(model, search, task[1])
    entry["first"], entry["count"] = state["readings"], query["found"]
    for index in range(query["found"]):
        cache.readings[state["readings"] + index] = search.found[index]
    state["entries"] += 1
    state["readings"] += query["found"]


@inline
def _set_letters(search: Search, passage: Passage, span: tuple[int, int]) -> None:
    query = search.query
    query["size"] = query["gaps"] = query["capitals"] = 0
    query["opens"], query["caseless"] = passage.slots[span[0]]["opens"], passage.summary["caseless"]
    query["letters_fixed"] = False
    for index in range(span[0], span[1]):
        slot = passage.slots[index]
        query["gaps"] |= (index > span[0]) << query["size"]
        query["capitals"] |= slot["capitals"] << query["size"]
        query["letters_fixed"] |= slot["shape"] == MIXED_CASE
        for at in range(slot["size"]):
            search.letters[query["size"] + at] = passage.letters[index, at]
        query["size"] += slot["size"]


@inline
def _score_as_typed(model: Model, search: Search, slot: Any, entry: Any) -> None:
    """Give the token the best of its chances as a known word, a new word and an identifier."""
    piece = score_piece(model, search, slot["word"], (0, slot["size"]))
    if slot["word"] != NOVEL and piece.id < CLASSES:
        as_novel = score_piece(model, search, NOVEL, (0, slot["size"]))
        piece = as_novel if as_novel.total > piece.total else piece
    gain = _CERTAINLY_WRONG * slot["unmapped"]
    if slot["shape"] == MIXED_CASE:
        gain = max(_identifier_total(model, search) - piece.total, 0.0)
    entry["id"], entry["score"], entry["total"] = piece.id, piece.score + gain, piece.total + gain


@inline
def _identifier_total(model: Model, search: Search) -> float:
    capitals, size = search.query["capitals"], search.query["size"]
    total, start = model.weights["identifier"], 0
    while start < size:
        stop = piece_stop(capitals & ~(capitals << 1), start, size)
        word = find(model.lexicon.table, extend_by(EMPTY_HASH, search.letters, start, stop))
        if word == NOVEL:
            return -np.inf
        total, start = total + model.lexicon.words[word]["prior"], stop
    return total


@inline
def _set_biases(model: Model, query: Any, slot: Any) -> None:
    weights = model.weights
    query["bias"] = weights["novel"]
    if slot["word"] != NOVEL:
        query["bias"] = _frequency_bias(weights, model.lexicon.words[slot["word"]]["prior"] + 0.0)
    bias = weights["short"] * max(_SHORT - slot["size"], 0) * slot["doubtful"]
    if slot["capitals"] and slot["opens"]:
        bias += weights["opening"] * slot["doubtful"]
    elif slot["capitals"]:
        bias += weights["name"] if slot["doubtful"] else weights["capital"]
    query["letter_bias"] = bias
    known = not slot["doubtful"]
    query["shorter_bias"] = weights["known_shorter"] * known
    query["split_bias"] = weights["split"] + weights["doubtful_split"] * slot["doubtful"]
    query["memory_bias"] = weights["memory"] + weights["doubtful_memory"] * slot["doubtful"]
    query["target_bias"] = weights["name_target"] if slot["capitals"] else weights["target"]
    query["bias"] += weights["known_long"] * known * min(max(slot["size"] - _SHORT, 0), _SHORT)
    query["further_bias"] = weights["name_further"] * (slot["capitals"] != 0)
    query["further_bias"] += weights["known_further"] if known else weights["further"]
    query["ending_bias"] = weights["ending"] if slot["doubtful"] else weights["known_ending"]
    query["bias"] += weights["capital_split"] * (slot["capitals"] == 1)
    query["bias"] += weights["all_capitals"] * (slot["shape"] == UPPER_CASE)


@inline
def _frequency_bias(weights: Any, prior: float) -> float:
    rare, uncommon, common = weights["rare"], weights["uncommon"], weights["common"]
    return (
        rare
        + (uncommon - rare) * _ramp(prior, _RARE, _UNCOMMON)
        + (common - uncommon) * _ramp(prior, _UNCOMMON, _COMMON)
        + (weights["commonest"] - common) * _ramp(prior, _COMMON, _COMMONEST)
    )


@inline
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@inline
def _set_joined_biases(model: Model, query: Any, slots: NDArray[np.void]) -> None:
    rival, doubtful, shortest = 0.0, False, MAX_LETTERS
    for slot in slots:
        shortest = min(shortest, slot["size"])
        rival, doubtful = rival + slot["best"], doubtful or slot["doubtful"]
    query["wanted"] = min(query["wanted"], MAX_JOINED_READINGS)
    query["floor"] = rival - model.weights["join_margin"]
    query["further_bias"] = query["ending_bias"] = query["shorter_bias"] = 0
    query["target_bias"], query["typed_prior"] = 0, rival
    query["memory_bias"] = model.weights["memory"]
    query["bias"] = 0.0 if doubtful else model.weights["merge_words"]
    query["bias"] += model.weights["merge_fragment"] / shortest
    query["letter_bias"] = model.weights["name"] * (query["capitals"] != 0 and not query["opens"])
