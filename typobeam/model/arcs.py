"""Build a passage's lattice, admitting only the readings that its context gives a chance.

Each token's likeliest reading out of context is its anchor. A reading is tried between the anchors
on either side, so most tokens get one arc and cost the decoder nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from typobeam.jit import inline, step
from typobeam.model.alphabet import APOSTROPHE, MAX_LETTERS
from typobeam.model.candidates import ANY_SLIPS, JOINING, ONE_SLIP
from typobeam.model.channel import is_misspaced, space_share
from typobeam.model.compiled import Model
from typobeam.model.hashing import MISSING, extend, extend_by, find
from typobeam.model.language_model import (
    History,
    LanguageModel,
    advance,
    expect_ngram,
    history_after,
    read_ids,
)
from typobeam.model.lattice import Lattice, add_arc, open_node
from typobeam.model.lookup import (
    MAX_JOINED,
    Cache,
    cut_number,
    join_numbers,
    look_up,
    look_up_slot,
    make_room,
)
from typobeam.model.passage import Passage
from typobeam.model.readings import first_slip
from typobeam.model.vocabulary import SILENT

# Of the errors that the channel expects, the share that shows without context.
_EVIDENT = 0.75

_ALWAYS_ADMITTED = 3
_NOT_AT_ALL = -1
_LONGEST_CLITIC = 2
_FRAGMENT_PRIOR = -7.5
# A passage with more than this share of rare words looks like another language.
_RARE_PRIOR, _USUALLY_RARE = -11.5, 0.3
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
    passage, weights = work.passage, work.model.weights
    size = passage.summary["size"]
    make_room(work.cache)
    _choose_anchors(work)
    _fit_anchors(work, opener)
    _gather_evidence(work)
    usual = _shifts(work, (0, 0))
    for index in range(size):
        slot = passage.slots[index]
        open_node(work.lattice, index)
        add_arc(work.lattice, index, index + 1, slot["id"], slot["score"])
        if slot["editable"] and (
            slot["doubtful"]
            or _anchors_fit(passage, index, index + 1) < weights["surprise"] + usual[0]
        ):
            if slot["count"] < 0:
                look_up_slot(work.model, work.cache, passage, index)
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
                entry = work.cache.entries[
                    look_up(work.model, work.cache, passage, (index, stop), effort)
                ]
                _admit(work, (index, stop), (entry["first"], entry["count"]))


@inline
def _choose_anchors(work: Workspace) -> None:
    for index in range(work.passage.summary["size"]):
        slot = work.passage.slots[index]
        if slot["doubtful"]:
            look_up_slot(work.model, work.cache, work.passage, index)
        slot["best"], slot["anchor_id"], slot["anchor_score"] = (
            slot["total"],
            slot["id"],
            slot["score"],
        )
        if slot["count"] > 0 and work.cache.readings[slot["first"]]["total"] > slot["total"]:
            reading = work.cache.readings[slot["first"]]
            if reading["risky"]:
                continue
            slot["anchor"], slot["best"] = slot["first"], reading["total"]
            slot["anchor_id"], slot["anchor_score"] = reading["ids"][0], reading["score"]


@inline
def _gather_evidence(work: Workspace) -> None:
    """Judge each token out of context, to learn how noisy the passage is."""
    passage, summary = work.passage, work.passage.summary
    summary["misspelled"] = summary["misspaced"] = summary["strange"] = 0
    join_cost = first_slip(work.model) + work.model.weights["joining"]
    for index in range(summary["size"]):
        slot = passage.slots[index]
        if slot["doubtful"]:
            _judge_token(work.cache, slot)
        elif slot["editable"] and slot["capitals"] == 0:
            slot["strange"] = work.model.lexicon.words[slot["word"]]["prior"] < _RARE_PRIOR
        if slot["joinable"] and _may_be_broken(slot, passage.slots[index + 1], work.model.weights):
            slot["joined"] = _joined_prior(work, (index, index + 2))
            if slot["joined"] > -np.inf:
                apart = slot["best"] + passage.slots[index + 1]["best"]
                slot["broken"] = 1 / (1 + np.exp(apart - slot["joined"] - join_cost))
        summary["misspelled"] += slot["misspelled"]
        summary["misspaced"] += slot["misspaced"] + slot["broken"]
        summary["strange"] += slot["strange"]


@inline
def _may_be_broken(slot: Any, following: Any, weights: Any) -> bool:
    """Pass over two words that are common, or that the first leads one to expect."""
    if following["size"] <= _LONGEST_CLITIC and following["best"] < _FRAGMENT_PRIOR:
        return True
    expected = (
        following["fit"] - following["best"] > weights["expected_pair"] and not slot["doubtful"]
    )
    return slot["best"] + following["best"] < weights["common_pair"] and not expected


@inline
def _judge_token(cache: Cache, slot: Any) -> None:
    kept = np.exp(slot["total"] - slot["best"])
    letters = spaces = 0.0
    for reading in cache.readings[slot["first"] : slot["first"] + min(slot["count"], 4)]:
        odds = np.exp(reading["total"] - slot["best"]) * (not reading["risky"])
        letters += odds * (reading["space_slips"] == 0)
        spaces += odds * (reading["space_slips"] > 0)
    total = kept + letters + spaces
    slot["misspelled"], slot["misspaced"] = letters / total, spaces / total
    slot["strange"] = kept / total * (slot["capitals"] == 0)


@inline
def _joined_prior(work: Workspace, span: tuple[int, int]) -> float:
    """Return the prior of the word that some tokens spell, with or without an apostrophe."""
    passage = work.passage
    key, lexicon, best = passage.slots[span[0]]["hash"], work.model.lexicon, -np.inf
    for index in range(span[0] + 1, span[1] - 1):
        key = extend_by(key, passage.letters[index], 0, passage.slots[index]["size"])
    letters, size = passage.letters[span[1] - 1], passage.slots[span[1] - 1]["size"]
    for _ in range(2 if size <= _LONGEST_CLITIC else 1):
        word = find(lexicon.table, extend_by(key, letters, 0, size))
        if word != MISSING:
            best = max(best, lexicon.words[word]["prior"])
        key = extend(key, APOSTROPHE)
    return best


@step
def _shifts(work: Workspace, span: tuple[int, int]) -> tuple[float, float]:
    """Return what the rest of the passage adds to the log-odds of wrong letters and spaces."""
    summary, weights = work.passage.summary, work.model.weights
    letters, spaces, strange = summary["misspelled"], summary["misspaced"], summary["strange"]
    for slot in work.passage.slots[span[0] : span[1]]:
        letters, strange = letters - slot["misspelled"], strange - slot["strange"]
        spaces -= slot["misspaced"] + slot["broken"]
    words = summary["words"] - (span[1] - span[0])
    expected, share = words * work.model.channel.error_rate, space_share(work.model.channel)
    prior, space_prior = weights["noise_prior"], weights["space_noise_prior"]
    foreign = weights["foreign"] * max(strange / (words + 2) - _USUALLY_RARE, 0.0)
    letter_odds = (prior + max(letters, 0.0)) / (prior + expected * _EVIDENT * (1 - share))
    space_odds = (space_prior + max(spaces, 0.0)) / (space_prior + expected * _EVIDENT * share)
    return (
        weights["noise"] * np.log(letter_odds) + foreign,
        weights["space_noise"] * np.log(space_odds) + foreign,
    )


@inline
def _fit_anchors(work: Workspace, opener: int) -> None:
    slots = work.passage.slots[: work.passage.summary["size"]]
    earlier, last = SILENT, opener
    for slot in slots:
        expect_ngram(work.language, SILENT, last, slot["anchor_id"])
        expect_ngram(work.language, earlier, last, slot["anchor_id"])
        earlier, last = last, slot["anchor_id"]
    history = history_after(opener)
    for slot in slots:
        slot["earlier"], slot["last"], slot["backoff"] = history
        if slot["anchor"] < 0:
            slot["fit"], history = advance(work.language, history, slot["id"])
        else:
            slot["fit"], history = _read(
                work.language, history, work.cache.readings[slot["anchor"]]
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
        joined = _joined_prior(work, span)
    elif span[1] - span[0] > 2:
        return _NOT_AT_ALL
    return JOINING if apart - weights["join_margin"] < joined else _NOT_AT_ALL


@inline
def _wariness(passage: Passage, weights: Any, slot: Any) -> float:
    """Lower the odds of respelling part of a compound, or a name among many names."""
    summary = passage.summary
    names = (summary["names"] - (not slot["opens"])) / (summary["words"] + 2)
    return weights["bound"] * slot["bound"] + weights["among_names"] * names * (
        slot["capitals"] != 0
    )


@step
def _admit(work: Workspace, span: tuple[int, int], entry: tuple[int, int]) -> None:
    """Add an arc for each reading that comes near the anchors between the same neighbours."""
    passage, weights, (start, stop) = work.passage, work.model.weights, span
    readings, slot = work.cache.readings[entry[0] : entry[0] + entry[1]], passage.slots[start]
    if len(readings) == 0:
        return
    following = passage.slots[stop]["anchor_id"] if stop < passage.summary["size"] else SILENT
    unsure = False
    for neighbour in passage.slots[max(start - 1, 0) : min(stop + 1, passage.summary["size"])]:
        unsure |= neighbour["anchor"] >= 0
    bar = _anchors_fit(passage, start, stop)
    bar -= weights["doubtful_margin"] if unsure else weights["lattice_margin"]
    shifts, wariness = _shifts(work, span), _wariness(passage, weights, slot)
    for reading in readings:
        if reading["score"] + max(shifts) + weights["best_fit"] >= bar:
            expect_ngram(work.language, SILENT, slot["last"], reading["ids"][0])
            expect_ngram(work.language, SILENT, reading["ids"][reading["size"] - 1], following)
    history = History(slot["earlier"], slot["last"], slot["backoff"])
    misspaced = passage.summary["misspaced"] - slot["misspaced"] > _ENOUGH_EVIDENCE
    misspaced |= is_misspaced(work.model.channel)
    for index, reading in enumerate(readings):
        if reading["risky"] and not misspaced:
            continue
        score = reading["score"] + (shifts[0] + wariness) * (reading["letter_slips"] > 0)
        score += shifts[1] * (reading["space_slips"] > 0)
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
