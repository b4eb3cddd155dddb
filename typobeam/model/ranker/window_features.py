"""The features that the context network gives a span as typed, and each of its candidates."""

from typing import Any

import numpy as np

from typobeam.model.context.network import prefetch_output, prefetch_projection, prefetch_window
from typobeam.model.context.tokens import FIRST_WORD, NUMBER, WINDOW
from typobeam.model.decoder.anchors import Workspace
from typobeam.model.decoder.window import PADDING, Window, lift_in_draft, lift_in_slot, word_token
from typobeam.model.ngrams.vocabulary import NUMBER as NUMBER_ID
from typobeam.native.hashing import prefetch
from typobeam.native.jit import inline, step

_MOST_GAIN = 25.0
_LEAST_SHARE = -15.0
_JUST_BEFORE, _JUST_AFTER = WINDOW.index(-1), WINDOW.index(1)


@inline
def prefetch_sides(window: Window, span: tuple[int, int]) -> None:
    """Prefetch what scoring a span's two neighbours will read."""
    for at in (PADDING + span[0] - 1, PADDING + span[1]):
        prefetch_window(window.network, window.line, at)
        prefetch_output(window.network, window.line[at])


@step
def prefetch_between_sides(window: Window, token: int) -> None:
    """Prefetch what a token adds to that, if it stands between them."""
    prefetch_projection(window.network, token, _JUST_BEFORE)
    prefetch_projection(window.network, token, _JUST_AFTER)
    prefetch_output(window.network, token)
    prefetch(window.network.tokens, token)


@step
def describe_typed_in_window(work: Workspace, span: tuple[int, int], features: Any) -> None:
    """Score a span's tokens between their neighbours, and those neighbours beside them."""
    window, count = work.window, span[1] - span[0]
    features["has_window"] = window.is_on
    if not window.is_on:
        return
    for at in range(count):
        window.draft[PADDING + at] = work.segment.slots[span[0] + at]["token"]
    features["window_typed"], features["window_typed_sides"] = _read_draft(work, span, count)
    features["typed_in_window"] = _are_known(window, count)


@step
def describe_arc_in_window(work: Workspace, index: int, features: Any) -> None:
    """Compare a candidate with what was typed. The arc's other features must be set."""
    window, arc = work.window, work.lattice.arcs[index]
    if not window.is_on:
        return
    span, candidate = (
        (arc["start"] + 0, arc["stop"] + 0),
        work.cache.shared.candidates[arc["label"]],
    )
    count, slot, shares = candidate["size"] + 0, work.segment.slots[span[0]], 0.0
    for at in range(count):
        token = word_token(window, candidate["words"][at], slot)
        token = window.draft[PADDING + at] = NUMBER if candidate["ids"][at] == NUMBER_ID else token
        shares += window.network.tokens[token]["log_share"]
    lift, sides = _read_draft(work, span, count)
    features["window_candidate"], features["window_score"] = lift, max(lift * count + shares, -30.0)
    features["window_sides"] = _bounded(sides - features["window_typed_sides"])
    features["candidate_in_window"] = _are_known(window, count)
    odds = lift - features["window_typed"]
    features["window_odds"], features["window_gain"] = odds, _bounded(features["gain"] + odds)
    gains = features["window_gain"] + features["context_gain"]
    features["mixed_gain"] = (gains + features["gain"] + features["window_sides"]) / 3
    features["window_share"] = _log_share(work, index)
    is_doubled = features["doubled"] > 0
    features["doubling_rate"] = window.network.tokens[slot["token"]]["doubling"] * is_doubled


@inline
def _bounded(gain: float) -> float:
    return min(max(gain, -_MOST_GAIN), _MOST_GAIN)


@inline
def _are_known(window: Window, count: int) -> bool:
    known = True
    for token in window.draft[PADDING : PADDING + count]:
        known &= token >= FIRST_WORD
    return known


@step
def _read_draft(work: Workspace, span: tuple[int, int], count: int) -> tuple[float, float]:
    """Put a span's neighbours around the draft; return its words' mean lift, and theirs."""
    window, lift = work.window, 0.0
    for at in range(PADDING):
        window.draft[at] = window.line[span[0] + at]
        window.draft[PADDING + count + at] = window.line[PADDING + span[1] + at]
    is_line = count == span[1] - span[0]
    for at in range(PADDING, PADDING + count):
        is_line = is_line and window.draft[at] == window.line[span[0] + at]
    if count == span[1] - span[0] == 1:
        lift = lift_in_slot(window, work.segment, span[0], window.draft[PADDING])
    else:
        for at in range(count):
            lift += _lift_at(work, span[0], at, is_line) / count
    return lift, _lift_at(work, span[0], -1, is_line) + _lift_at(work, span[0], count, is_line)


@step
def _lift_at(work: Workspace, start: int, at: int, is_line: bool) -> float:
    """Score a token of the draft. If the draft is just the line, its slot may have the vector."""
    window, index = work.window, start + at
    if is_line and 0 <= index < work.segment.summary["size"]:
        return lift_in_slot(window, work.segment, index, window.draft[PADDING + at])
    return lift_in_draft(window, PADDING + at)


@inline
def _log_share(work: Workspace, index: int) -> float:
    """Return the network's posterior of an arc among the one-word readings of its one token."""
    arcs, start = work.lattice.arcs, work.lattice.arcs[index]["start"]
    if not _is_one_for_one(arcs[index]):
        return 0.0
    own, total = _window_total(work, arcs[index]), 0.0
    nodes = work.lattice.nodes
    for arc in arcs[nodes[start]["first_arc"] : nodes[start + 1]["first_arc"]]:
        if _is_one_for_one(arc):
            total += np.exp(_window_total(work, arc) - own)
    return max(-np.log(total), _LEAST_SHARE)


@inline
def _is_one_for_one(arc: Any) -> bool:
    return arc["size"] == 1 and arc["stop"] == arc["start"] + 1


@step
def _window_total(work: Workspace, arc: Any) -> float:
    slot = work.segment.slots[arc["start"]]
    total, token = slot["total"] + 0.0, slot["token"] + 0
    if arc["label"] >= 0:
        candidate = work.cache.shared.candidates[arc["label"]]
        total, token = (
            candidate["total"] + 0.0,
            word_token(work.window, candidate["words"][0], slot),
        )
    return total + lift_in_slot(work.window, work.segment, arc["start"], token)
