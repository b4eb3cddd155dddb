"""Build a segment's lattice, admitting only the candidates that its context gives a chance."""

from typing import Any

import numpy as np

from typobeam.model.candidates.pruning import Pruning
from typobeam.model.candidates.search import ANY_ERRORS, JOINING
from typobeam.model.decoder.anchors import (
    Workspace,
    anchors_fit,
    choose_anchors,
    context_gain,
    fit_anchors,
    fit_between,
    prefetch_between,
    prefetch_beyond,
)
from typobeam.model.decoder.evidence import gather_evidence, noise_shifts
from typobeam.model.decoder.joins import (
    NOT_AT_ALL,
    is_doubled,
    is_usually_joined,
    joining_depth,
    spaced_word_stop,
)
from typobeam.model.decoder.lattice import add_arc, add_candidate_arc, open_node
from typobeam.model.decoder.lookup import (
    MAX_JOINED,
    cut_number,
    drop_double,
    join_numbers,
    look_up,
    look_up_slot,
    prefetch_candidates,
    prefetch_entry,
    pruning_score,
)
from typobeam.model.decoder.second_look import add_confusables, choose_second_looks, mixed_odds
from typobeam.model.decoder.slots import NONE, Segment
from typobeam.model.decoder.window import PADDING, lift_in_slot, read_line, word_token
from typobeam.model.lexicon.relatives import BY_ACCENTS, BY_SPELLING, LISTED
from typobeam.model.lexicon.terms import pair_gain
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

_ALWAYS_ADMITTED = 3


@step
def build_lattice(work: Workspace, text: Bytes, opener: int) -> None:
    """Fill the lattice for the segment that has been read. An arc's label is its candidate."""
    segment = work.segment
    choose_anchors(work)
    if work.window.is_on:
        read_line(work.window, work.cache, text, segment)
    fit_anchors(work, opener)
    if work.window.is_on:
        choose_second_looks(work)
    gather_evidence(work.model, work.cache, segment)
    letter_shift, space_shift = noise_shifts(work.model, segment, (0, 0))
    _look_up_suspects(work, letter_shift)
    for index in range(segment.summary["size"]):
        slot = segment.slots[index]
        open_node(work.lattice, index)
        add_arc(work.lattice, index, index + 1, slot["id"], slot["score"])
        if slot["suspect"]:
            entry = work.cache.shared.entries[slot["entry"]]
            _admit(work, (index, index + 1), (entry["first"], entry["count"]))
        if slot["second_look"]:
            add_confusables(work, index, letter_shift)
        if slot["number_cut"] > 0:
            _admit(
                work, (index, index + 1), (cut_number(work.model, work.cache, segment, index), 1)
            )
        if slot["number_joins"]:
            _admit(work, (index, index + 2), (join_numbers(work.model, work.cache), 1))
        if slot["joinable"]:
            _admit_joins(work, index, space_shift)


@inline
def _admit_joins(work: Workspace, index: int, shift: float) -> None:
    """Add the arcs that read a token together with those after it."""
    segment, stop = work.segment, index + 1
    while segment.slots[stop - 1]["joinable"] and stop - index < MAX_JOINED:
        stop += 1
        depth = joining_depth(work, (index, stop), shift)
        if depth != NOT_AT_ALL:
            _admit_joined(work, (index, stop), depth)
    stop = spaced_word_stop(work, index) if segment.slots[index + 1]["size"] <= 2 else 0
    if stop > 0:
        _admit_joined(work, (index, stop), JOINING)
    # Other languages double more of their words on purpose, and only English has the counts.
    if is_doubled(segment, index) and work.window.is_on and work.cache.state["wanted"] > 0:
        label = drop_double(work.model, work.cache, segment, index)
        candidate = work.cache.shared.candidates[label]
        arc = add_candidate_arc(
            work.lattice, (index, index + 2), label, candidate, candidate["score"]
        )
        arc["must_rank"] = True


@step
def _admit_joined(work: Workspace, span: tuple[int, int], depth: int) -> None:
    entry = work.cache.shared.entries[look_up(work.model, work.cache, work.segment, span, depth)]
    _prefetch_ngrams(work, span, entry, -np.inf)
    _admit(work, span, (entry["first"], entry["count"]))


@inline
def _threshold(segment: Segment, pruning: Pruning, span: tuple[int, int]) -> float:
    """Return the score, with the word after it, that a candidate needs to enter the lattice."""
    unsure = segment.slots[span[0]]["doubtful"] and span[1] == span[0] + 1
    for slot in segment.slots[max(span[0] - 1, 0) : min(span[1] + 1, segment.summary["size"])]:
        unsure |= slot["anchor"] >= 0
    margin = pruning.doubtful_margin if unsure else pruning.lattice_margin
    return anchors_fit(segment, span[0], span[1]) - margin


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
            prefetch_entry(cache, segment, (index, index + 1), ANY_ERRORS)
    for index, slot in enumerate(slots):
        if slot["suspect"] and slot["entry"] == NONE:
            look_up_slot(work.model, cache, segment, index)
            entry = cache.shared.entries[slot["entry"]]
            slot["suspect"] = entry["best_score"] >= _least_score(work, index, shift)
            if slot["suspect"]:
                prefetch_candidates(cache, entry)
    for index, slot in enumerate(slots):
        if slot["suspect"]:
            entry = cache.shared.entries[slot["entry"]]
            _prefetch_ngrams(work, (index, index + 1), entry, _least_score(work, index, shift))


@inline
def _fits_badly(work: Workspace, index: int, shift: float) -> bool:
    pruning, fit = work.model.pruning, anchors_fit(work.segment, index, index + 1) - shift
    if work.segment.slots[index]["has_sound_alike"]:
        return fit < pruning.sound_alike_threshold
    return (
        fit < pruning.suspect_threshold
        and context_gain(work.segment, index) - shift < pruning.well_fitted
    )


@inline
def _least_score(work: Workspace, index: int, shift: float) -> float:
    pruning = work.model.pruning
    return _threshold(work.segment, pruning, (index, index + 1)) - shift - pruning.best_fit


@inline
def _prefetch_ngrams(work: Workspace, span: tuple[int, int], entry: Any, least: float) -> None:
    for candidate in work.cache.shared.candidates[entry["first"] :][: entry["count"]]:
        if pruning_score(work.model, candidate) >= least:
            prefetch_between(work, span, candidate)


@step
def _admit(work: Workspace, span: tuple[int, int], entry: tuple[int, int]) -> None:
    """Add an arc for each candidate that comes near the anchors between the same neighbours."""
    segment, pruning, (start, stop) = work.segment, work.model.pruning, span
    candidates, slot = work.cache.shared.candidates[entry[0] :][: entry[1]], segment.slots[start]
    if len(candidates) == 0:
        return
    threshold, shifts = _threshold(segment, pruning, span), noise_shifts(work.model, segment, span)
    is_joined = stop > start + 1 and is_usually_joined(work, span)
    for index, candidate in enumerate(candidates):
        score = _arc_score(work, span, candidate, shifts)
        need = threshold - (score + pruning_score(work.model, candidate) - candidate["score"])
        must_rank = (
            (is_joined and candidate["letter_errors"] <= candidate["apostrophes"])
            or _is_listed(slot, candidate)
            or _is_favoured_by_window(work, span, candidate, score)
        )
        is_near_anchor = index < _ALWAYS_ADMITTED and stop == start + 1 and slot["anchor"] >= 0
        if (
            must_rank
            or is_near_anchor
            or (pruning.best_fit >= need and fit_between(work, span, candidate) >= need)
        ):
            arc = add_candidate_arc(work.lattice, span, entry[0] + index, candidate, score)
            arc["must_rank"] = must_rank
            prefetch_beyond(work, stop, candidate)


@inline
def _is_listed(slot: Any, candidate: Any) -> bool:
    """A listed correction may have been found first as a sound-alike, as `can't` is for `cant`."""
    relation = candidate["relation"]
    return relation == LISTED or (slot["has_correction"] and relation != BY_SPELLING)


@inline
def _is_favoured_by_window(
    work: Workspace, span: tuple[int, int], candidate: Any, score: float
) -> bool:
    """Ask the context network about a one-word candidate of a doubtful token."""
    window, segment, pruning, index = work.window, work.segment, work.model.pruning, span[0]
    slot = segment.slots[index]
    if not (window.is_on and slot["doubtful"] and span[1] - index == candidate["size"] == 1):
        return False
    odds = candidate["total"] + score - candidate["score"] - slot["best"]
    odds += lift_in_slot(window, segment, index, word_token(window, candidate["words"][0], slot))
    odds -= lift_in_slot(window, segment, index, window.line[PADDING + index])
    if odds < pruning.least_window_odds:
        return False
    by_ngrams = score + fit_between(work, span, candidate) - anchors_fit(segment, *span)
    return mixed_odds(odds, by_ngrams) > pruning.least_mixed_odds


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
