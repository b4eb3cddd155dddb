"""Build a passage's lattice, admitting only the readings that its context gives a chance.

Each token's likeliest reading out of context is its anchor. A reading is tried between the anchors
on either side, so most tokens get one arc and cost the decoder nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from typobeam.jit import inline, step
from typobeam.model.alphabet import MAX_LETTERS
from typobeam.model.candidates import ANY_SLIPS, JOINING, ONE_SLIP
from typobeam.model.channel import is_misspaced
from typobeam.model.compiled import Model
from typobeam.model.evidence import (
    gather_evidence,
    joined_prior,
    noise_shifts,
    respelling_bias,
    surroundings_bias,
)
from typobeam.model.language_model import (
    History,
    LanguageModel,
    advance,
    expect_word,
    history_after,
    read_ids,
)
from typobeam.model.lattice import Lattice, add_arc, open_node
from typobeam.model.lookup import (
    MAX_JOINED,
    Cache,
    cut_number,
    expect_entry,
    join_numbers,
    look_up,
    look_up_slot,
)
from typobeam.model.passage import Passage
from typobeam.model.vocabulary import SILENT

_ALWAYS_ADMITTED = 3
_NOT_AT_ALL = -1
_ENOUGH_EVIDENCE = 0.5
_NEXT_WORD_FIT = -5.0


class Workspace(NamedTuple):
    """What one thread decodes with."""

    model: Model
    language: LanguageModel
    cache: Cache
    passage: Passage
    lattice: Lattice


@step
def build_lattice(work: Workspace, opener: int) -> None:
    """Fill the lattice for the passage that has been read. An arc's label is its reading."""
    passage, size = work.passage, work.passage.summary["size"]
    _choose_anchors(work)
    _fit_anchors(work, opener)
    gather_evidence(work.model, work.cache, passage)
    usual = noise_shifts(work.model, passage, (0, 0))
    _look_up_suspects(work, usual[0])
    for index in range(size):
        slot = passage.slots[index]
        open_node(work.lattice, index)
        add_arc(work.lattice, index, index + 1, slot["id"], slot["score"])
        if slot["suspect"]:
            _admit(work, (index, index + 1), (slot["first"], slot["count"]))
        if slot["number_cut"] > 0:
            _admit(
                work, (index, index + 1), (cut_number(work.model, work.cache, passage, index), 1)
            )
        if slot["number_joins"]:
            _admit(work, (index, index + 2), (join_numbers(work.model, work.cache), 1))
        stop = index + 1
        while passage.slots[stop - 1]["joinable"] and stop - index < MAX_JOINED:
            stop += 1
            effort = _joining_effort(work, (index, stop), usual[1])
            if effort != _NOT_AT_ALL:
                entry = work.cache.memo.entries[
                    look_up(work.model, work.cache, passage, (index, stop), effort)
                ]
                _admit(work, (index, stop), (entry["first"], entry["count"]))


@inline
def _choose_anchors(work: Workspace) -> None:
    for index in range(work.passage.summary["size"]):
        if work.passage.slots[index]["editable"]:
            expect_entry(work.cache, work.passage, (index, index + 1), ANY_SLIPS)
    for index in range(work.passage.summary["size"]):
        slot = work.passage.slots[index]
        if slot["doubtful"]:
            look_up_slot(work.model, work.cache, work.passage, index)
        slot["best"], slot["anchor_id"], slot["anchor_score"] = (
            slot["total"],
            slot["id"],
            slot["score"],
        )
        if slot["count"] > 0 and work.cache.memo.readings[slot["first"]]["total"] > slot["total"]:
            reading = work.cache.memo.readings[slot["first"]]
            if reading["risky"]:
                continue
            slot["anchor"], slot["best"] = slot["first"], reading["total"]
            slot["anchor_id"], slot["anchor_score"] = reading["ids"][0], reading["score"]


@inline
def _fit_anchors(work: Workspace, opener: int) -> None:
    slots = work.passage.slots[: work.passage.summary["size"]]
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
                work.language, history, work.cache.memo.readings[slot["anchor"]]
            )


@inline
def _read(language: LanguageModel, history: History, reading: Any) -> tuple[float, History]:
    return read_ids(language, history, reading["ids"][: reading["size"]])


@inline
def _anchors_fit(passage: Passage, start: int, stop: int) -> float:
    """Score the anchors of some tokens, and the first word after them."""
    total = 0.0
    for slot in passage.slots[start:stop]:
        total += slot["anchor_score"] + slot["fit"]
    if stop < passage.summary["size"]:
        following = passage.slots[stop]
        total += following["fit"] if following["anchor"] < 0 else 2 * _NEXT_WORD_FIT
    return total


@inline
def _joining_effort(work: Workspace, span: tuple[int, int], shift: float) -> int:
    """Decide how hard to look for readings of some tokens together."""
    passage, weights = work.passage, work.model.weights
    fit = _anchors_fit(passage, span[0], span[1]) - shift
    plain = passage.slots[span[0]]["joined"] == -np.inf or span[1] - span[0] > 2
    if fit > (weights["pair_surprise"] if plain else weights["join_surprise"]):
        return _NOT_AT_ALL
    letters = doubtful = late_capitals = 0
    shortest, apart = MAX_LETTERS, 0.0
    for index in range(span[0], span[1]):
        slot = passage.slots[index]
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
        return ANY_SLIPS if doubtful and fit < threshold + weights["deep_surprise"] else ONE_SLIP
    joined = passage.slots[span[0]]["joined"]
    if span[1] - span[0] > 2 and fit < weights["triple_surprise"]:
        joined = joined_prior(work.model, passage, span)
    elif span[1] - span[0] > 2:
        return _NOT_AT_ALL
    return JOINING if apart - weights["join_margin"] < joined else _NOT_AT_ALL


@inline
def _anchor_at(passage: Passage, index: int) -> int:
    return passage.slots[index]["anchor_id"] if index < passage.summary["size"] else SILENT


@inline
def _bar(passage: Passage, weights: Any, span: tuple[int, int]) -> float:
    """Return the score, with the word after it, that a reading needs to enter the lattice."""
    unsure = False
    for slot in passage.slots[max(span[0] - 1, 0) : min(span[1] + 1, passage.summary["size"])]:
        unsure |= slot["anchor"] >= 0
    margin = weights["doubtful_margin"] if unsure else weights["lattice_margin"]
    return _anchors_fit(passage, span[0], span[1]) - margin


@step
def _look_up_suspects(work: Workspace, shift: float) -> None:
    """Find readings for the tokens that are doubtful or fit badly, and start loading their n-grams.

    Each round is over the whole passage, so that its cache misses overlap.
    """
    passage, weights, size = work.passage, work.model.weights, work.passage.summary["size"]
    for index in range(size):
        slot = passage.slots[index]
        slot["suspect"] = slot["editable"] and (
            slot["doubtful"]
            or _anchors_fit(passage, index, index + 1) < weights["surprise"] + shift
        )
        if slot["suspect"] and slot["count"] < 0:
            look_up_slot(work.model, work.cache, passage, index)
    for index in range(size):
        slot = passage.slots[index]
        if slot["suspect"] and slot["count"] > 0:
            least = _bar(passage, weights, (index, index + 1)) - shift - weights["best_fit"]
            for reading in work.cache.memo.readings[slot["first"] : slot["first"] + slot["count"]]:
                if reading["score"] >= least:
                    first, last = reading["ids"][0], reading["ids"][reading["size"] - 1]
                    expect_word(work.language, slot["earlier"], slot["last"], first)
                    expect_word(work.language, slot["last"], last, _anchor_at(passage, index + 1))


@step
def _admit(work: Workspace, span: tuple[int, int], entry: tuple[int, int]) -> None:
    """Add an arc for each reading that comes near the anchors between the same neighbours."""
    passage, weights, (start, stop) = work.passage, work.model.weights, span
    readings, slot = work.cache.memo.readings[entry[0] : entry[0] + entry[1]], passage.slots[start]
    if len(readings) == 0:
        return
    following, bar = _anchor_at(passage, stop), _bar(passage, weights, span)
    shifts = noise_shifts(work.model, passage, span)
    wariness = respelling_bias(passage, weights, slot)
    history = History(slot["earlier"], slot["last"], slot["backoff"])
    misspaced = passage.summary["misspaced"] - slot["misspaced"] > _ENOUGH_EVIDENCE
    misspaced |= is_misspaced(work.model.channel)
    around = surroundings_bias(passage, weights, span)
    around_spaces = around * weights["around_spaces"]
    if misspaced:
        around_spaces = weights["misspaced_number_split"] * (slot["number_cut"] > 0)
    for index, reading in enumerate(readings):
        if reading["risky"] and not misspaced:
            continue
        score = reading["score"] + (shifts[0] + wariness) * (reading["letter_slips"] > 0)
        score += shifts[1] * (reading["space_slips"] > 0)
        # No bias may make a slip more than certain.
        score = min(score + around, 0.0) if reading["letter_slips"] > 0 else score + around_spaces
        if not (index < _ALWAYS_ADMITTED and stop == start + 1 and slot["anchor"] >= 0):
            if score + weights["best_fit"] < bar:
                continue
            fit, after = _read(work.language, history, reading)
            if score + fit < bar or score + fit + advance(work.language, after, following)[0] < bar:
                continue
        arc = add_arc(work.lattice, start, stop, SILENT, score)
        arc["label"], arc["size"] = entry[0] + index, reading["size"]
        for word in range(reading["size"]):
            arc["words"][word] = reading["ids"][word]
