"""Turn a batch's records of candidates into Arrow: the corrected rows and their edits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.native.buffers import Bytes, Strings, to_arrow
from typobeam.schemas.tables import EDIT_FIELDS, EDIT_KINDS

# The kinds of record, in the order of EDIT_KINDS.
NON_WORD, REAL_WORD, SPLIT, MERGE, RESPACE, KEEP = range(6)
ALTERNATIVES = 4
ROW_EDITS = pa.schema([("row", pa.int64()), *EDIT_FIELDS])

# A candidate for the bytes `start` to `stop`. It is `pieces` words in place of `tokens`.
RECORD = np.dtype(
    [(name, np.int64) for name in ("row", "start", "stop")]
    # For the kernel: its first slot, its place in the cache, and where its text ends.
    + [(name, np.int32) for name in ("kind", "tokens", "pieces", "slot", "label", "text_stop")]
    + [(name, np.float32) for name in ("posterior", "channel", "language", "right", "broken")]
    + [(name, np.bool_) for name in ("ranked", "offensive", "restores_accents")]
    # How the candidate is related to what was typed.
    + [("relation", np.uint8)],
    align=True,
)


class Listing(NamedTuple):
    """Rows, the records on them in order, and each record's text (empty for a token as typed)."""

    rows: Strings
    records: NDArray[np.void]
    texts: pa.Array
    features: NDArray[np.float32] | None = None

    def take(self, places: NDArray[np.int64]) -> "Listing":
        """Select some records, with their texts and features."""
        features = None if self.features is None else self.features[places]
        return Listing(self.rows, self.records[places], self.texts.take(places), features)

    def typed(self) -> pa.Array:
        """Return the typed text that each record would replace."""
        return slices(self.rows.data, self.records["start"], self.records["stop"])

    def places(self) -> dict[str, NDArray[np.int64]]:
        """Return each record's row, and its start and stop in code points of that row."""
        continuations = np.flatnonzero(self.rows.data >= 0x80)
        continuations = continuations[self.rows.data[continuations] < 0xC0]
        rows = self.records["row"].copy()
        ends = np.stack([self.rows.offsets[rows], self.records["start"], self.records["stop"]])
        first, start, stop = ends - np.searchsorted(continuations, ends)
        return {"row": rows, "start": start - first, "stop": stop - first}


def slices(text: Bytes, starts: NDArray[np.integer], stops: NDArray[np.integer]) -> pa.Array:
    """Copy ranges of UTF-8 bytes into an array of strings."""
    offsets = np.concatenate([[0], np.cumsum(stops - starts, dtype=np.int64)])
    places = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], stops - starts)
    return to_arrow(Strings(text[places], offsets))


def joined(listings: Sequence[Listing]) -> Listing:
    """Put several listings of the same rows in one order."""
    if len(listings) == 1:
        return listings[0]
    features = [listing.features for listing in listings if listing.features is not None]
    whole = Listing(
        listings[0].rows,
        np.concatenate([listing.records for listing in listings], dtype=RECORD),
        pa.concat_arrays([listing.texts for listing in listings]),
        np.concatenate(features) if len(features) == len(listings) else None,
    )
    return whole.take(np.argsort(whole.records["start"], kind="stable"))


def arcs_table(listed: Listing) -> pa.Table:
    """Make a table of every record: its place, text, kind and scores."""
    typed, records = listed.typed(), listed.records
    columns = {
        "typed": typed,
        "word": pc.if_else(pc.equal(listed.texts, ""), typed, listed.texts),
        "kind": pa.array([*EDIT_KINDS, "keep"]).take(records["kind"].copy()),
        **{name: records[name].astype(np.float64) for name in ("channel", "language", "posterior")},
        "confidence": pa.array(records["right"].astype(np.float64), mask=~records["ranked"]),
    }
    return pa.table(listed.places() | columns)


def edits_table(listed: Listing, chosen: NDArray[np.int64]) -> pa.Table:
    """Make a table of the chosen records, each with its confidence and alternatives."""
    edits = listed.take(chosen)
    columns = [
        *edits.places().values(),
        edits.typed(),
        edits.texts,
        pa.array(EDIT_KINDS).take(edits.records["kind"].copy()),
        edits.records["right"].astype(np.float64),
        _alternatives(listed, chosen),
    ]
    return pa.table(columns, ROW_EDITS)


def _alternatives(listed: Listing, chosen: NDArray[np.int64]) -> pa.ListArray:
    """List the likeliest other candidates for each chosen record's span."""
    records, starts = listed.records, listed.records["start"][chosen]
    owners = np.minimum(np.searchsorted(starts, records["start"]), len(chosen) - 1)
    rivals = np.arange(len(records) if len(chosen) else 0)
    for side in "start", "stop":
        rivals = rivals[records[side][rivals] == records[side][chosen[owners[rivals]]]]
    differs = pc.not_equal(listed.texts.take(rivals), listed.texts.take(chosen[owners[rivals]]))
    rivals = rivals[np.asarray(differs) & (records["kind"][rivals] != KEEP)]
    ranks = -records["posterior"][rivals], -records["right"][rivals], owners[rivals]
    rivals = rivals[np.lexsort(ranks)]
    firsts = np.searchsorted(owners[rivals], owners[rivals])
    rivals = rivals[np.arange(len(rivals)) - firsts < ALTERNATIVES]
    offsets = np.searchsorted(owners[rivals], np.arange(len(chosen) + 1)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, listed.texts.take(rivals))


def apply_edits(edits: Listing) -> pa.Array:
    """Cut the rows at the records, put each record's text in its place, and join them again."""
    records, offsets, count = edits.records, edits.rows.offsets, len(edits.records)
    cuts = np.sort(np.concatenate([offsets, records["start"], records["stop"]]))
    stretches = to_arrow(Strings(edits.rows.data, cuts))
    order = np.arange(len(stretches))
    order[records["row"] + 2 * np.arange(count) + 1] = len(stretches) + np.arange(count)
    pieces = pa.concat_arrays([stretches, edits.texts]).take(order)
    rows = np.arange(len(offsets))
    first_pieces = rows + 2 * np.searchsorted(records["row"], rows)
    return pc.binary_join(pa.ListArray.from_arrays(first_pieces.astype(np.int32), pieces), "")
