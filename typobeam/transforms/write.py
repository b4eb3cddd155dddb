"""Write a folder of tables in a Beam pipeline."""

import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms.window import GlobalWindows

from typobeam.errors import TypobeamError
from typobeam.formats.output.outputs import check_folder, pipeline_parts, publish_parts
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import absolute
from typobeam.schemas.manifest import Manifest, is_table_name
from typobeam.schemas.tables import EDITS, LINES
from typobeam.transforms.batching import ReduceInBatches
from typobeam.transforms.elements import RowBatch, Tables, fields_of, rows_as_table
from typobeam.transforms.read import Origin

_COMMAND = "pipeline"
# These are nearly all distinct, so dictionaries and statistics only cost time.
_DISTINCT = ("line", "typed", "corrected", "intended")


class WriteTables(beam.PTransform):
    """Write a folder of Parquet tables, which `sql`, `report` and `-m` open like any other.

    A `RowBatch` writes all its tables, and `(name, table)` adds to the table of that name. Dicts,
    `beam.Row`s, named tuples and Arrow tables go to `table`; their `edits`, to the table `edits`.
    The folder appears whole when the input has ended, in place of an earlier output. The result
    is its path.
    """

    def __init__(self, output: str | os.PathLike[str], table: str = "lines") -> None:
        super().__init__()
        self._output, self._table = os.fspath(output), _checked(table)
        self._job: tuple[Parts, Callable[[RowBatch], Tables] | None] | None = None

    @classmethod
    def using(
        cls, parts: Parts, lay_out: Callable[[RowBatch], Tables] | None = None
    ) -> "WriteTables":
        """Make the transform for one of typobeam's own jobs, which publishes the parts itself.

        `lay_out` gives the tables to write for a batch. Each `(name, table)` must be a whole table.
        """
        transform = cls(parts.root)
        transform._job = parts, lay_out
        return transform

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        if self._job:
            return rows | "Write" >> beam.Map(_write_for_job, *self._job)
        if not rows.is_bounded:
            raise TypobeamError("WriteTables needs an input that ends. Use a streaming sink.")
        check_folder(self._output)
        output = absolute(self._output)
        writer = _Writer(pipeline_parts(output), self._table)
        if not rows.windowing.is_default():
            rows |= "Rewindow" >> beam.WindowInto(GlobalWindows())
        receipts = (
            rows
            | "Name" >> beam.Map(_as_batch_if_named)
            | "Write" >> beam.ParDo(ReduceInBatches(writer.on_batch, writer.on_plain, _never))
        )
        # An empty input must make a folder too.
        nothing = rows.pipeline | "Nothing" >> beam.Create([((), None)])
        return (
            (receipts, nothing)
            | "Flatten" >> beam.Flatten().with_output_types(tuple[Any, Any])
            | "Gather" >> beam.GroupByKey()
            | "Publish" >> beam.Map(_publish, writer.parts, output).with_output_types(str)
        )


def write_tables(parts: Parts, key: str, tables: Tables) -> None:
    for name, table in tables.items():
        if len(table):
            options = {}
            if name in ("lines", "pairs"):
                repeated = [column for column in table.column_names if column not in _DISTINCT]
                options = {"use_dictionary": repeated, "write_statistics": repeated}
            parts.write(name, key, table, **options)


def _write_for_job(
    element: Any, parts: Parts, lay_out: Callable[[RowBatch], Tables] | None
) -> None:
    if isinstance(element, RowBatch):
        write_tables(parts, element.key, lay_out(element) if lay_out else element.tables)
        parts.finish(element.key, **element.counts)
    else:
        write_tables(parts, "0", dict([element]))


class _Receipt(NamedTuple):
    """Only parts whose receipts arrive are published, so a bundle that is retried does no harm."""

    key: str
    schemas: dict[str, pa.Schema]
    rows: dict[str, int]
    counts: dict[str, float]
    inputs: list[str]


class _Writer(NamedTuple):
    parts: Parts
    table: str

    def on_batch(self, batch: Any) -> _Receipt:
        if not isinstance(batch, RowBatch):
            if not isinstance(batch, pa.Table | pa.RecordBatch):
                raise _not_rows(batch)
            batch = RowBatch("", _with_edits_apart(self.table, pa.table(batch)))
        # Two reads of a pipeline have the same keys, so the key alone would not do.
        key = f"{batch.key}-{uuid.uuid4().hex}".lstrip("-")
        write_tables(self.parts, key, batch.tables)
        schemas = {name: table.schema for name, table in batch.tables.items()}
        inputs = [batch.origin.source.origin] if isinstance(batch.origin, Origin) else []
        rows = {name: len(table) for name, table in batch.tables.items()}
        return _Receipt(key, schemas, rows, batch.counts, inputs)

    def on_plain(self, elements: list[Any]) -> _Receipt:
        rows = []
        for element in elements:
            if (fields := fields_of(element)) is None:
                raise _not_rows(element)
            rows.append(fields)
        return self.on_batch(rows_as_table(rows))


def _never(element: Any) -> bool:
    return False


def _as_batch_if_named(element: Any) -> Any:
    match element:
        case (str(name), pa.Table() | pa.RecordBatch() as table):
            return RowBatch("", {_checked(name): pa.table(table)}, name)
    return element


def _with_edits_apart(name: str, rows: pa.Table) -> Tables:
    """Turn the column that `CorrectText(edits=True)` adds into the table that queries read."""
    if "edits" not in rows.column_names or not pa.types.is_list(rows["edits"].type):
        return {name: rows}
    lists, rows = rows["edits"].combine_chunks(), rows.drop_columns("edits")
    if not {"source", "line"} <= set(rows.column_names):
        # An edit finds its row by these two, so rows that lack them are given a place.
        renamed = {old: f"input_{old}" for old in ("source", "line") if old in rows.column_names}
        rows = rows.rename_columns(renamed).add_column(0, "line", [np.arange(1, len(rows) + 1)])
        rows = rows.add_column(0, "source", pa.repeat(uuid.uuid4().hex[:12], len(rows)))
    if not len(edits := lists.flatten()):
        return {name: rows, "edits": EDITS.empty_table()}
    places = rows.select(["source", "line"]).take(pc.list_parent_indices(lists))
    members = [edits.field(column) for column in EDITS.names[2:]]
    return {name: rows, "edits": pa.table([*places.columns, *members], EDITS.names).cast(EDITS)}


def _publish(gathered: tuple[Any, Iterable[Any]], parts: Parts, output: str) -> str:
    keys, inputs = set(), set()
    schemas: dict[str, pa.Schema] = {}
    rows: Counter[str] = Counter()
    counts: Counter[str] = Counter()
    for receipt in filter(None, gathered[1]):
        keys.add(receipt.key)
        inputs.update(receipt.inputs)
        schemas |= receipt.schemas
        rows.update(receipt.rows)
        counts.update(receipt.counts)
    settings = {"pipeline": parts.root.rpartition("/")[2]}
    manifest = Manifest(_COMMAND, settings, sorted(inputs), dict(rows), dict(counts))
    publish_parts(parts, keys, output, manifest, schemas or {"lines": LINES, "edits": EDITS})
    return output


def _checked(name: str) -> str:
    if not is_table_name(name):
        raise TypobeamError(f"WriteTables: {name!r} is no name for a table. Use a-z, 0-9 and _.")
    return name


def _not_rows(element: Any) -> TypobeamError:
    return TypobeamError(
        f"WriteTables takes rows with named fields, or (name, table), and got "
        f"{type(element).__name__}. Give it dicts, beam.Rows or Arrow tables."
    )
