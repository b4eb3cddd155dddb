"""Write a run's text again, as a folder, a file or on stdout.

A folder and plain text come from the run alone. A table is laid out as its input was, so the input
is read again.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import RowShape, corrected_rows, shape_rows
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.writers import is_file_output, output_suffix
from typobeam.formats.runs.originals import (
    ChangedInputError,
    Recall,
    changed,
    reopen_sources,
)
from typobeam.formats.runs.stored import Part, StoredRows, StoredRun
from typobeam.formats.storage.files import absolute
from typobeam.model.options import Options
from typobeam.pipelines.apply.choice import Choice
from typobeam.pipelines.apply.plain_text import TEXT, as_text
from typobeam.pipelines.rows import batch_size
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS
from typobeam.transforms import ReadRows, RowBatch, WriteTables
from typobeam.transforms.read import Task

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ApplyJob:
    """A run, and which of its edits to make."""

    run: StoredRun
    parts: Sequence[Part]
    choice: Choice
    runner: Runner
    others: Sequence[str] = ()
    """Other files that the output must not replace."""

    @property
    def settings(self) -> dict[str, Any]:
        """The run's own settings come along, so that the result can be applied in its turn."""
        return self.run.settings | {"run": absolute(self.run.path), **asdict(self.choice)}

    def write(self, output: str | None) -> Counter[str]:
        """Write into a folder, a file or stdout, and return the totals."""
        if output is not None and not is_file_output(output):
            return self._from_run(output, None)
        if output_suffix(output) == ".txt":
            return self._from_run(output, TEXT)
        try:
            return self._from_inputs(output, reopen_sources(self.run))
        except ChangedInputError as error:
            _log.warning("%s, so %s gets the columns of the run's `lines`.", error, output)
        columns = pa.schema(
            field for field in self.run.lines if field.name not in ("source", "line")
        )
        return self._from_run(output, RowShape("table", columns, (), {}))

    def read(self, sources: Sequence[Source]) -> ReadRows:
        """Read the run's inputs again."""
        return ReadRows(sources, workers=self.runner.workers, batch_bytes=batch_size(sources))

    def recall(self, sources: Sequence[Source]) -> Recall:
        """Prepare to match the inputs' rows with the run's."""
        with_language = Options(language=self.run.settings.get("language", "en")).is_multilingual
        return Recall.of(
            self.run, self.parts, shape_rows(sources, "/", with_language=with_language)
        )

    def check_rows(self, sources: Sequence[Source], parts: Parts) -> None:
        """Each row that was read is one of the run's, so only the count can show one to be lost."""
        found, tables = parts.totals(), self.run.manifest.tables
        if (found["rows"], found["rejects"]) != (tables["lines"], tables.get("rejects", 0)):
            raise changed(sources[0].path if len(sources) == 1 else "an input", self.run)

    def _from_run(self, output: str | None, shape: RowShape | None) -> Counter[str]:
        tables = {"lines": shape.schema} if shape else {"lines": self.run.lines}
        tables |= {} if shape else {"edits": self.run.edits}
        tasks = [Task(partial(_read, self.run, part), 1, 1) for part in self.parts]
        with self._pipeline(output, tables, len(tasks), quoted=True) as (pipeline, parts):
            if not shape and (words := self.run.manifest.counts.get("words")) is not None:
                parts.finish("words", words=words)
            (
                pipeline
                | "Read" >> ReadRows(tasks, workers=self.runner.workers)
                | "Apply" >> beam.Map(_apply_to_stored, self.run, self.choice, shape)
                | "Write" >> WriteTables(parts)
            )
        return parts.totals()

    def _from_inputs(self, output: str | None, sources: Sequence[Source]) -> Counter[str]:
        shape, size = shape_rows(sources, output), sum(source.size for source in sources)
        quoted = not all(source.has_bare_quotes for source in sources)
        with self._pipeline(output, {"lines": shape.schema}, size, quoted, sources) as staged:
            pipeline, parts = staged
            (
                pipeline
                | "Read" >> self.read(sources)
                | "Apply" >> beam.Map(_apply_to_read, self.recall(sources), self.choice, shape)
                | "Write" >> WriteTables(parts)
            )
        return parts.totals()

    @contextmanager
    def _pipeline(
        self,
        output: str | None,
        tables: dict[str, pa.Schema],
        size: int,
        quoted: bool,
        sources: Sequence[Source] = (),
    ) -> Iterator[tuple[beam.Pipeline, Parts]]:
        origins = self.run.manifest.inputs[: len(self.run.settings.get("sources") or ())]
        inputs = [*([s.origin for s in sources] or origins), absolute(self.run.path), *self.others]
        tables = tables | {"rejects": REJECTS}
        # The two layouts of a table must not resume from each other's parts.
        settings = self.settings | {"reads_inputs": bool(sources)}
        with output_rows(
            output, "apply", settings, inputs, tables, resume=True, drop=(), quoted=quoted
        ) as parts:
            bar = progress(parts, size, "Applying", "bytes" if sources else "parts")
            with running(self.runner) as run, run(bar, [absolute(self.run.path)]) as pipeline:
                yield pipeline, parts
            if sources:
                self.check_rows(sources, parts)


def _read(run: StoredRun, part: Part) -> list[RowBatch]:
    rows = run.read(part)
    counts = {"parts": 1, "rows": len(rows.lines), "rejects": len(rows.rejects)}
    return [RowBatch(part.key, rows._asdict(), "lines", {**counts})]


def _apply_to_stored(
    batch: RowBatch, run: StoredRun, choice: Choice, shape: RowShape | None
) -> RowBatch:
    rows = StoredRows(**batch.tables)
    edits, corrected, counts = choice.make(run, rows)
    lines, size = rows.lines, len(rows.lines)
    for number, name in enumerate(run.texts.values()):
        texts = corrected[number * size : (number + 1) * size]
        lines = lines.set_column(lines.column_names.index(name), lines.field(name), texts)
    if shape is None:
        tables = {"lines": lines, "edits": edits.drop_columns("row")}
    elif shape.kind == "text":
        tables = {"lines": as_text(run, rows, corrected)}
    else:
        tables = {"lines": lines.select(shape.schema.names)}
    return RowBatch(batch.key, tables | {"rejects": rows.rejects}, counts=batch.counts | counts)


def _apply_to_read(rows: RowBatch, recall: Recall, choice: Choice, shape: RowShape) -> RowBatch:
    source, batch = rows.origin.source, rows.origin.batch
    chosen = choice.make(recall.run, recall.rows_of(source, batch))
    tables = {"lines": corrected_rows(shape, source, batch, chosen.corrected)}
    return RowBatch(
        rows.key, tables | {"rejects": batch.rejects}, counts=rows.counts | chosen.counts
    )
