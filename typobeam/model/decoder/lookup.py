"""The candidates of one token or of several in a row, searched once and then cached.

An entry depends only on its key, so results do not depend on what the cache holds.
"""

from typing import Any, NamedTuple

import numpy as np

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
    USUALLY,
    Piece,
    first_error,
    novel_piece,
)
from typobeam.model.candidates.search import (
    ANY_ERRORS,
    JOINING,
    ONE_ERROR,
    find_candidates,
    find_word,
    prefetch_search,
)
from typobeam.model.candidates.search_space import (
    MAX_CANDIDATES,
    NOVEL,
    Search,
    new_search,
    piece_stop,
)
from typobeam.model.decoder.slots import MAX_TOKENS, Segment
from typobeam.model.lexicon.relatives import BY_SPELLING, DOUBLED
from typobeam.model.ngrams.vocabulary import CLASSES, NUMBER, UNKNOWN
from typobeam.model.text.alphabet import FOREIGN
from typobeam.model.text.tokens import MIXED_CASE
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, extend_by, find, place, prefetch
from typobeam.native.jit import inline, step

MAX_JOINED = 3
MAX_JOINED_CANDIDATES = 6
MAX_CONFUSABLES = 5
"""The most words that the second look tries for one token."""
LEAST_ROOM = MAX_TOKENS * 2 * MAX_CANDIDATES
"""A cache of this size has room for any segment."""

# `credit` is the room in the shared cache that this thread has reserved and not used.
_STATE = np.dtype(
    [(name, np.int64) for name in ("credit", "wanted", "max_edits")]
    + [("extra_margin", np.float64)]
)
_SPARE_CREDIT = 1024
# The margins for rare and for common words hold in full at these log-probabilities.
_RARE, _COMMON = -15.0, -8.0
_FUNCTION_WORD, _YEAR = -6.0, 4
# Log-probabilities of spellings that the lexicon has no figure for.
_UNMAPPED_CHORD, _IDENTIFIER, _ODD_CAPITALS, _WORD_AND_NUMBER = -30.0, -6.0, -7.0, -9.0
_CODE, _CODE_CHARACTER = -9.0, -2.5
# The log of how often a word is typed twice, over the rate of errors in one character.
_DOUBLED_WORD = -3.0
# Keys an entry, in place of a depth of search.
_ONE_WORD = ANY_ERRORS + 1


class Cache(NamedTuple):
    """One thread's handle on the shared cache, with its own scratch space."""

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
    """A token has its own entry, joined ones, its confusables and perhaps a double."""
    alone = max(wanted, ENTRY_COST) + (MAX_CONFUSABLES + 1) * ENTRY_COST
    return MAX_TOKENS * (alone + MAX_JOINED * MAX_JOINED_CANDIDATES)


@inline
def _add_candidates(cache: Cache, count: int) -> int:
    cache.state["credit"] -= max(count, ENTRY_COST)
    return add_candidates(cache.shared, count)


@inline
def _key(segment: Segment, span: tuple[int, int], depth: int) -> int:
    key = depth * 4 + segment.summary["caseless"] * 2 + segment.summary["unaccented"]
    for slot in segment.slots[span[0] : span[1]]:
        key = extend(
            extend(key, slot["hash"]), (slot["capitals"] << 8 | slot["stray"]) * 2 + slot["opens"]
        )
    return key | 1


@inline
def prefetch_entry(cache: Cache, segment: Segment, span: tuple[int, int], depth: int) -> None:
    """Prefetch the cache entry of some slots."""
    prefetch(cache.shared.entries, place(_key(segment, span, depth), len(cache.shared.entries)))


@step
def look_up(model: Model, cache: Cache, segment: Segment, span: tuple[int, int], depth: int) -> int:
    """Return the place of the entry for some slots. Longer spans need their slots' `best` set."""
    key = _key(segment, span, depth)
    at = find_entry(cache.shared, key)
    if at == MISSING:
        at = start_entry(cache.shared, key)
        _fill(model, cache, segment, span, (at, depth))
        finish_entry(cache.shared, at, key)
    return at


@inline
def look_up_slot(model: Model, cache: Cache, segment: Segment, index: int) -> None:
    """Find one token's candidates, and copy its entry and scores as typed into its slot."""
    slot = segment.slots[index]
    slot["entry"] = look_up(model, cache, segment, (index, index + 1), ANY_ERRORS)
    entry = cache.shared.entries[slot["entry"]]
    slot["id"], slot["score"], slot["total"] = entry["id"], entry["score"], entry["total"]


@step
def look_up_word(model: Model, cache: Cache, segment: Segment, index: int, word: int) -> int:
    """Return the place of the candidate that reads a slot as a given word, or MISSING."""
    key = extend(_key(segment, (index, index + 1), _ONE_WORD), word) | 1
    at = find_entry(cache.shared, key)
    if at == MISSING:
        at, search = start_entry(cache.shared, key), cache.search
        _set_query(model, cache, segment, (index, index + 1))
        found, entry = find_word(model, search, word), cache.shared.entries[at]
        entry["first"], entry["count"] = _add_candidates(cache, 1), found != MISSING
        cache.shared.candidates[entry["first"]] = search.found[found]
        finish_entry(cache.shared, at, key)
    entry = cache.shared.entries[at]
    return entry["first"] + 0 if entry["count"] else MISSING


@step
def drop_double(model: Model, cache: Cache, segment: Segment, index: int) -> int:
    """Add the candidate that reads a word typed twice as that word once; return its place."""
    slot, label = segment.slots[index], _add_candidates(cache, 1)
    candidate = cache.shared.candidates[label]
    candidate["size"], candidate["relation"], candidate["length"] = 1, DOUBLED, slot["size"]
    candidate["words"][0], candidate["ids"][0] = slot["word"], slot["id"]
    channel = candidate["channel"] = first_error(model) + _DOUBLED_WORD
    candidate["score"], candidate["total"] = slot["score"] + channel, slot["total"] + channel
    return label


@inline
def prefetch_candidates(cache: Cache, entry: Any) -> None:
    """Prefetch an entry's candidates into the processor's cache."""
    for candidate in range(entry["first"], entry["first"] + entry["count"]):
        prefetch(cache.shared.candidates, candidate)


@step
def cut_number(model: Model, cache: Cache, segment: Segment, index: int) -> int:
    """Add the candidate that cuts a token such as `in1984` in two; return its place."""
    slot, label = segment.slots[index], _add_spacing(model, cache)
    candidate, word = cache.shared.candidates[label], model.lexicon.words[slot["word"]]
    word_first = segment.letters[index, 0] != FOREIGN
    candidate["size"], candidate["cuts"] = 2, 1 << slot["number_cut"]
    candidate["ids"][0 if word_first else 1] = word["id"]
    is_function_word = word_first and word["prior"] > _FUNCTION_WORD
    candidate["cuts_identifier"] = not (
        is_function_word and slot["size"] - slot["number_cut"] == _YEAR
    )
    candidate["length"], candidate["total"] = slot["size"] + 1, candidate["score"] + word["prior"]
    return label


@step
def join_numbers(model: Model, cache: Cache) -> int:
    """Add the candidate that reads tokens such as `19 84` as one number; return its place."""
    label = _add_spacing(model, cache)
    cache.shared.candidates[label]["score"] += _WORD_AND_NUMBER / 2
    return label


@inline
def _add_spacing(model: Model, cache: Cache) -> int:
    """Begin a candidate of numbers. Its place in the cache is fresh, and so holds zeros."""
    label = _add_candidates(cache, 1)
    candidate = cache.shared.candidates[label]
    candidate["size"], candidate["space_errors"], candidate["relation"] = 1, 1, BY_SPELLING
    candidate["words"][0] = candidate["words"][1] = NOVEL
    candidate["ids"][0] = candidate["ids"][1] = NUMBER
    # The language model scores a code without its spelling, which the candidate is spared.
    candidate["channel"] = first_error(model)
    candidate["score"] = first_error(model) - _WORD_AND_NUMBER
    return label


@step
def _fill(
    model: Model, cache: Cache, segment: Segment, span: tuple[int, int], task: tuple[int, int]
) -> None:
    state, search, query = cache.state, cache.search, cache.search.query
    entry, slots = cache.shared.entries[task[0]], segment.slots[span[0] : span[1]]
    _set_query(model, cache, segment, span)
    if task[1] != JOINING:
        prefetch_search(model, search)
    if len(slots) == 1:
        _score_as_typed(model, search, slots[0], entry)
        query["floor"] = entry["total"] - _margin(model, slots[0], entry) - state["extra_margin"]
    else:
        query["wanted"] = min(query["wanted"], MAX_JOINED_CANDIDATES)
        query["floor"] = -model.pruning.join_margin
        query["floor"] -= model.pruning.plain_join_margin * (task[1] == JOINING)
        for slot in slots:
            query["floor"] += slot["best"]
    is_known = len(slots) == 1 and not slots[0]["doubtful"] and state["extra_margin"] == 0
    if query["wanted"] > 0:
        is_shallow = is_known and model.pruning.known_errors == 1
        find_candidates(model, search, ONE_ERROR if is_shallow else task[1])
    entry["best_score"] = -np.inf
    entry["first"], entry["count"] = _add_candidates(cache, query["found"]), query["found"]
    for index in range(query["found"]):
        cache.shared.candidates[entry["first"] + index] = search.found[index]
        entry["best_score"] = max(entry["best_score"], pruning_score(model, search.found[index]))


@inline
def pruning_score(model: Model, candidate: Any) -> float:
    """Return the score that a candidate is pruned by."""
    is_related = candidate["relation"] != BY_SPELLING
    return candidate["score"] + model.pruning.related_margin * is_related


@inline
def _margin(model: Model, slot: Any, entry: Any) -> float:
    """Widen the search for a common word, whose score a bad context can lower far more."""
    rare, common = model.pruning.rare_margin, model.pruning.common_margin
    commonness = min(max((entry["total"] - _RARE) / (_COMMON - _RARE), 0.0), 1.0)
    is_name = slot["capitals"] > slot["opens"]
    return (rare + (common - rare) * commonness) * (model.pruning.name_share if is_name else 1.0)


@step
def _set_query(model: Model, cache: Cache, segment: Segment, span: tuple[int, int]) -> None:
    state, query = cache.state, cache.search.query
    _set_letters(cache.search, segment, span)
    query["max_edits"], query["wanted"], query["found"] = state["max_edits"], state["wanted"], 0
    query["margin"] = model.pruning.search_margin + state["extra_margin"]
    query["first_error"], query["suggests"] = first_error(model), state["extra_margin"] > 0
    query["is_identifier"] = False


@inline
def _set_letters(search: Search, segment: Segment, span: tuple[int, int]) -> None:
    query, first = search.query, segment.slots[span[0]]
    query["size"] = query["gaps"] = query["capitals"] = 0
    query["opens"], query["word"], query["stray"] = first["opens"], first["word"], first["stray"]
    query["caseless"], query["unaccented"] = (
        segment.summary["caseless"],
        segment.summary["unaccented"],
    )
    query["mixed_case"] = first["shape"] == MIXED_CASE
    for index in range(span[0], span[1]):
        slot = segment.slots[index]
        query["gaps"] |= (index > span[0]) << query["size"]
        query["capitals"] |= slot["capitals"] << query["size"]
        for at in range(slot["size"]):
            search.letters[query["size"] + at] = segment.letters[index, at]
        query["size"] += slot["size"]


@inline
def _score_as_typed(model: Model, search: Search, slot: Any, entry: Any) -> None:
    """Score the typed token as a known word, a new word and an identifier; keep the best."""
    piece, gain = (
        Piece(slot["id"], slot["score"], slot["total"]),
        _UNMAPPED_CHORD * slot["unmapped"],
    )
    if slot["stray"]:
        total = _CODE + _CODE_CHARACTER * slot["size"]
        piece = Piece(UNKNOWN, total - model.speller.novelty[0, 0], total)
    elif slot["word"] == NOVEL or piece.id < CLASSES:
        as_novel = novel_piece(model, search, search.letters[: slot["size"]], 0)
        piece = as_novel if slot["word"] == NOVEL or as_novel.total > piece.total else piece
        spelling = search.spelling
        entry["by_letters"], entry["worst"] = spelling["by_letters"], spelling["worst"]
        entry["affixed"], entry["compound"] = spelling["affixed"], spelling["compound"]
    if slot["shape"] == MIXED_CASE:
        is_plain = slot["word"] != NOVEL and model.lexicon.words[slot["word"]]["capital"] < USUALLY
        as_identifier = _identifier_total(model, search)
        entry["is_identifier"] = as_identifier > piece.total + _ODD_CAPITALS
        search.query["is_identifier"] = as_identifier > -np.inf and slot["capitals"] & 1 == 0
        gain = max(as_identifier - piece.total, _ODD_CAPITALS * is_plain)
    entry["id"], entry["score"], entry["total"] = piece.id, piece.score + gain, piece.total + gain


@inline
def _identifier_total(model: Model, search: Search) -> float:
    """Score a token as several known words written as one, each after the first with a capital."""
    capitals, size = search.query["capitals"], search.query["size"]
    total, start = _IDENTIFIER, 0
    while start < size:
        stop = piece_stop(capitals & ~(capitals << 1), start, size)
        word = find(model.lexicon.table, extend_by(EMPTY_HASH, search.letters, start, stop))
        if word == NOVEL or stop - start == size:
            return -np.inf
        total, start = total + model.lexicon.words[word]["prior"], stop
    return total
