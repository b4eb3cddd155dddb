"""The `correct` job: text in; `lines`, `edits` and `rejects` out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import apache_beam as beam
import numpy as np
import pyarrow as pa

from typobeam.formats.input.batches import all_texts
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import CORRECTS, RowShape, corrected_rows, shape_rows
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.storage.files import absolute
from typobeam.model.options import Options
from typobeam.pipelines.runtime.errands import on_workers, with_all_keys
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import COLUMN_EDITS, EDITS, LANGUAGE, REJECTS
from typobeam.transforms import ReadRows, WriteTables
from typobeam.transforms.correct import Correction, CorrectText
from typobeam.transforms.elements import RowBatch, Tables

_SMALLEST_BATCH, _LARGEST_BATCH = 1 << 17, 1 << 22
_BATCHES = 64


def correct_sources(
    sources: Sequence[Source],
    output: str | None,
    models: Sequence[str],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> Counter[str]:
    """Correct into a folder, a file or stdout, and return the run's totals."""
    sources = with_all_keys(sources, output, runner)
    shape = shape_rows(sources, output, with_language=options.is_multilingual)
    size = sum(source.size for source in sources)
    batch_bytes = batch_size(size)
    folders = tuple(map(absolute, models))
    correction = Correction(folders, options)
    with output_rows(
        output,
        "correct",
        {**correction.settings, **asdict(read_settings), "rows": shape.kind}
        | {"sources": [source.path for source in sources]},
        [*(source.origin for source in sources), *folders],
        {
            "lines": shape.schema,
            "edits": COLUMN_EDITS if len(shape.added) > 1 else EDITS,
            "rejects": REJECTS,
        },
        text=shape.text,
        resume=True,
        drop=(),
        quoted=not all(source.has_bare_quotes for source in sources),
    ) as parts:
        # Any index is compiled now, once, and a bad model is found before workers start.
        correction.load()
        with running(runner) as run, progress(parts, size, "Correcting"), run() as pipeline:
            mapper = on_workers(run, runner, parts)
            read = ReadRows.using(sources, runner.workers, batch_bytes, parts.is_finished, mapper)
            (
                pipeline
                | "Read" >> read
                | "Stack" >> beam.Map(stack_texts)
                | "Correct" >> CorrectText.using(correction)
                | "Write" >> WriteTables.using(parts, partial(_lay_out, shape))
            )
    return parts.totals()


def batch_size(total_bytes: int) -> int:
    # This must not depend on the workers, or a run could not resume with more of them.
    return min(max(total_bytes // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)


def stack_texts(rows: RowBatch) -> RowBatch:
    """Put a batch's columns of text end to end, with each text's place among them as its line."""
    source, _, batch = rows.origin
    typed = all_texts(source, batch)
    place = {"source": pa.repeat(batch.source, len(typed)), "line": np.arange(len(typed))}
    return rows.updated({rows.name: pa.table(place | {"typed": typed})})


def located_edits(rows: RowBatch) -> pa.Table:
    """Give the edits of stacked texts their `row` in the batch, `column` by number, and `line`."""
    edits, lines = rows.tables["edits"], rows.origin.batch.lines
    column, row = np.divmod(edits["line"].to_numpy(), max(len(lines), 1))
    edits = edits.set_column(EDITS.get_field_index("line"), "line", lines.take(row))
    edits = edits.append_column("row", pa.array(row)).append_column("column", pa.array(column))
    return edits.take(np.argsort(row, kind="stable")) if column.any() else edits


def _lay_out(shape: RowShape, rows: RowBatch) -> Tables:
    source, _, batch = rows.origin
    lines = corrected_rows(shape, source, batch, rows.table["corrected"].combine_chunks())
    if shape.kind != "folder":
        return {"lines": lines, "rejects": batch.rejects}
    if LANGUAGE.name in rows.table.column_names:
        languages = rows.table[LANGUAGE.name][: len(lines)]
        lines = lines.set_column(shape.schema.get_field_index(LANGUAGE.name), LANGUAGE, languages)
    located = located_edits(rows)
    edits = located.select(EDITS.names)
    if len(shape.added) > 1:
        names = pa.array(
            [shape.schema.field(name).metadata[CORRECTS].decode() for name in shape.added]
        )
        edits = edits.append_column("column", names.take(located["column"]))
    return {"lines": lines, "edits": edits, "rejects": batch.rejects}
