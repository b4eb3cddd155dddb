"""What the rest of a segment says of the odds of an error: its noise, names and language."""

from typing import Any

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import first_error
from typobeam.model.channel.error_model import space_share
from typobeam.model.decoder.lookup import Cache
from typobeam.model.decoder.segment import LONGEST_CLITIC, Segment
from typobeam.model.text.alphabet import APOSTROPHE
from typobeam.native.hashing import MISSING, expect, extend, extend_by, find
from typobeam.native.jit import inline, step

# Of the errors that the channel expects, the share that shows without context.
_EVIDENT = 0.75
_FRAGMENT_PRIOR = -7.5
_RARE_PRIOR = -11.5
_SURELY_STRANGE = 3.0
_USUAL_SENTENCE = 14
_MOST_NAMES, _MOST_RARITY = 0.4, 8.0


@inline
def gather_evidence(model: Model, cache: Cache, segment: Segment) -> None:
    """Judge each token out of context, to learn how noisy the segment is."""
    summary = segment.summary
    summary["misspelled"] = summary["misspaced"] = summary["strange"] = summary["rare_names"] = 0
    join_cost = first_error(model) + model.weights["joining"]
    _join_pairs(model, segment)
    for index in range(summary["size"]):
        slot = segment.slots[index]
        if slot["doubtful"]:
            _judge_token(cache, slot)
        if slot["joined"] > -np.inf:
            apart = slot["best"] + segment.slots[index + 1]["best"]
            slot["broken"] = 1 / (1 + np.exp(apart - slot["joined"] - join_cost))
        if slot["editable"] and (slot["capitals"] == 0 or slot["opens"]):
            broken = max(slot["broken"], segment.slots[max(index - 1, 0)]["broken"])
            slot["strange"] = _strangeness(model, slot, broken)
        summary["misspelled"] += slot["misspelled"]
        summary["misspaced"] += slot["misspaced"] + slot["broken"]
        summary["strange"] += slot["strange"]
        summary["rare_names"] += _is_rare_name(slot)


@inline
def _join_pairs(model: Model, segment: Segment) -> None:
    """Set the slots' `joined`, in two rounds so that the cache misses overlap."""
    slots = segment.slots[: segment.summary["size"]]
    for index, slot in enumerate(slots):
        slot["fragment"] = slot["joinable"] and _may_be_broken(
            slot, slots[index + 1], model.weights
        )
        if slot["fragment"]:
            letters, size = segment.letters[index + 1], slots[index + 1]["size"]
            expect(model.lexicon.table, extend_by(slot["hash"], letters, 0, size))
    for index, slot in enumerate(slots):
        if slot["fragment"]:
            slot["joined"] = joined_prior(model, segment, (index, index + 2))


@inline
def _is_rare_name(slot: Any) -> bool:
    return slot["editable"] and slot["capitals"] == 1 and slot["total"] < _RARE_PRIOR


@inline
def _may_be_broken(slot: Any, following: Any, weights: Any) -> bool:
    """Pass over two words that are common, or that the first leads one to expect."""
    if following["size"] <= LONGEST_CLITIC and following["best"] < _FRAGMENT_PRIOR:
        return True
    expected = (
        following["fit"] - following["best"] > weights["expected_pair"] and not slot["doubtful"]
    )
    return slot["best"] + following["best"] < weights["common_pair"] and not expected


@inline
def _judge_token(cache: Cache, slot: Any) -> None:
    kept = np.exp(slot["total"] - slot["best"])
    letters = spaces = 0.0
    for candidate in cache.shared.candidates[slot["first"] : slot["first"] + min(slot["count"], 4)]:
        odds = np.exp(candidate["total"] - slot["best"]) * (not candidate["risky"])
        letters += odds * (candidate["space_errors"] == 0)
        spaces += odds * (candidate["space_errors"] > 0)
    total = kept + letters + spaces
    slot["misspelled"], slot["misspaced"] = letters / total, spaces / total


@inline
def _strangeness(model: Model, slot: Any, broken: float) -> float:
    """Vote from -1 to 1 that a word is of another language: it is rare, and no likely error."""
    weights = model.weights
    rarity = model.lexicon.usual_prior - slot["best"] - weights["foreign_rarity"]
    rarity -= weights["foreign_error"] * slot["misspelled"]
    rarity -= weights["foreign_space"] * max(slot["misspaced"], broken)
    return min(max(rarity / _SURELY_STRANGE, -1.0), 1.0)


@inline
def joined_prior(model: Model, segment: Segment, span: tuple[int, int]) -> float:
    """Return the prior of the word that some tokens spell, with or without an apostrophe."""
    key, lexicon, best = segment.slots[span[0]]["hash"], model.lexicon, -np.inf
    for index in range(span[0] + 1, span[1] - 1):
        key = extend_by(key, segment.letters[index], 0, segment.slots[index]["size"])
    letters, size = segment.letters[span[1] - 1], segment.slots[span[1] - 1]["size"]
    for _ in range(2 if size <= LONGEST_CLITIC else 1):
        word = find(lexicon.table, extend_by(key, letters, 0, size))
        if word != MISSING:
            best = max(best, lexicon.words[word]["prior"])
        key = extend(key, APOSTROPHE)
    return best


@step
def noise_shifts(model: Model, segment: Segment, span: tuple[int, int]) -> tuple[float, float]:
    """Return what the rest of the segment adds to the log-odds of wrong letters and spaces."""
    summary, weights = segment.summary, model.weights
    letters, spaces, strange = summary["misspelled"], summary["misspaced"], summary["strange"]
    for slot in segment.slots[span[0] : span[1]]:
        letters, strange = letters - slot["misspelled"], strange - slot["strange"]
        spaces -= slot["misspaced"] + slot["broken"]
    words = summary["words"] - (span[1] - span[0])
    expected, share = words * model.channel.error_rate, space_share(model.channel)
    prior, space_prior = weights["noise_prior"], weights["space_noise_prior"]
    foreign = weights["foreign"] * max(strange - weights["foreign_doubt"], 0.0)
    letter_odds = (prior + max(letters, 0.0)) / (prior + expected * _EVIDENT * (1 - share))
    space_odds = (space_prior + max(spaces, 0.0)) / (space_prior + expected * _EVIDENT * share)
    return (
        weights["noise"] * np.log(letter_odds) + foreign,
        weights["space_noise"] * np.log(space_odds) + foreign,
    )


@inline
def respelling_bias(segment: Segment, weights: Any, slot: Any) -> float:
    """Lower the odds of respelling part of a compound, or a name among many names."""
    among_names = weights["among_names"] * _other_names(segment, slot) * (slot["capitals"] != 0)
    return weights["bound"] * slot["bound"] + among_names


@inline
def _other_names(segment: Segment, slot: Any) -> float:
    own = slot["capitals"] != 0 and not slot["opens"] and slot["size"] > 1
    return (segment.summary["names"] - own) / (segment.summary["words"] + 2)


@inline
def surroundings_bias(segment: Segment, weights: Any, span: tuple[int, int]) -> float:
    """Lower the odds of any change where the language model knows little of the text."""
    slot = segment.slots[span[0]]
    bias = weights["many_names"] * min(_other_names(segment, slot), _MOST_NAMES)
    rare_names = segment.summary["rare_names"] - _is_rare_name(slot)
    bias += weights["rare_names"] * min(rare_names / (segment.summary["words"] + 2), _MOST_NAMES)
    if not slot["doubtful"]:
        length = min(max(slot["sentence_size"] / _USUAL_SENTENCE, 0.5), 2.0)
        bias += weights["long_sentence"] * np.log(length)
    for beside in (span[0] - 1, span[1]):
        if 0 <= beside < segment.summary["size"]:
            rarity = min(max(_RARE_PRIOR - segment.slots[beside]["best"], 0.0), _MOST_RARITY)
            bias += weights["rare_neighbour"] * rarity
    return bias
