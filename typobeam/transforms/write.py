"""Write a folder of tables in a Beam pipeline."""

import os
import re
import uuid
from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms.window import GlobalWindows

from typobeam.errors import TypobeamError
from typobeam.formats.output.outputs import (
    check_folder,
    is_published,
    publish_parts,
    resolve_target,
)
from typobeam.formats.output.parts import FILES_PREFIX, Parts
from typobeam.formats.output.staging import fingerprint, open_staging
from typobeam.formats.storage.files import absolute, delete_file, list_folder
from typobeam.schemas.manifest import is_table_name
from typobeam.schemas.tables import EDITS, ERROR, LINES, NGRAM_TABLES, REJECTS
from typobeam.transforms import lineage
from typobeam.transforms.batching import ReduceInBatches
from typobeam.transforms.elements import RowBatch, Tables, fields_of, part_key, rows_as_table
from typobeam.transforms.read import TaskFn

# These are nearly all distinct, so dictionaries and statistics only cost time.
_DISTINCT = ("line", "typed", "corrected", "intended")
# One row group with whole dictionaries: a loader looks up each distinct word once per part.
_NGRAM_OPTIONS = {"row_group_size": 1 << 26, "dictionary_pagesize_limit": 1 << 30}
_NGRAM_OPTIONS |= {"store_schema": False}
_RANDOM_KEY = re.compile(r"[0-9a-f]{32}(?=\.(parquet|json)$)")


class WriteTables(lineage.Step):
    """Write a folder of Parquet tables, which `sql`, `report` and `-m` open like any other.

    A `RowBatch` writes all its tables, and `(name, table)` adds to the table of that name. Dicts,
    `beam.Row`s, named tuples and Arrow tables go to `table`; their `edits`, to the table `edits`.
    The folder appears whole when the input has ended, in place of an earlier output. The result
    is its path.

    Args:
        output: The folder. A command gives the staging folder of the output that it has locked,
            and publishes or prints the parts when the pipeline has ended.
        table: The table for rows that name none.
        resume: Whether a pipeline that was killed carries on from its finished parts. By default
            it does if all the steps before are typobeam's. With steps of your own, give a string
            that you change whenever they do. They must turn each batch into one with its key.
    """

    def __init__(
        self,
        output: str | os.PathLike[str] | Parts,
        table: str = "lines",
        resume: bool | str = True,
    ) -> None:
        super().__init__()
        self._output, self._table, self._resume = output, _checked(table), resume

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        """Give the steps before this a staging folder, write to it, and commit what was written."""
        if not rows.is_bounded:
            raise TypobeamError("WriteTables needs an input that ends. Use a streaming sink.")
        nodes = lineage.upstream(rows)
        commit = self.commit = self._stage(nodes)
        may_skip = commit.has_stable_keys and lineage.IsUnbranched(rows)
        for step in lineage.steps_of(nodes):
            commit.settings |= step.record(commit.parts)
        for fn in lineage.staged_fns(nodes):
            if fn.staging is None:
                stage = uuid.uuid4().hex
                fn.staging = lineage.Staging(commit.parts, stage, commit.has_stable_keys, may_skip)
                commit.reads += [stage] * isinstance(fn, TaskFn)
        if not rows.windowing.is_default():
            rows |= "Rewindow" >> beam.WindowInto(GlobalWindows())
        writer = _Writer(commit.parts, self._table, commit.has_stable_keys)
        write = ReduceInBatches(writer.on_batch, writer.on_plain, lambda _: False, _is_named)
        keys = rows | "Write" >> beam.ParDo(write)
        # An empty input must make a folder too.
        nothing = rows.pipeline | "Nothing" >> beam.Create([((), None)])
        return (
            (keys, nothing)
            | "Flatten" >> beam.Flatten().with_output_types(tuple[Any, Any])
            | "Gather" >> beam.GroupByKey()
            | "Commit" >> beam.MapTuple(commit.run).with_output_types(str)
        )

    def _stage(self, nodes: Sequence[Any]) -> "Commit":
        if isinstance(self._output, Parts):
            return Commit(self._output, True)
        path, steps = os.fspath(self._output), lineage.steps_of(nodes)
        inputs = [each for step in steps for each in step.inputs]
        check_folder(path, inputs)
        job, is_known = None, all(map(lineage.step_of, nodes)) or isinstance(self._resume, str)
        # Two reads would give the same keys to different rows.
        reads = sum(isinstance(fn, TaskFn) for fn in lineage.staged_fns(nodes))
        if self._resume and is_known and reads == 1:
            settings = [self._resume, *(step.settings for step in steps)]
            job = fingerprint(settings, [*inputs, *(m for step in steps for m in step.models)])
        parts = open_staging(resolve_target(path), job, has_lock=False)
        return Commit(parts, job is not None, absolute(path), inputs)


class Commit:
    """The last step. It checks that all the planned work is there, and publishes at any `path`."""

    def __init__(
        self, parts: Parts, has_stable_keys: bool, path: str = "", inputs: Sequence[str] = ()
    ) -> None:
        self.parts, self.has_stable_keys = parts, has_stable_keys
        self.path, self._inputs, self._stage = path, inputs, uuid.uuid4().hex
        self.reads: list[str] = []
        self.settings: dict[str, Any] = {}

    def run(self, _: Any, keys: Iterable[str | None]) -> str:
        """Commit the parts whose keys are stable or have arrived. To do it twice does no harm."""
        parts = self.parts
        if self.path and is_published(parts, self.path):
            return self.path
        parts.check_owner()
        parts.evict_other_runs()
        # A bundle that failed may have left parts with random keys.
        arrived = {key[-32:] for key in keys if key}
        for folder in (f"{parts.root}/finished", parts.tables_folder):
            for name in list_folder(folder, recursive=True):
                if (random := _RANDOM_KEY.search(name)) and random[0] not in arrived:
                    delete_file(f"{folder}/{name}")
        parts.check_done(self.reads)
        parts.check_files()
        if self.path:
            empty = {} if parts.schemas() else {"lines": LINES, "edits": EDITS}
            rejects = {"rejects": REJECTS} if self.has_stable_keys else {}
            publish_parts(parts, self.path, self._inputs, empty | rejects, self.settings)
        else:
            parts.mark_done(self._stage, 0, 1)
        return self.path or parts.root

    def check(self) -> None:
        """Raise unless `run` has been run. Some runners return without running a pipeline."""
        if not (self.path and is_published(self.parts, self.path)):
            self.parts.check_done([self._stage])


class _Writer:
    def __init__(self, parts: Parts, table: str, has_stable_keys: bool) -> None:
        self._parts, self._table, self._has_stable_keys = parts, table, has_stable_keys
        self._declared: set[str] = set()

    def on_batch(self, batch: Any) -> str:
        if isinstance(batch, RowBatch):
            return self._write(batch.key, batch.tables, batch.counts)
        if _is_named(batch):
            name, table = _checked(batch[0]), pa.table(batch[1])
            if key := part_key(table):
                return self._write(key, {name: table.replace_schema_metadata()}, {}, f"{name}-")
            return self._write("", {name: table}, {})
        if not isinstance(batch, pa.Table | pa.RecordBatch):
            raise _not_rows(batch)
        return self._write("", _with_edits_apart(self._table, pa.table(batch)), {})

    def on_plain(self, elements: list[Any]) -> str:
        rows = []
        for element in elements:
            if (fields := fields_of(element)) is None:
                raise _not_rows(element)
            rows.append(fields)
        return self.on_batch(rows_as_table(rows))

    def _write(self, key: str, tables: Tables, counts: dict[str, float], prefix: str = "") -> str:
        if not (key and self._has_stable_keys):
            key = f"{key}-{uuid.uuid4().hex}".lstrip("-")
        for name, table in tables.items():
            if name not in self._declared:
                self._parts.declare(name, table.schema)
                self._declared.add(name)
            if len(table):
                self._parts.write(name, key, table, **_parquet_options(name, table))
        files = {FILES_PREFIX + name: 1 for name, table in tables.items() if len(table)}
        self._parts.finish(prefix + key, **counts, **files)
        return key


def _parquet_options(name: str, table: pa.Table) -> dict[str, Any]:
    if name in NGRAM_TABLES and table.column_names == NGRAM_TABLES[name].names:
        return {**_NGRAM_OPTIONS, "write_statistics": ["count"]}
    if name in ("lines", "pairs"):
        repeated = [column for column in table.column_names if column not in _DISTINCT]
        return {"use_dictionary": repeated, "write_statistics": repeated}
    return {}


def _is_named(element: Any) -> bool:
    match element:
        case (str(), pa.Table() | pa.RecordBatch()):
            return True
    return False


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
    # A step that was written for an earlier release gives edits with no `error`.
    schema = pa.schema(f for f in EDITS if f != ERROR or edits.type.get_field_index(f.name) >= 0)
    members = [edits.field(column) for column in schema.names[2:]]
    return {name: rows, "edits": pa.table([*places.columns, *members], schema.names).cast(schema)}


def _checked(name: str) -> str:
    if not is_table_name(name):
        raise TypobeamError(f"WriteTables: {name!r} is no name for a table. Use a-z, 0-9 and _.")
    return name


def _not_rows(element: Any) -> TypobeamError:
    return TypobeamError(
        f"WriteTables takes rows with named fields, or (name, table), and got "
        f"{type(element).__name__}. Give it dicts, beam.Rows or Arrow tables."
    )
