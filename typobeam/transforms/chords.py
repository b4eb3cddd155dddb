"""Assemble key events into lines, in a Beam pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.keylogs.table import COLUMNS, has_columns, table_events
from typobeam.keyboards.chords.layout import Layout
from typobeam.keyboards.chords.timing import Timing
from typobeam.keyboards.chords.transcriber import Transcriber, join_tables
from typobeam.schemas.chords import CHORD
from typobeam.store.layouts import load_layout
from typobeam.transforms.batching import ReduceInBatches
from typobeam.transforms.elements import NamedTupleType, fields_of, rows_as_table


class TypedLine(NamedTuple):
    source: str
    time_ms: int
    typed: str


@dataclass
class AssembleChords(beam.PTransform):
    """Turn key events into `(source, time_ms, typed)`, one for each typed line.

    An element is a dict with `time_ms`, `key` and `pressed`, or with `time_ms` and `mask`, and
    perhaps a `source` that tells keyboards apart; or an Arrow table or record batch of such rows.
    Events may come in any order, and each source's in a window must fit in memory. An event that
    the layout cannot place is an error.
    """

    layout: str
    rule: str = Timing.rule
    timeout_ms: float = Timing.timeout_ms
    debounce_ms: float = Timing.debounce_ms
    pause_seconds: float = Timing.pause_seconds

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, events: beam.PCollection) -> beam.PCollection:
        layout = load_layout(self.layout)
        timing = Timing(self.rule, self.timeout_ms, self.debounce_ms, self.pause_seconds)
        return (
            events
            | "Batch" >> beam.ParDo(ReduceInBatches(_as_table, _rows_as_table))
            | "Key" >> beam.FlatMap(_by_source)
            | "Group" >> beam.GroupByKey()
            | "Assemble"
            >> beam.FlatMapTuple(
                lambda key, rows: assemble_chords(key, rows, layout, timing)
            ).with_output_types(NamedTupleType(TypedLine))
        )


def _as_table(batch: pa.Table | pa.RecordBatch) -> pa.Table:
    if not has_columns(getattr(batch, "column_names", ())):
        raise TypobeamError(f"AssembleChords needs {COLUMNS}.")
    table = pa.table(batch)
    events = table_events(np.arange(len(table)), table, CHORD)
    if len(events) < len(table):
        bad = np.setdiff1d(np.arange(len(table)), events["line"])[0]
        raise TypobeamError(f"AssembleChords: {table.take([bad]).to_pylist()[0]} is no key event.")
    return events


def _rows_as_table(elements: list[Any]) -> pa.Table:
    rows = [fields for fields in map(fields_of, elements) if fields is not None]
    if len(rows) < len(elements):
        raise TypobeamError(f"AssembleChords needs rows or Arrow batches with {COLUMNS}.")
    return _as_table(rows_as_table(rows))


def _by_source(batched: Any) -> Iterator[tuple[str, pa.Table]]:
    _, events = batched
    for source in pc.unique(events["device"]).to_pylist():
        yield source, events.filter(pc.equal(events["device"], source))


def assemble_chords(
    source: str, batches: Iterable[pa.Table], layout: Layout, timing: Timing
) -> list[tuple[str, int, str]]:
    # Sorting on every column makes the result the same in whatever order the events arrived.
    order = [(name, "ascending") for name in ("time_ms", "kind", "key", "mask")]
    events = pa.concat_tables(batches).sort_by(order)
    events = events.set_column(0, "line", pa.array(np.arange(len(events))))
    transcriber = Transcriber("AssembleChords", layout, timing)
    tables = join_tables([transcriber.feed(events), transcriber.finish()])
    if transcriber.strangers:
        raise TypobeamError(f"AssembleChords: the layout has no key {min(transcriber.strangers)}.")
    return [TypedLine(source, row["time_ms"], row["typed"]) for row in tables["lines"].to_pylist()]
