"""Build a segment's lattice, admitting only the candidates that its context gives a chance.

Each token's likeliest candidate out of context is its anchor. A candidate is tried between the
anchors on either side, so most tokens get one arc and cost the decoder nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.pruning import Pruning
from typobeam.model.candidates.search import ANY_ERRORS, JOINING, ONE_ERROR
from typobeam.model.decoder.evidence import (
    gather_evidence,
    joined_prior,
    noise_shifts,
)
from typobeam.model.decoder.lattice import Lattice, add_arc, open_node
from typobeam.model.decoder.lookup import (
    MAX_JOINED,
    Cache,
    cut_number,
    expect_candidates,
    expect_entry,
    hoped_score,
    join_numbers,
    look_up,
    look_up_slot,
)
from typobeam.model.decoder.slots import NONE, Segment
from typobeam.model.lexicon.relatives import BY_ACCENTS
from typobeam.model.lexicon.terms import pair_gain
from typobeam.model.ngrams.language_model import (
    History,
    LanguageModel,
    advance,
    expect_word,
    history_after,
    read_ids,
)
from typobeam.model.ngrams.vocabulary import SILENT
from typobeam.model.text.alphabet import MAX_LETTERS
from typobeam.native.hashing import Table
from typobeam.native.jit import inline, step

_ALWAYS_ADMITTED = 3
_NOT_AT_ALL = -1
_NEXT_WORD_FIT = -5.0


class Workspace(NamedTuple):
    """What one thread decodes with."""

    model: Model
    language: LanguageModel
    term_pairs: Table
    """What the user's terms gain beside certain words."""
    cache: Cache
    segment: Segment
    lattice: Lattice


@step
def build_lattice(work: Workspace, opener: int) -> None:
    """Fill the lattice for the segment that has been read. An arc's label is its candidate."""
    segment, size = work.segment, work.segment.summary["size"]
    _choose_anchors(work)
    _fit_anchors(work, opener)
    gather_evidence(work.model, work.cache, segment)
    usual = noise_shifts(work.model, segment, (0, 0))
    _look_up_suspects(work, usual[0])
    for index in range(size):
        slot = segment.slots[index]
        open_node(work.lattice, index)
        add_arc(work.lattice, index, index + 1, slot["id"], slot["score"])
        if slot["suspect"]:
            entry = work.cache.shared.entries[slot["entry"]]
            _admit(work, (index, index + 1), (entry["first"], entry["count"]))
        if slot["number_cut"] > 0:
            _admit(
                work, (index, index + 1), (cut_number(work.model, work.cache, segment, index), 1)
            )
        if slot["number_joins"]:
            _admit(work, (index, index + 2), (join_numbers(work.model, work.cache), 1))
        stop = index + 1
        while segment.slots[stop - 1]["joinable"] and stop - index < MAX_JOINED:
            stop += 1
            effort = _joining_effort(work, (index, stop), usual[1])
            if effort != _NOT_AT_ALL:
                entry = work.cache.shared.entries[
                    look_up(work.model, work.cache, segment, (index, stop), effort)
                ]
                _admit(work, (index, stop), (entry["first"], entry["count"]))


@inline
def _choose_anchors(work: Workspace) -> None:
    slots, shared = work.segment.slots[: work.segment.summary["size"]], work.cache.shared
    for index in range(len(slots)):
        if slots[index]["doubtful"]:
            expect_entry(work.cache, work.segment, (index, index + 1), ANY_ERRORS)
    for index, slot in enumerate(slots):
        if slot["doubtful"]:
            look_up_slot(work.model, work.cache, work.segment, index)
            expect_candidates(work.cache, shared.entries[slot["entry"]])
    for slot in slots:
        slot["best"], slot["anchor_id"] = slot["total"], slot["id"]
        slot["anchor_score"] = slot["score"]
        if slot["doubtful"] and shared.entries[slot["entry"]]["count"] > 0:
            first = shared.entries[slot["entry"]]["first"]
            candidate = shared.candidates[first]
            if candidate["total"] > slot["total"] and not candidate["cuts_identifier"]:
                slot["anchor"], slot["best"] = first, candidate["total"]
                slot["anchor_id"], slot["anchor_score"] = candidate["ids"][0], candidate["score"]


@inline
def _fit_anchors(work: Workspace, opener: int) -> None:
    slots = work.segment.slots[: work.segment.summary["size"]]
    earlier, last = SILENT, opener
    for slot in slots:
        expect_word(work.language, earlier, last, slot["anchor_id"])
        earlier, last = last, slot["anchor_id"]
    history = history_after(opener)
    for slot in slots:
        slot["earlier"], slot["last"], slot["backoff"] = history
        if slot["anchor"] < 0:
            slot["fit"], history = advance(work.language, history, slot["id"])
        else:
            slot["fit"], history = _read(
                work.language, history, work.cache.shared.candidates[slot["anchor"]]
            )


@inline
def _read(language: LanguageModel, history: History, candidate: Any) -> tuple[float, History]:
    return read_ids(language, history, candidate["ids"][: candidate["size"]])


@inline
def _anchors_fit(segment: Segment, start: int, stop: int) -> float:
    """Score the anchors of some tokens, and the first word after them."""
    total = 0.0
    for slot in segment.slots[start:stop]:
        total += slot["anchor_score"] + slot["fit"]
    if stop < segment.summary["size"]:
        following = segment.slots[stop]
        total += following["fit"] if following["anchor"] < 0 else 2 * _NEXT_WORD_FIT
    return total


@inline
def _joining_effort(work: Workspace, span: tuple[int, int], shift: float) -> int:
    """Decide how hard to look for candidates of some tokens together."""
    segment, pruning = work.segment, work.model.pruning
    fit = _anchors_fit(segment, span[0], span[1]) - shift
    plain = segment.slots[span[0]]["joined"] == -np.inf or span[1] - span[0] > 2
    if fit > (pruning.pair_surprise if plain else pruning.join_surprise):
        return _NOT_AT_ALL
    letters = doubtful = late_capitals = 0
    shortest, apart = MAX_LETTERS, 0.0
    for index in range(span[0], span[1]):
        slot = segment.slots[index]
        letters, doubtful = letters + slot["size"], doubtful + slot["doubtful"]
        late_capitals += index > span[0] and slot["capitals"] != 0
        shortest, apart = min(shortest, slot["size"]), apart + slot["best"]
    if letters > MAX_LETTERS:
        return _NOT_AT_ALL
    threshold = pruning.pair_surprise + pruning.pair_letter * letters
    threshold += pruning.third_surprise * (span[1] - span[0] - 2)
    threshold += 0.0 if doubtful else pruning.known_pair + pruning.pair_word * min(shortest, 5)
    if fit < threshold and not late_capitals:
        return ANY_ERRORS if doubtful and fit < threshold + pruning.deep_surprise else ONE_ERROR
    joined = segment.slots[span[0]]["joined"]
    if span[1] - span[0] > 2 and fit < pruning.triple_surprise:
        joined = joined_prior(work.model, segment, span)
    elif span[1] - span[0] > 2:
        return _NOT_AT_ALL
    return JOINING if apart - pruning.join_margin < joined else _NOT_AT_ALL


@inline
def anchor_at(segment: Segment, index: int) -> int:
    return segment.slots[index]["anchor_id"] if index < segment.summary["size"] else SILENT


@inline
def _bar(segment: Segment, pruning: Pruning, span: tuple[int, int]) -> float:
    """Return the score, with the word after it, that a candidate needs to enter the lattice."""
    unsure = segment.slots[span[0]]["doubtful"] and span[1] == span[0] + 1
    for slot in segment.slots[max(span[0] - 1, 0) : min(span[1] + 1, segment.summary["size"])]:
        unsure |= slot["anchor"] >= 0
    margin = pruning.doubtful_margin if unsure else pruning.lattice_margin
    return _anchors_fit(segment, span[0], span[1]) - margin


@step
def _look_up_suspects(work: Workspace, shift: float) -> None:
    """Find candidates for the tokens that are doubtful or fit badly, and prefetch their n-grams.

    Each round is over the whole segment, so that its cache misses overlap.
    """
    segment, cache, slots = (
        work.segment,
        work.cache,
        work.segment.slots[: work.segment.summary["size"]],
    )
    for index, slot in enumerate(slots):
        slot["suspect"] = slot["doubtful"] or (slot["editable"] and _fits_badly(work, index, shift))
        if slot["suspect"] and slot["entry"] == NONE:
            expect_entry(cache, segment, (index, index + 1), ANY_ERRORS)
    for index, slot in enumerate(slots):
        if slot["suspect"] and slot["entry"] == NONE:
            look_up_slot(work.model, cache, segment, index)
            entry = cache.shared.entries[slot["entry"]]
            slot["suspect"] = entry["hope"] >= _least_score(work, index, shift)
            if slot["suspect"]:
                expect_candidates(cache, entry)
    for index, slot in enumerate(slots):
        if slot["suspect"]:
            _expect_ngrams(work, index, _least_score(work, index, shift))


@inline
def _fits_badly(work: Workspace, index: int, shift: float) -> bool:
    pruning, slot, after = (
        work.model.pruning,
        work.segment.slots[index],
        work.segment.slots[index + 1],
    )
    fit = _anchors_fit(work.segment, index, index + 1) - shift
    if slot["has_sound_alike"]:
        return fit < pruning.sound_alike_surprise
    has_next = index + 1 < work.segment.summary["size"]
    apart = slot["best"] + (after["best"] if has_next and after["spelled"] else 0.0)
    return fit < pruning.surprise and fit - apart < pruning.well_fitted


@inline
def _least_score(work: Workspace, index: int, shift: float) -> float:
    pruning = work.model.pruning
    return _bar(work.segment, pruning, (index, index + 1)) - shift - pruning.best_fit


@inline
def _expect_ngrams(work: Workspace, index: int, least: float) -> None:
    slot, shared = work.segment.slots[index], work.cache.shared
    entry = shared.entries[slot["entry"]]
    for candidate in shared.candidates[entry["first"] :][: entry["count"]]:
        if hoped_score(work.model, candidate) >= least:
            first, last = candidate["ids"][0], candidate["ids"][candidate["size"] - 1]
            expect_word(work.language, slot["earlier"], slot["last"], first)
            expect_word(work.language, SILENT, last, anchor_at(work.segment, index + 1))


@step
def _admit(work: Workspace, span: tuple[int, int], entry: tuple[int, int]) -> None:
    """Add an arc for each candidate that comes near the anchors between the same neighbours."""
    segment, pruning, (start, stop) = work.segment, work.model.pruning, span
    candidates, slot = work.cache.shared.candidates[entry[0] :][: entry[1]], segment.slots[start]
    if len(candidates) == 0:
        return
    following, bar = anchor_at(segment, stop), _bar(segment, pruning, span)
    shifts = noise_shifts(work.model, segment, span)
    history = History(slot["earlier"], slot["last"], slot["backoff"])
    for index, candidate in enumerate(candidates):
        score = _arc_score(work, span, candidate, shifts)
        if not (index < _ALWAYS_ADMITTED and stop == start + 1 and slot["anchor"] >= 0):
            need = bar - (score + hoped_score(work.model, candidate) - candidate["score"])
            if pruning.best_fit < need:
                continue
            fit, after = _read(work.language, history, candidate)
            if fit < need or fit + advance(work.language, after, following)[0] < need:
                continue
        arc = add_arc(work.lattice, start, stop, SILENT, score)
        arc["label"], arc["size"] = entry[0] + index, candidate["size"]
        for word in range(candidate["size"]):
            arc["words"][word] = candidate["ids"][word]


@inline
def _arc_score(
    work: Workspace, span: tuple[int, int], candidate: Any, shifts: tuple[float, float]
) -> float:
    """Add what the segment's noise says of the candidate, and what its neighbours do of a term."""
    is_respelled = candidate["letter_errors"] > 0 and candidate["relation"] != BY_ACCENTS
    score = candidate["score"] + shifts[0] * is_respelled
    score += shifts[1] * (candidate["space_errors"] > 0)
    if len(work.term_pairs) > 0 and candidate["size"] == 1:
        slots, word = work.segment.slots, candidate["words"][0]
        if span[0] > 0:
            score += pair_gain(work.term_pairs, slots[span[0] - 1]["word"], word)
        if span[1] < work.segment.summary["size"]:
            score += pair_gain(work.term_pairs, word, slots[span[1]]["word"])
    return score
