"""Build a segment's lattice, admitting only the candidates that its context gives a chance.

Each token's likeliest candidate out of context is its anchor. A candidate is tried between the
anchors on either side, so most tokens get one arc and cost the decoder nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.search import ANY_ERRORS, JOINING, ONE_ERROR
from typobeam.model.channel.error_model import is_misspaced
from typobeam.model.decoder.evidence import (
    gather_evidence,
    joined_prior,
    noise_shifts,
    respelling_bias,
    surroundings_bias,
)
from typobeam.model.decoder.lattice import Lattice, add_arc, open_node
from typobeam.model.decoder.lookup import (
    MAX_JOINED,
    Cache,
    cut_number,
    expect_entry,
    join_numbers,
    look_up,
    look_up_slot,
)
from typobeam.model.decoder.segment import Segment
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
from typobeam.native.jit import inline, step

_ALWAYS_ADMITTED = 3
_NOT_AT_ALL = -1
_ENOUGH_EVIDENCE = 0.5
_NEXT_WORD_FIT = -5.0


class Workspace(NamedTuple):
    """What one thread decodes with."""

    model: Model
    language: LanguageModel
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
            _admit(work, (index, index + 1), (slot["first"], slot["count"]))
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
    for index in range(work.segment.summary["size"]):
        if work.segment.slots[index]["editable"]:
            expect_entry(work.cache, work.segment, (index, index + 1), ANY_ERRORS)
    for index in range(work.segment.summary["size"]):
        slot = work.segment.slots[index]
        if slot["doubtful"]:
            look_up_slot(work.model, work.cache, work.segment, index)
        slot["best"], slot["anchor_id"], slot["anchor_score"] = (
            slot["total"],
            slot["id"],
            slot["score"],
        )
        if (
            slot["count"] > 0
            and work.cache.shared.candidates[slot["first"]]["total"] > slot["total"]
        ):
            candidate = work.cache.shared.candidates[slot["first"]]
            if candidate["risky"]:
                continue
            slot["anchor"], slot["best"] = slot["first"], candidate["total"]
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
    segment, weights = work.segment, work.model.weights
    fit = _anchors_fit(segment, span[0], span[1]) - shift
    plain = segment.slots[span[0]]["joined"] == -np.inf or span[1] - span[0] > 2
    if fit > (weights["pair_surprise"] if plain else weights["join_surprise"]):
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
    threshold = weights["pair_surprise"] + weights["pair_letter"] * letters
    threshold += weights["third_surprise"] * (span[1] - span[0] - 2)
    threshold += (
        0.0 if doubtful else weights["known_pair"] + weights["pair_word"] * min(shortest, 5)
    )
    if fit < threshold and not late_capitals:
        return ANY_ERRORS if doubtful and fit < threshold + weights["deep_surprise"] else ONE_ERROR
    joined = segment.slots[span[0]]["joined"]
    if span[1] - span[0] > 2 and fit < weights["triple_surprise"]:
        joined = joined_prior(work.model, segment, span)
    elif span[1] - span[0] > 2:
        return _NOT_AT_ALL
    return JOINING if apart - weights["join_margin"] < joined else _NOT_AT_ALL


@inline
def _anchor_at(segment: Segment, index: int) -> int:
    return segment.slots[index]["anchor_id"] if index < segment.summary["size"] else SILENT


@inline
def _bar(segment: Segment, weights: Any, span: tuple[int, int]) -> float:
    """Return the score, with the word after it, that a candidate needs to enter the lattice."""
    unsure = False
    for slot in segment.slots[max(span[0] - 1, 0) : min(span[1] + 1, segment.summary["size"])]:
        unsure |= slot["anchor"] >= 0
    margin = weights["doubtful_margin"] if unsure else weights["lattice_margin"]
    return _anchors_fit(segment, span[0], span[1]) - margin


@step
def _look_up_suspects(work: Workspace, shift: float) -> None:
    """Find candidates for the tokens that are doubtful or fit badly, and prefetch their n-grams.

    Each round is over the whole segment, so that its cache misses overlap.
    """
    segment, weights, size = work.segment, work.model.weights, work.segment.summary["size"]
    for index in range(size):
        slot = segment.slots[index]
        slot["suspect"] = slot["editable"] and (
            slot["doubtful"]
            or _anchors_fit(segment, index, index + 1) < weights["surprise"] + shift
        )
        if slot["suspect"] and slot["count"] < 0:
            look_up_slot(work.model, work.cache, segment, index)
    for index in range(size):
        slot = segment.slots[index]
        if slot["suspect"] and slot["count"] > 0:
            least = _bar(segment, weights, (index, index + 1)) - shift - weights["best_fit"]
            for candidate in work.cache.shared.candidates[
                slot["first"] : slot["first"] + slot["count"]
            ]:
                if candidate["score"] >= least:
                    first, last = candidate["ids"][0], candidate["ids"][candidate["size"] - 1]
                    expect_word(work.language, slot["earlier"], slot["last"], first)
                    expect_word(work.language, slot["last"], last, _anchor_at(segment, index + 1))


@step
def _admit(work: Workspace, span: tuple[int, int], entry: tuple[int, int]) -> None:
    """Add an arc for each candidate that comes near the anchors between the same neighbours."""
    segment, weights, (start, stop) = work.segment, work.model.weights, span
    candidates, slot = (
        work.cache.shared.candidates[entry[0] : entry[0] + entry[1]],
        segment.slots[start],
    )
    if len(candidates) == 0:
        return
    following, bar = _anchor_at(segment, stop), _bar(segment, weights, span)
    shifts = noise_shifts(work.model, segment, span)
    wariness = respelling_bias(segment, weights, slot)
    history = History(slot["earlier"], slot["last"], slot["backoff"])
    misspaced = segment.summary["misspaced"] - slot["misspaced"] > _ENOUGH_EVIDENCE
    misspaced |= is_misspaced(work.model.channel)
    around = surroundings_bias(segment, weights, span)
    around_spaces = around * weights["around_spaces"]
    if misspaced:
        around_spaces = weights["misspaced_number_split"] * (slot["number_cut"] > 0)
    for index, candidate in enumerate(candidates):
        if candidate["risky"] and not misspaced:
            continue
        score = candidate["score"] + (shifts[0] + wariness) * (candidate["letter_errors"] > 0)
        score += shifts[1] * (candidate["space_errors"] > 0)
        # No bias may make an error more than certain.
        score = (
            min(score + around, 0.0) if candidate["letter_errors"] > 0 else score + around_spaces
        )
        if not (index < _ALWAYS_ADMITTED and stop == start + 1 and slot["anchor"] >= 0):
            if score + weights["best_fit"] < bar:
                continue
            fit, after = _read(work.language, history, candidate)
            if score + fit < bar or score + fit + advance(work.language, after, following)[0] < bar:
                continue
        arc = add_arc(work.lattice, start, stop, SILENT, score)
        arc["label"], arc["size"] = entry[0] + index, candidate["size"]
        for word in range(candidate["size"]):
            arc["words"][word] = candidate["ids"][word]
