"""The kernel that takes a batch of rows from tokens to ranked candidates, a segment at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.decoder.anchors import Workspace
from typobeam.model.decoder.arcs import build_lattice
from typobeam.model.decoder.edits import KEEP, MERGE, NON_WORD, REAL_WORD, RESPACE, SPLIT
from typobeam.model.decoder.lattice import choose_by_posterior, decode
from typobeam.model.decoder.lookup import look_up_slot, make_room
from typobeam.model.decoder.rendering import (
    MAX_RENDERED,
    Original,
    TextBuffer,
    misplaced_apostrophe_end,
    write_candidate,
)
from typobeam.model.decoder.segment import read_segment
from typobeam.model.decoder.slots import segment_size
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.lexicon.relatives import BY_SPELLING
from typobeam.model.ngrams.vocabulary import START
from typobeam.model.ranker.arc_features import describe_arc
from typobeam.model.ranker.network import Floats, Layers, apply_network
from typobeam.model.ranker.prefetching import prefetch_arc, prefetch_span
from typobeam.model.ranker.selection import LEAST_WORTH_WEIGHING
from typobeam.model.ranker.span_features import describe_row, describe_span
from typobeam.model.ranker.window_features import describe_arc_in_window, describe_typed_in_window
from typobeam.model.text.tokens import Tokens
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.jit import inline, kernel, step
from typobeam.native.references import by_reference

# What to list: the spans that may be edited; each ranked arc, or each arc of all, with its
# features; or each token's candidates without context.
EDITS, RANKED, ARCS, CANDIDATES = range(4)

PROGRESS = np.dtype(
    [(name, np.int64) for name in ("row", "token", "opener", "records", "text", "listing")]
    + [(name, np.bool_) for name in ("by_posterior", "cache_full", "row_described")],
    align=True,
)
# A corpus holds typos: a rare word this much rarer than its correction is not called real.
_FAR_RARER = 4.0


class Batch(NamedTuple):
    rows: Strings
    tokens: Tokens
    wanted: NDArray[np.bool_]
    """Which rows to decode."""


class Ranker(NamedTuple):
    layers: Layers
    features: Any
    vector: Floats
    """The same memory as `features`."""
    tally: Any


class Output(NamedTuple):
    progress: Any
    records: NDArray[np.void]
    features: Floats
    """A row for each record, where the listing has them."""
    buffer: TextBuffer


@kernel
def decode_rows(work: Workspace, ranker: Ranker, batch: Batch, out: Output) -> None:
    """Decode from where `out.progress` stands until the rows end, or a buffer may fill."""
    _decode_rows(by_reference(work), by_reference(ranker), by_reference(batch), by_reference(out))


@step
def _decode_rows(work: Workspace, ranker: Ranker, batch: Batch, out: Output) -> None:
    progress, tokens = out.progress, batch.tokens
    while progress["row"] < len(batch.wanted) and _has_room(work, out):
        row = progress["row"]
        left = tokens.items[progress["token"] : tokens.offsets[row + 1]]
        if len(left) == 0 or not batch.wanted[row]:
            progress["row"], progress["token"] = row + 1, tokens.offsets[row + 1]
            progress["opener"] = START
            continue
        if not make_room(work.cache):
            progress["cache_full"] = True
            return
        size, text = segment_size(left), batch.rows.data[: batch.rows.offsets[row + 1]]
        work.segment.summary["row_start"] = batch.rows.offsets[row]
        read_segment(work.model, text, left[:size], work.segment)
        if progress["listing"] == CANDIDATES:
            _list_candidates(work, text, out)
        else:
            _decode_segment(work, ranker, text, out)
        progress["token"] += size
        progress["opener"] = work.segment.slots[size - 1]["id"]


@inline
def _has_room(work: Workspace, out: Output) -> bool:
    most = len(work.lattice.arcs)
    has_text_room = out.progress["text"] + most * MAX_RENDERED <= len(out.buffer.text)
    return has_text_room and out.progress["records"] + most <= len(out.records)


@inline
def _decode_segment(work: Workspace, ranker: Ranker, text: Bytes, out: Output) -> None:
    lattice, progress, size = work.lattice, out.progress, work.segment.summary["size"]
    build_lattice(work, text, progress["opener"])
    decode(work.language, lattice, size, progress["opener"], progress["listing"] == ARCS)
    if progress["by_posterior"]:
        choose_by_posterior(lattice, size)
    _prefetch_features(work)
    progress["row_described"] = False
    for token in range(size):
        arcs = lattice.nodes[token]["first_arc"], lattice.nodes[token + 1]["first_arc"]
        if arcs[1] - arcs[0] > 1 or progress["listing"] == ARCS:
            _rank_arcs(work, ranker, text, arcs, out)


@step
def _prefetch_features(work: Workspace) -> None:
    lattice, span, typed = work.lattice, (0, 0), 0
    for arc in lattice.arcs[: lattice.nodes[work.segment.summary["size"]]["first_arc"]]:
        if arc["label"] >= 0 and _is_worth_ranking(work, arc):
            if arc["start"] != span[0] or arc["stop"] != span[1]:
                span = arc["start"] + 0, arc["stop"] + 0
                typed = prefetch_span(work, span)
            prefetch_arc(work, arc, typed)


@step
def _rank_arcs(
    work: Workspace, ranker: Ranker, text: Bytes, arcs: tuple[int, int], out: Output
) -> None:
    """Rank and list the arcs that begin at one token."""
    progress, first, described, best = out.progress, out.progress["records"], 0, 0.0
    for index in range(arcs[0], arcs[1]):
        arc = work.lattice.arcs[index]
        is_ranked = arc["label"] >= 0 and _is_worth_ranking(work, arc)
        is_rival = arc["label"] >= 0 and progress["listing"] == EDITS
        if not (is_ranked or is_rival or progress["listing"] == ARCS):
            continue
        span = arc["start"] + 0, arc["stop"] + 0
        record = _add_record(work, span, arc["label"], out)
        record["posterior"], record["channel"] = arc["posterior"], arc["score"]
        record["language"] = arc["language"]
        if is_ranked:
            if described != span[1]:
                _describe(work, ranker, text, span, out)
                described = span[1]
            _rank(work, ranker, index, out)
            best = max(best, record["right"])
    if progress["listing"] == EDITS and best < LEAST_WORTH_WEIGHING:
        progress["records"] = first
    for record in out.records[first : progress["records"]]:
        _write_record(work, text, record, out)


@inline
def _is_worth_ranking(work: Workspace, arc: Any) -> bool:
    pruning = work.model.pruning
    is_related = work.cache.shared.candidates[arc["label"]]["relation"] != BY_SPELLING
    odds = pruning.related_odds if is_related else 1.0
    if work.segment.slots[arc["start"]]["doubtful"]:
        odds = max(odds, pruning.doubtful_odds)
    return arc["must_rank"] or arc["posterior"] * odds >= pruning.least_posterior


@inline
def _describe(
    work: Workspace, ranker: Ranker, text: Bytes, span: tuple[int, int], out: Output
) -> None:
    if not out.progress["row_described"]:
        describe_row(work, text, ranker.features, ranker.tally)
        out.progress["row_described"] = True
    describe_span(work, text, span, ranker.features, ranker.tally)
    describe_typed_in_window(work, span, ranker.features)


@inline
def _rank(work: Workspace, ranker: Ranker, index: int, out: Output) -> None:
    place = out.progress["records"] - 1
    record = out.records[place]
    record["offensive"], record["ranked"] = describe_arc(work, index, ranker.features), True
    describe_arc_in_window(work, index, ranker.features)
    record["right"], record["broken"] = apply_network(ranker.layers, ranker.vector)
    features = ranker.features
    record["restores_accents"] = features["by_accents"] > 0 and features["row_stripped"] > 0.5
    record["restores_accents"] &= features["row_unaccented"] > 0
    if out.progress["listing"] != EDITS:
        for at in range(len(ranker.vector)):
            out.features[place, at] = ranker.vector[at]


@inline
def _list_candidates(work: Workspace, text: Bytes, out: Output) -> None:
    """List the candidates of a row that is one word, and itself, with totals as `channel`."""
    slot = work.segment.slots[0]
    if work.segment.summary["size"] != 2 or work.segment.summary["words"] != 1:
        return
    labels = range(-1, -1)
    if slot["editable"]:
        look_up_slot(work.model, work.cache, work.segment, 0)
        entry = work.cache.shared.entries[slot["entry"]]
        labels = range(entry["first"], entry["first"] + entry["count"])
    typed = _add_record(work, (0, 1), -1, out)
    typed["channel"], typed["text_stop"] = slot["total"], out.progress["text"]
    for label in labels:
        record = _add_record(work, (0, 1), label, out)
        record["channel"] = work.cache.shared.candidates[label]["total"]
        _write_record(work, text, record, out)


@step
def _add_record(work: Workspace, span: tuple[int, int], label: int, out: Output) -> Any:
    """Add a record for a cached candidate of some slots, or for a slot as typed; return it."""
    progress, slots = out.progress, work.segment.slots
    record = out.records[progress["records"]]
    record["row"], record["label"], record["kind"] = progress["row"], label, KEEP
    record["start"], record["stop"] = slots[span[0]]["start"], slots[span[1] - 1]["stop"]
    record["slot"], record["tokens"] = span[0], span[1] - span[0]
    record["right"] = record["broken"] = record["posterior"] = record["language"] = 0
    record["ranked"] = record["offensive"] = record["restores_accents"] = False
    record["relation"] = BY_SPELLING
    progress["records"] += 1
    return record


@step
def _write_record(work: Workspace, text: Bytes, record: Any, out: Output) -> None:
    progress, span = out.progress, (record["slot"] + 0, record["slot"] + record["tokens"])
    if record["label"] >= 0:
        candidate, start = work.cache.shared.candidates[record["label"]], progress["text"]
        record["kind"], record["pieces"] = _kind(work, span, candidate), candidate["size"]
        original, record["relation"] = Original(text, work.segment, *span), candidate["relation"]
        if candidate["apostrophes"] > 0:
            record["stop"] = misplaced_apostrophe_end(original)
        progress["text"] = write_candidate(work.model, original, candidate, out.buffer, start)
        # In capitals, a candidate can look just like what was typed.
        if _are_equal(
            out.buffer.text[start : progress["text"]], text[record["start"] : record["stop"]]
        ):
            record["kind"], record["right"], record["ranked"] = KEEP, 0, False
    record["text_stop"] = progress["text"]


@inline
def _are_equal(one: Bytes, other: Bytes) -> bool:
    same = len(one) == len(other)
    for at in range(len(one) if same else 0):
        same &= one[at] == other[at]
    return same


@inline
def _kind(work: Workspace, span: tuple[int, int], candidate: Any) -> int:
    if span[1] - span[0] > 1:
        return MERGE if candidate["size"] == 1 else RESPACE
    if candidate["size"] > 1:
        return SPLIT
    words, typed = work.model.lexicon.words, work.segment.slots[span[0]]["word"]
    if typed == NOVEL or candidate["words"][0] in (NOVEL, typed):
        return NON_WORD
    is_typo = words[typed]["prior"] < min(
        RARE_WORD_PRIOR, words[candidate["words"][0]]["prior"] - _FAR_RARER
    )
    return NON_WORD if is_typo else REAL_WORD
