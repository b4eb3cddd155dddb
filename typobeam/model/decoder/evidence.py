"""What the rest of a segment says of the odds of an error in one span."""

from typing import Any

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import first_error
from typobeam.model.candidates.pruning import Pruning
from typobeam.model.channel.error_model import space_share
from typobeam.model.decoder.lookup import Cache
from typobeam.model.decoder.slots import LONGEST_CLITIC, Segment
from typobeam.model.lexicon.relatives import BY_ACCENTS
from typobeam.model.text.alphabet import APOSTROPHE
from typobeam.native.hashing import MISSING, extend, extend_by, find, prefetch_key
from typobeam.native.jit import inline, step

# Of the errors that the channel expects, the share that shows without context.
_EVIDENT = 0.75
# A segment's rates of errors have gamma priors of these shapes, about the channel's rates.
_LETTERS_SHAPE, _SPACES_SHAPE = 1.2, 0.2
# The log of the share of errors that put a space at a given place.
_STRAY_SPACE = -3.0
_FRAGMENT_PRIOR = -6.8


@inline
def gather_evidence(model: Model, cache: Cache, segment: Segment) -> None:
    """Judge each token out of context, to learn how noisy the segment is."""
    summary = segment.summary
    summary["misspelled"] = summary["stripped"] = summary["misspaced"] = 0
    _join_pairs(model, segment)
    for index in range(summary["size"]):
        slot = segment.slots[index]
        if slot["doubtful"]:
            _judge_token(cache, slot)
        if slot["joined"] > -np.inf:
            apart = slot["best"] + segment.slots[index + 1]["best"]
            joined = slot["joined"] + first_error(model) + _STRAY_SPACE
            slot["broken"] = 1 / (1 + np.exp(apart - joined))
        summary["misspelled"] += slot["misspelled"]
        summary["stripped"] += slot["stripped"]
        summary["misspaced"] += slot["misspaced"] + slot["broken"]


@inline
def _join_pairs(model: Model, segment: Segment) -> None:
    """Set the slots' `joined`, in two rounds so that the cache misses overlap."""
    slots = segment.slots[: segment.summary["size"]]
    for index, slot in enumerate(slots):
        slot["fragment"] = slot["joinable"] and _may_be_broken(
            slot, slots[index + 1], model.pruning
        )
        if slot["fragment"]:
            letters, size = segment.letters[index + 1], slots[index + 1]["size"]
            prefetch_key(model.lexicon.table, extend_by(slot["hash"], letters, 0, size))
            if size <= LONGEST_CLITIC:
                contracted = extend_by(extend(slot["hash"], APOSTROPHE), letters, 0, size)
                prefetch_key(model.lexicon.table, contracted)
    for index, slot in enumerate(slots):
        if slot["fragment"]:
            slot["joined"] = joined_prior(model, segment, (index, index + 2))


@inline
def _may_be_broken(slot: Any, following: Any, pruning: Pruning) -> bool:
    """Pass over two words that are common."""
    if following["size"] <= LONGEST_CLITIC and following["best"] < _FRAGMENT_PRIOR:
        return True
    return slot["best"] + following["best"] < pruning.common_pair


@inline
def _judge_token(cache: Cache, slot: Any) -> None:
    entry, letters, accents, spaces = cache.shared.entries[slot["entry"]], 0.0, 0.0, 0.0
    for candidate in cache.shared.candidates[entry["first"] :][: min(entry["count"], 4)]:
        odds = 0.0 if candidate["cuts_identifier"] else np.exp(candidate["total"] - slot["best"])
        if candidate["relation"] == BY_ACCENTS:
            accents += odds
        elif candidate["space_errors"] > 0:
            spaces += odds
        else:
            letters += odds
    total = np.exp(slot["total"] - slot["best"]) + letters + accents + spaces
    slot["misspelled"], slot["stripped"] = letters / total, accents / total
    slot["misspaced"] = spaces / total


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
    letters, spaces = segment.summary["misspelled"], segment.summary["misspaced"]
    for slot in segment.slots[span[0] : span[1]]:
        letters, spaces = letters - slot["misspelled"], spaces - slot["misspaced"] - slot["broken"]
    words = max(segment.summary["words"] - (span[1] - span[0]), 0)
    expected, share = words * model.channel.error_rate * _EVIDENT, space_share(model.channel)
    return (
        np.log((_LETTERS_SHAPE + letters) / (_LETTERS_SHAPE + expected * (1 - share))),
        np.log((_SPACES_SHAPE + spaces) / (_SPACES_SHAPE + expected * share)),
    )
