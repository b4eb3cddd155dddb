"""Choose among a run's edits, and make those that are left."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.runs.stored import StoredRows, StoredRun
from typobeam.model.choosing.decisions import ACCEPT, REJECT, Decision, Decisions, decided
from typobeam.model.choosing.splicing import with_edits


class Chosen(NamedTuple):
    """The edits that are left of some rows, and the text that they give."""

    edits: pa.Table
    corrected: pa.Array
    """The columns of text, end to end."""
    counts: dict[str, int]


@dataclass(frozen=True)
class Choice:
    """An edit is made if it meets the condition and is not rejected."""

    where: str | None = None
    decisions: tuple[Decision, ...] = ()

    def make(self, run: StoredRun, rows: StoredRows) -> Chosen:
        """Choose among the edits of some rows, and make them."""
        edits, decisions = rows.edits, self._decisions.of(rows.edits)
        counts = {"decided": len(edits) - decisions.null_count}
        if self.where is not None:
            from typobeam.sql.conditions import meets

            is_met = meets(self.where, edits.append_column("decision", decisions), rows.lines)
            edits, decisions = edits.filter(is_met), decisions.filter(is_met)
        if self.decisions:
            others = pc.is_in(decisions, pa.array([ACCEPT, REJECT, None], pa.string()))
            counts["replaced"] = others.false_count
            edits = decided(edits, decisions)
        counts |= {"edits": len(edits), "undone": len(rows.edits) - len(edits)}
        typed = pa.concat_arrays([_text(rows.lines[name]) for name in run.texts])
        places = edits["row"].to_numpy() + len(rows.lines) * run.columns_of(edits)
        stacked = edits.set_column(edits.num_columns - 1, "row", [places])
        return Chosen(edits, with_edits(typed, stacked), counts)

    @cached_property
    def _decisions(self) -> Decisions:
        return Decisions(self.decisions)


def _text(column: pa.ChunkedArray) -> pa.Array:
    return column.cast(pa.string()).combine_chunks()
