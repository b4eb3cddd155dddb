"""Choose each token's anchor: its likeliest candidate out of context.

A candidate is tried between the anchors on either side, so most tokens get one arc and cost the
decoder nothing.
"""

from typing import Any, NamedTuple

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.search import ANY_ERRORS
from typobeam.model.decoder.lattice import Lattice
from typobeam.model.decoder.lookup import Cache, look_up_slot, prefetch_candidates, prefetch_entry
from typobeam.model.decoder.slots import Segment
from typobeam.model.decoder.window import Window
from typobeam.model.ngrams.language_model import (
    History,
    LanguageModel,
    advance,
    history_after,
    prefetch_word,
    read_ids,
)
from typobeam.model.ngrams.vocabulary import SILENT
from typobeam.native.hashing import Table, prefetch
from typobeam.native.jit import inline, step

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
    window: Window


@inline
def choose_anchors(work: Workspace) -> None:
    """Look up the doubtful tokens, and note the likeliest reading of each."""
    slots, shared = work.segment.slots[: work.segment.summary["size"]], work.cache.shared
    for index in range(len(slots)):
        prefetch(work.window.tokens, slots[index]["word"])
        if slots[index]["doubtful"]:
            prefetch_entry(work.cache, work.segment, (index, index + 1), ANY_ERRORS)
    for index, slot in enumerate(slots):
        if slot["doubtful"]:
            look_up_slot(work.model, work.cache, work.segment, index)
            prefetch_candidates(work.cache, shared.entries[slot["entry"]])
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
def fit_anchors(work: Workspace, opener: int) -> None:
    """Run the language model along the anchors, noting each one's history and score."""
    slots = work.segment.slots[: work.segment.summary["size"]]
    earlier, last = SILENT, opener
    for slot in slots:
        prefetch_word(work.language, earlier, last, slot["anchor_id"])
        earlier, last = last, slot["anchor_id"]
    history = history_after(opener)
    for slot in slots:
        slot["earlier"], slot["last"], slot["backoff"] = history
        if slot["anchor"] < 0:
            slot["fit"], history = advance(work.language, history, slot["id"])
        else:
            slot["fit"], history = read_candidate(
                work.language, history, work.cache.shared.candidates[slot["anchor"]]
            )


@inline
def read_candidate(
    language: LanguageModel, history: History, candidate: Any
) -> tuple[float, History]:
    """Advance the language model over a candidate's words."""
    return read_ids(language, history, candidate["ids"][: candidate["size"]])


@inline
def anchors_fit(segment: Segment, start: int, stop: int) -> float:
    """Score the anchors of some tokens, and the first word after them."""
    total = 0.0
    for slot in segment.slots[start:stop]:
        total += slot["anchor_score"] + slot["fit"]
    if stop < segment.summary["size"]:
        following = segment.slots[stop]
        total += following["fit"] if following["anchor"] < 0 else 2 * _NEXT_WORD_FIT
    return total


@inline
def anchor_at(segment: Segment, index: int) -> int:
    """Return the language model's id of a token's anchor; SILENT past the segment's end."""
    return segment.slots[index]["anchor_id"] if index < segment.summary["size"] else SILENT


@inline
def fit_between(work: Workspace, span: tuple[int, int], candidate: Any) -> float:
    """Score a candidate's words after the anchors before a span, and the anchor after it."""
    slot = work.segment.slots[span[0]]
    history = History(slot["earlier"], slot["last"], slot["backoff"])
    fit, after = read_candidate(work.language, history, candidate)
    return fit + advance(work.language, after, anchor_at(work.segment, span[1]))[0]


@step
def prefetch_between(work: Workspace, span: tuple[int, int], candidate: Any) -> None:
    """Prefetch the n-grams that `fit_between` will need."""
    earlier, last = work.segment.slots[span[0]]["earlier"], work.segment.slots[span[0]]["last"]
    for word in candidate["ids"][: candidate["size"]]:
        prefetch_word(work.language, earlier, last, word)
        earlier, last = SILENT, word + 0
    prefetch_word(work.language, SILENT, last, anchor_at(work.segment, span[1]))


@step
def prefetch_beyond(work: Workspace, stop: int, candidate: Any) -> None:
    """Prefetch what a candidate needs once it has an arc: its words, and the n-grams after it."""
    for word in candidate["words"][: candidate["size"]]:
        prefetch(work.model.lexicon.words, word)
    following, further = anchor_at(work.segment, stop), anchor_at(work.segment, stop + 1)
    prefetch_word(work.language, candidate["ids"][candidate["size"] - 1], following, further)


@inline
def context_gain(segment: Segment, index: int) -> float:
    """Return what their neighbours add to the log-probability of an anchor and the next word."""
    after = segment.slots[index + 1]
    has_next = index + 1 < segment.summary["size"] and after["spelled"]
    apart = segment.slots[index]["best"] + (after["best"] if has_next else 0.0)
    return anchors_fit(segment, index, index + 1) - apart
