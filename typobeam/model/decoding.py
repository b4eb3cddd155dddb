"""The kernels that decode a batch of rows into marks: edits, their alternatives, or every arc."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.jit import inline, kernel, step
from typobeam.model.arcs import Workspace, build_lattice
from typobeam.model.characters import Bytes
from typobeam.model.lattice import choose_by_posterior, decode
from typobeam.model.lookup import look_up_slot, make_room
from typobeam.model.passage import passage_size, read_passage
from typobeam.model.readings import NOVEL
from typobeam.model.references import by_reference
from typobeam.model.rendering import MAX_RENDERED, Original, Pen, write_reading
from typobeam.model.tokens import Tokens
from typobeam.model.vocabulary import START

# What to list: the edits with their alternatives, every arc, or each token's readings alone.
EDITS, ARCS, READINGS = range(3)
# The kinds of mark, in the order of EDIT_KINDS.
NON_WORD, REAL_WORD, SPLIT, MERGE, RESPACE, KEEP = range(6)
ALTERNATIVES = 4

# A reading of the bytes `start` to `stop`. Its own text ends at `text_stop` in the pen's.
MARK = np.dtype(
    [(name, np.int64) for name in ("row", "start", "stop", "text_stop", "kind")]
    + [(name, np.float64) for name in ("posterior", "channel", "language")]
    + [("chosen", np.bool_)],
    align=True,
)
PROGRESS = np.dtype(
    [(name, np.int64) for name in ("row", "token", "opener", "marks", "text", "words", "listing")]
    + [("by_posterior", np.bool_), ("memo_full", np.bool_)],
    align=True,
)
# A corpus holds typos: a rare word this much rarer than its correction is not called real.
_RARE_PRIOR, _FAR_RARER = -14.0, 4.0


class Output(NamedTuple):
    progress: Any
    marks: NDArray[np.void]
    pen: Pen


@kernel
def decode_rows(work: Workspace, text: Bytes, tokens: Tokens, out: Output) -> None:
    """Decode from where `out.progress` stands until the rows end, or `out` or the memo may fill."""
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
            progress["memo_full"] = True
            return
        size = passage_size(left)
        read_passage(work.model, text, left[:size], work.passage)
        if progress["listing"] == READINGS:
            _list_readings(work, text, out)
        else:
            _decode_passage(work, text, out)
        progress["token"] += size
        progress["words"] += work.passage.summary["words"]
        progress["opener"] = work.passage.slots[size - 1]["id"]


@inline
def _has_room(work: Workspace, out: Output) -> bool:
    most = len(work.lattice.arcs)
    has_text_room = out.progress["text"] + most * MAX_RENDERED <= len(out.pen.text)
    return has_text_room and out.progress["marks"] + most <= len(out.marks)


@inline
def _decode_passage(work: Workspace, text: Bytes, out: Output) -> None:
    lattice, progress, size = work.lattice, out.progress, work.passage.summary["size"]
    build_lattice(work, progress["opener"])
    thorough = progress["listing"] == ARCS or progress["by_posterior"]
    decode(work.language, lattice, size, progress["opener"], thorough)
    if progress["by_posterior"]:
        choose_by_posterior(lattice, size)
    for index in range(lattice.nodes[size]["first_arc"]):
        arc = lattice.arcs[index]
        if progress["listing"] == ARCS:
            _mark_arc(work, text, arc, out)
        elif arc["chosen"] and arc["label"] >= 0:
            _mark_arc(work, text, arc, out)
            _mark_alternatives(work, text, arc, out)


@inline
def _mark_alternatives(work: Workspace, text: Bytes, chosen: Any, out: Output) -> None:
    """Mark the likeliest other edits of a span. Their posteriors are used up."""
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
        _mark_arc(work, text, rivals[best], out)
        rivals[best]["posterior"] = -1


@inline
def _list_readings(work: Workspace, text: Bytes, out: Output) -> None:
    """Mark the readings of a row that is one word, itself among them, with totals as `channel`."""
    slot = work.passage.slots[0]
    if work.passage.summary["size"] != 2 or work.passage.summary["words"] != 1:
        return
    _mark(work, text, (0, 1), -1, out)["channel"] = 0
    if slot["editable"]:
        look_up_slot(work.model, work.cache, work.passage, 0)
        out.marks[out.progress["marks"] - 1]["channel"] = slot["total"]
        for label in range(slot["first"], slot["first"] + slot["count"]):
            reading = work.cache.memo.readings[label]
            _mark(work, text, (0, 1), label, out)["channel"] = reading["total"]


@inline
def _mark_arc(work: Workspace, text: Bytes, arc: Any, out: Output) -> None:
    _mark(work, text, (arc["start"], arc["stop"]), arc["label"], out)
    mark = out.marks[out.progress["marks"] - 1]
    mark["posterior"], mark["chosen"] = arc["posterior"], arc["chosen"]
    mark["channel"], mark["language"] = arc["score"], arc["language"]


@step
def _mark(work: Workspace, text: Bytes, span: tuple[int, int], label: int, out: Output) -> Any:
    """Add a mark for a cached reading of some slots, or for a slot as typed; return it."""
    progress, slots = out.progress, work.passage.slots
    mark = out.marks[progress["marks"]]
    mark["row"], mark["kind"], mark["chosen"] = progress["row"], KEEP, False
    mark["start"], mark["stop"] = slots[span[0]]["start"], slots[span[1] - 1]["stop"]
    if label >= 0:
        reading, original = work.cache.memo.readings[label], Original(text, work.passage, *span)
        mark["kind"] = _kind(work, span, reading)
        progress["text"] = write_reading(
            work.model.lexicon, original, reading, out.pen, progress["text"]
        )
    mark["text_stop"] = progress["text"]
    progress["marks"] += 1
    return mark


@inline
def _kind(work: Workspace, span: tuple[int, int], reading: Any) -> int:
    if span[1] - span[0] > 1:
        return MERGE if reading["size"] == 1 else RESPACE
    if reading["size"] > 1:
        return SPLIT
    words, typed = work.model.lexicon.words, work.passage.slots[span[0]]["word"]
    if typed == NOVEL:
        return NON_WORD
    typo = words[typed]["prior"] < min(
        _RARE_PRIOR, words[reading["words"][0]]["prior"] - _FAR_RARER
    )
    return NON_WORD if typo else REAL_WORD
