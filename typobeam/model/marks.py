"""Turn a batch's marks into Arrow: the corrected rows and their edits."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.strings import Strings, to_arrow
from typobeam.schemas.tables import EDIT_FIELDS, EDIT_KINDS

ROW_EDITS = pa.schema([("row", pa.int64()), *EDIT_FIELDS])


class Marked(NamedTuple):
    """Rows, the marks on them in order, and each mark's text (empty for a token as typed)."""

    rows: Strings
    marks: NDArray[np.void]
    texts: pa.Array
    words: int

    def typed(self, marks: NDArray[np.void]) -> pa.Array:
        sizes = marks["stop"] - marks["start"]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        places = np.arange(offsets[-1]) + np.repeat(marks["start"] - offsets[:-1], sizes)
        return to_arrow(Strings(self.rows.data[places], offsets))

    def code_point_offsets(self, marks: NDArray[np.void], column: str) -> NDArray[np.int64]:
        continuations = np.flatnonzero(self.rows.data >= 0x80)
        continuations = continuations[self.rows.data[continuations] < 0xC0]
        ends = np.stack([self.rows.offsets[marks["row"]], marks[column]])
        row_start, offset = ends - np.searchsorted(continuations, ends)
        return offset - row_start


def arcs_table(marked: Marked) -> pa.Table:
    """List the marks that cover any text."""
    visible = marked.marks["stop"] > marked.marks["start"]
    marks, texts = marked.marks[visible], marked.texts.filter(visible)
    typed = marked.typed(marks)
    columns = {
        "row": marks["row"].copy(),
        "start": marked.code_point_offsets(marks, "start"),
        "stop": marked.code_point_offsets(marks, "stop"),
        "typed": typed,
        "word": pc.if_else(pc.equal(texts, ""), typed, texts),
        "kind": pa.array([*EDIT_KINDS, "keep"]).take(marks["kind"].copy()),
    }
    scores = ("channel", "language", "posterior", "chosen")
    return pa.table(columns | {name: marks[name].copy() for name in scores})


def edits_table(
    marked: Marked, chosen: NDArray[np.int64], confidence: NDArray[np.float64]
) -> pa.Table:
    """List the marks at the places `chosen`; those after each, to the next edit, are its rivals."""
    marks = marked.marks[chosen]
    is_edit = marked.marks["chosen"]
    edits = np.flatnonzero(is_edit)
    offsets = np.append(edits - np.arange(len(edits)), len(is_edit) - len(edits)).astype(np.int32)
    rivals = pa.ListArray.from_arrays(offsets, marked.texts.filter(~is_edit))
    columns = [
        marks["row"].copy(),
        marked.code_point_offsets(marks, "start"),
        marked.code_point_offsets(marks, "stop"),
        marked.typed(marks),
        marked.texts.take(chosen),
        pa.array(EDIT_KINDS).take(marks["kind"].copy()),
        confidence,
        rivals.take(np.searchsorted(edits, chosen)),
    ]
    return pa.table(columns, ROW_EDITS)


def apply_marks(marked: Marked, chosen: NDArray[np.int64]) -> pa.Array:
    """Cut the rows at the marks, put each mark's text in its place, and join them again."""
    marks, offsets = marked.marks[chosen], marked.rows.offsets
    cuts = np.sort(np.concatenate([offsets, marks["start"], marks["stop"]]))
    stretches = to_arrow(Strings(marked.rows.data, cuts))
    order = np.arange(len(stretches))
    order[marks["row"] + 2 * np.arange(len(marks)) + 1] = len(stretches) + np.arange(len(marks))
    pieces = pa.concat_arrays([stretches, marked.texts.take(chosen)]).take(order)
    rows = np.arange(len(offsets))
    first_pieces = rows + 2 * np.searchsorted(marks["row"], rows)
    return pc.binary_join(pa.ListArray.from_arrays(first_pieces.astype(np.int32), pieces), "")
