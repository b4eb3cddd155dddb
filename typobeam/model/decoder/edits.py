"""Turn a batch's records into Arrow: the corrected rows and their edits."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.native.buffers import Strings, to_arrow
from typobeam.schemas.tables import EDIT_FIELDS, EDIT_KINDS

ROW_EDITS = pa.schema([("row", pa.int64()), *EDIT_FIELDS])


class Listing(NamedTuple):
    """Rows, the records on them in order, and each record's text (empty for a token as typed)."""

    rows: Strings
    records: NDArray[np.void]
    texts: pa.Array
    words: int

    def typed(self, records: NDArray[np.void]) -> pa.Array:
        sizes = records["stop"] - records["start"]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        places = np.arange(offsets[-1]) + np.repeat(records["start"] - offsets[:-1], sizes)
        return to_arrow(Strings(self.rows.data[places], offsets))

    def code_point_offsets(self, records: NDArray[np.void], column: str) -> NDArray[np.int64]:
        continuations = np.flatnonzero(self.rows.data >= 0x80)
        continuations = continuations[self.rows.data[continuations] < 0xC0]
        ends = np.stack([self.rows.offsets[records["row"]], records[column]])
        row_start, offset = ends - np.searchsorted(continuations, ends)
        return offset - row_start


def arcs_table(listed: Listing) -> pa.Table:
    """List the records that cover any text."""
    visible = listed.records["stop"] > listed.records["start"]
    records, texts = listed.records[visible], listed.texts.filter(visible)
    typed = listed.typed(records)
    columns = {
        "row": records["row"].copy(),
        "start": listed.code_point_offsets(records, "start"),
        "stop": listed.code_point_offsets(records, "stop"),
        "typed": typed,
        "word": pc.if_else(pc.equal(texts, ""), typed, texts),
        "kind": pa.array([*EDIT_KINDS, "keep"]).take(records["kind"].copy()),
    }
    scores = ("channel", "language", "posterior", "chosen")
    return pa.table(columns | {name: records[name].copy() for name in scores})


def edits_table(
    listed: Listing, chosen: NDArray[np.int64], confidence: NDArray[np.float64]
) -> pa.Table:
    """List the records at the places `chosen`. Those up to the next edit are each one's rivals."""
    records = listed.records[chosen]
    is_edit = listed.records["chosen"]
    edits = np.flatnonzero(is_edit)
    offsets = np.append(edits - np.arange(len(edits)), len(is_edit) - len(edits)).astype(np.int32)
    rivals = pa.ListArray.from_arrays(offsets, listed.texts.filter(~is_edit))
    columns = [
        records["row"].copy(),
        listed.code_point_offsets(records, "start"),
        listed.code_point_offsets(records, "stop"),
        listed.typed(records),
        listed.texts.take(chosen),
        pa.array(EDIT_KINDS).take(records["kind"].copy()),
        confidence,
        rivals.take(np.searchsorted(edits, chosen)),
    ]
    return pa.table(columns, ROW_EDITS)


def apply_edits(listed: Listing, chosen: NDArray[np.int64]) -> pa.Array:
    """Cut the rows at the records, put each record's text in its place, and join them again."""
    records, offsets = listed.records[chosen], listed.rows.offsets
    cuts = np.sort(np.concatenate([offsets, records["start"], records["stop"]]))
    stretches = to_arrow(Strings(listed.rows.data, cuts))
    order = np.arange(len(stretches))
    order[records["row"] + 2 * np.arange(len(records)) + 1] = len(stretches) + np.arange(
        len(records)
    )
    pieces = pa.concat_arrays([stretches, listed.texts.take(chosen)]).take(order)
    rows = np.arange(len(offsets))
    first_pieces = rows + 2 * np.searchsorted(records["row"], rows)
    return pc.binary_join(pa.ListArray.from_arrays(first_pieces.astype(np.int32), pieces), "")
