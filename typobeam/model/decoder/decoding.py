"""The kernels that decode a batch of rows into records: edits, their alternatives, or every arc."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.proposals import NOVEL
from typobeam.model.decoder.arcs import Workspace, build_lattice
from typobeam.model.decoder.lattice import choose_by_posterior, decode
from typobeam.model.decoder.lookup import look_up_slot, make_room
from typobeam.model.decoder.rendering import MAX_RENDERED, Original, Pen, write_candidate
from typobeam.model.decoder.segment import read_segment, segment_size
from typobeam.model.ngrams.vocabulary import START
from typobeam.model.text.tokens import Tokens
from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, kernel, step
from typobeam.native.references import by_reference

# What to list: the edits with their alternatives, every arc, or each token's candidates alone.
EDITS, ARCS, CANDIDATES = range(3)
# The kinds of record, in the order of EDIT_KINDS.
NON_WORD, REAL_WORD, SPLIT, MERGE, RESPACE, KEEP = range(6)
ALTERNATIVES = 4

# A candidate of the bytes `start` to `stop`. Its own text ends at `text_stop` in the pen's.
RECORD = np.dtype(
    [(name, np.int64) for name in ("row", "start", "stop", "text_stop", "kind")]
    + [(name, np.float64) for name in ("posterior", "channel", "language")]
    + [("chosen", np.bool_)],
    align=True,
)
PROGRESS = np.dtype(
    [(name, np.int64) for name in ("row", "token", "opener", "records", "text", "words", "listing")]
    + [("by_posterior", np.bool_), ("cache_full", np.bool_)],
    align=True,
)
# A corpus holds typos: a rare word this much rarer than its correction is not called real.
_RARE_PRIOR, _FAR_RARER = -14.0, 4.0


class Output(NamedTuple):
    progress: Any
    records: NDArray[np.void]
    pen: Pen


@kernel
def decode_rows(work: Workspace, text: Bytes, tokens: Tokens, out: Output) -> None:
    """Decode from where `out.progress` stands until the rows end, or a buffer may fill."""
    _decode_rows(by_reference(work), text, by_reference(tokens), by_reference(out))


@step
def _decode_rows(work: Workspace, text: Bytes, tokens: Tokens, out: Output) -> None:
    progress = out.progress
    while progress["row"] < len(tokens.offsets) - 1 and _has_room(work, out):
        left = tokens.items[progress["token"] : tokens.offsets[progress["row"] + 1]]
        if len(left) == 0:
            progress["row"], progress["opener"] = progress["row"] + 1, START
            continue
        if not make_room(work.cache):
            progress["cache_full"] = True
            return
        size = segment_size(left)
        read_segment(work.model, text, left[:size], work.segment)
        if progress["listing"] == CANDIDATES:
            _list_candidates(work, text, out)
        else:
            _decode_segment(work, text, out)
        progress["token"] += size
        progress["words"] += work.segment.summary["words"]
        progress["opener"] = work.segment.slots[size - 1]["id"]


@inline
def _has_room(work: Workspace, out: Output) -> bool:
    most = len(work.lattice.arcs)
    has_text_room = out.progress["text"] + most * MAX_RENDERED <= len(out.pen.text)
    return has_text_room and out.progress["records"] + most <= len(out.records)


@inline
def _decode_segment(work: Workspace, text: Bytes, out: Output) -> None:
    lattice, progress, size = work.lattice, out.progress, work.segment.summary["size"]
    build_lattice(work, progress["opener"])
    thorough = progress["listing"] == ARCS or progress["by_posterior"]
    decode(work.language, lattice, size, progress["opener"], thorough)
    if progress["by_posterior"]:
        choose_by_posterior(lattice, size)
    for index in range(lattice.nodes[size]["first_arc"]):
        arc = lattice.arcs[index]
        if progress["listing"] == ARCS:
            _list_arc(work, text, arc, out)
        elif arc["chosen"] and arc["label"] >= 0:
            _list_arc(work, text, arc, out)
            _list_alternatives(work, text, arc, out)


@inline
def _list_alternatives(work: Workspace, text: Bytes, chosen: Any, out: Output) -> None:
    """List the likeliest other edits of a span. Their posteriors are used up."""
    nodes = work.lattice.nodes
    rivals = work.lattice.arcs[
        nodes[chosen["start"]]["first_arc"] : nodes[chosen["start"] + 1]["first_arc"]
    ]
    for _ in range(ALTERNATIVES):
        best, posterior = 0, -1.0
        for index in range(1, len(rivals)):
            arc = rivals[index]
            if arc["stop"] == chosen["stop"] and not arc["chosen"] and arc["posterior"] > posterior:
                best, posterior = index, arc["posterior"]
        if best == 0:
            return
        _list_arc(work, text, rivals[best], out)
        rivals[best]["posterior"] = -1


@inline
def _list_candidates(work: Workspace, text: Bytes, out: Output) -> None:
    """List the candidates of a row that is one word, and itself, with totals as `channel`."""
    slot = work.segment.slots[0]
    if work.segment.summary["size"] != 2 or work.segment.summary["words"] != 1:
        return
    _add_record(work, text, (0, 1), -1, out)["channel"] = 0
    if slot["editable"]:
        look_up_slot(work.model, work.cache, work.segment, 0)
        out.records[out.progress["records"] - 1]["channel"] = slot["total"]
        for label in range(slot["first"], slot["first"] + slot["count"]):
            candidate = work.cache.shared.candidates[label]
            _add_record(work, text, (0, 1), label, out)["channel"] = candidate["total"]


@inline
def _list_arc(work: Workspace, text: Bytes, arc: Any, out: Output) -> None:
    _add_record(work, text, (arc["start"], arc["stop"]), arc["label"], out)
    record = out.records[out.progress["records"] - 1]
    record["posterior"], record["chosen"] = arc["posterior"], arc["chosen"]
    record["channel"], record["language"] = arc["score"], arc["language"]


@step
def _add_record(
    work: Workspace, text: Bytes, span: tuple[int, int], label: int, out: Output
) -> Any:
    """Add a record for a cached candidate of some slots, or for a slot as typed; return it."""
    progress, slots = out.progress, work.segment.slots
    record = out.records[progress["records"]]
    record["row"], record["kind"], record["chosen"] = progress["row"], KEEP, False
    record["start"], record["stop"] = slots[span[0]]["start"], slots[span[1] - 1]["stop"]
    if label >= 0:
        candidate, original = (
            work.cache.shared.candidates[label],
            Original(text, work.segment, *span),
        )
        record["kind"] = _kind(work, span, candidate)
        progress["text"] = write_candidate(
            work.model.lexicon, original, candidate, out.pen, progress["text"]
        )
    record["text_stop"] = progress["text"]
    progress["records"] += 1
    return record


@inline
def _kind(work: Workspace, span: tuple[int, int], candidate: Any) -> int:
    if span[1] - span[0] > 1:
        return MERGE if candidate["size"] == 1 else RESPACE
    if candidate["size"] > 1:
        return SPLIT
    words, typed = work.model.lexicon.words, work.segment.slots[span[0]]["word"]
    if typed == NOVEL:
        return NON_WORD
    typo = words[typed]["prior"] < min(
        _RARE_PRIOR, words[candidate["words"][0]]["prior"] - _FAR_RARER
    )
    return NON_WORD if typo else REAL_WORD
