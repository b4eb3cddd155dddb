"""The candidates of one token or of several in a row, searched once and then cached.

An entry depends only on its key, so results do not depend on what the cache holds.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.candidate_cache import (
    ENTRY_COST,
    SharedCache,
    add_candidates,
    find_entry,
    finish_entry,
    reserve,
    start_entry,
)
from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import (
    MAX_CANDIDATES,
    NOVEL,
    Search,
    first_error,
    new_search,
    piece_stop,
    score_piece,
)
from typobeam.model.candidates.search import ANY_ERRORS, JOINING, expect_pieces, find_candidates
from typobeam.model.decoder.segment import MAX_TOKENS, Segment
from typobeam.model.ngrams.vocabulary import CLASSES, NUMBER
from typobeam.model.text.alphabet import FOREIGN, MAX_LETTERS
from typobeam.model.text.tokens import MIXED_CASE, UPPER_CASE
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, extend_by, find, place, prefetch
from typobeam.native.jit import inline, step

MAX_JOINED = 3
MAX_JOINED_CANDIDATES = 6
LEAST_ROOM = MAX_TOKENS * 2 * MAX_CANDIDATES
"""A cache of this size has room for any segment."""

# `credit` is the room in the shared cache that this thread has reserved and not used.
_STATE = np.dtype(
    [(name, np.int64) for name in ("credit", "wanted", "max_edits")]
    + [("extra_margin", np.float64)]
)
_SPARE_CREDIT = 1024
# The log-probabilities at which a typed word takes each bias in full.
_RARE, _UNCOMMON, _COMMON, _COMMONEST = -17.0, -13.0, -9.0, -5.0
_SHORT = 5
_FUNCTION_WORD = -6.0
_CERTAINLY_WRONG = -30.0


class Cache(NamedTuple):
    """One thread's way into the shared cache."""

    state: Any
    shared: SharedCache
    search: Search


def new_cache(shared: SharedCache, wanted: int, max_edits: int, extra_margin: float = 0.0) -> Cache:
    """Keep up to `wanted` candidates of each string."""
    state = np.array([(0, min(wanted, MAX_CANDIDATES), max_edits, extra_margin)], _STATE)[0]
    return Cache(state, shared, new_search())


@inline
def make_room(cache: Cache) -> bool:
    """Reserve room for one more segment, or tell that the shared cache has too little left."""
    state = cache.state
    needed = _room_for_a_segment(state["wanted"])
    if state["credit"] < needed and reserve(cache.shared, needed + _SPARE_CREDIT - state["credit"]):
        state["credit"] = needed + _SPARE_CREDIT
    return bool(state["credit"] >= needed)


@inline
def _room_for_a_segment(wanted: int) -> int:
    return MAX_TOKENS * (max(wanted, ENTRY_COST) + (MAX_JOINED - 1) * MAX_JOINED_CANDIDATES)


@inline
def _add_candidates(cache: Cache, count: int) -> int:
    cache.state["credit"] -= max(count, ENTRY_COST)
    return add_candidates(cache.shared, count)


@inline
def _key(segment: Segment, span: tuple[int, int], effort: int) -> int:
    key = effort * 2 + segment.summary["caseless"]
    for slot in segment.slots[span[0] : span[1]]:
        key = extend(extend(key, slot["hash"]), slot["capitals"] * 2 + slot["opens"])
    return key | 1


@inline
def expect_entry(cache: Cache, segment: Segment, span: tuple[int, int], effort: int) -> None:
    """Say that some slots will be looked up soon."""
    prefetch(cache.shared.entries, place(_key(segment, span, effort), len(cache.shared.entries)))


@step
def look_up(
    model: Model, cache: Cache, segment: Segment, span: tuple[int, int], effort: int
) -> int:
    """Return the place of the entry for some slots. Longer spans need their slots' `best` set."""
    key = _key(segment, span, effort)
    at = find_entry(cache.shared, key)
    if at == MISSING:
        at = start_entry(cache.shared, key)
        _fill(model, cache, segment, span, (at, effort))
        finish_entry(cache.shared, at, key)
    return at


@inline
def look_up_slot(model: Model, cache: Cache, segment: Segment, index: int) -> None:
    slot = segment.slots[index]
    entry = cache.shared.entries[look_up(model, cache, segment, (index, index + 1), ANY_ERRORS)]
    slot["first"], slot["count"] = entry["first"], entry["count"]
    slot["id"], slot["score"], slot["total"] = entry["id"], entry["score"], entry["total"]
    for candidate in range(entry["first"], entry["first"] + entry["count"]):
        prefetch(cache.shared.candidates, candidate)


@step
def cut_number(model: Model, cache: Cache, segment: Segment, index: int) -> int:
    """Add the candidate of a token such as `in1984` as a word and a number; return its place."""
    slot, label = segment.slots[index], _add_candidates(cache, 1)
    candidate, word = cache.shared.candidates[label], model.lexicon.words[slot["word"]]
    word_first = segment.letters[index, 0] != FOREIGN
    candidate["size"], candidate["cuts"] = 2, 1 << slot["number_cut"]
    candidate["words"][0] = candidate["words"][1] = NOVEL
    candidate["ids"][0] = word["id"] if word_first else NUMBER
    candidate["ids"][1] = NUMBER if word_first else word["id"]
    candidate["letter_errors"], candidate["space_errors"] = 0, 1
    candidate["risky"] = not (word_first and word["prior"] > _FUNCTION_WORD and slot["size"] > 4)
    candidate["score"] = first_error(model) + model.weights["number_split"]
    return label


@step
def join_numbers(model: Model, cache: Cache) -> int:
    """Add the candidate of tokens such as `19 84` as one number; return its place."""
    label = _add_candidates(cache, 1)
    candidate = cache.shared.candidates[label]
    candidate["size"], candidate["cuts"], candidate["words"][0], candidate["ids"][0] = (
        1,
        0,
        NOVEL,
        NUMBER,
    )
    candidate["letter_errors"], candidate["space_errors"], candidate["risky"] = 0, 1, False
    candidate["score"] = first_error(model) + model.weights["number_merge"]
    return label


@step
def _fill(
    model: Model, cache: Cache, segment: Segment, span: tuple[int, int], task: tuple[int, int]
) -> None:
    state, search, query = cache.state, cache.search, cache.search.query
    entry, slots = cache.shared.entries[task[0]], segment.slots[span[0] : span[1]]
    _set_letters(search, segment, span)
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
    query["bias"] += first_error(model)
    query["found"] = 0
    if query["wanted"] > 0:
        find_candidates(model, search, task[1])
    entry["first"], entry["count"] = _add_candidates(cache, query["found"]), query["found"]
    for index in range(query["found"]):
        cache.shared.candidates[entry["first"] + index] = search.found[index]


@inline
def _set_letters(search: Search, segment: Segment, span: tuple[int, int]) -> None:
    query = search.query
    query["size"] = query["gaps"] = query["capitals"] = 0
    query["opens"], query["caseless"] = segment.slots[span[0]]["opens"], segment.summary["caseless"]
    query["letters_fixed"] = False
    for index in range(span[0], span[1]):
        slot = segment.slots[index]
        query["gaps"] |= (index > span[0]) << query["size"]
        query["capitals"] |= slot["capitals"] << query["size"]
        query["letters_fixed"] |= slot["shape"] == MIXED_CASE
        for at in range(slot["size"]):
            search.letters[query["size"] + at] = segment.letters[index, at]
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
    query["wanted"] = min(query["wanted"], MAX_JOINED_CANDIDATES)
    query["floor"] = rival - model.weights["join_margin"]
    query["further_bias"] = query["ending_bias"] = query["shorter_bias"] = 0
    query["target_bias"], query["typed_prior"] = 0, rival
    query["memory_bias"] = model.weights["memory"]
    query["bias"] = 0.0 if doubtful else model.weights["merge_words"]
    query["bias"] += model.weights["merge_fragment"] / shortest
    query["letter_bias"] = model.weights["name"] * (query["capitals"] != 0 and not query["opens"])
