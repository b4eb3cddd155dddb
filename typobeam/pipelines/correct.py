"""The `correct` job: text in; `lines`, `edits` and `rejects` out."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import apache_beam as beam
import numpy as np
import pyarrow as pa

from typobeam.formats.input.batches import all_texts
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import CORRECTS, corrected_rows, shape_rows
from typobeam.model.options import Options
from typobeam.pipelines.rows import batch_size, known_shape, row_pipeline
from typobeam.pipelines.runtime.runner import Runner
from typobeam.schemas.tables import COLUMN_EDITS, EDITS, LANGUAGE
from typobeam.transforms import CorrectText, ReadRows, RowBatch, WriteTables


def correct_sources(
    sources: Sequence[Source],
    output: str | None,
    models: Sequence[str],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> Counter[str]:
    """Correct into a folder, a file or stdout, and return the run's totals."""
    correct = CorrectText(*models, **asdict(options))
    shape_of = partial(shape_rows, output=output, with_language=options.is_multilingual)
    shape = known_shape(shape_of, sources)
    settings = {**correct.correction.settings, **asdict(read_settings), "rows": shape.kind}
    settings["sources"] = [source.path for source in sources]
    settings["source_bytes"] = [source.size for source in sources]
    tables = {"lines": shape.schema, "edits": COLUMN_EDITS if len(shape.added) > 1 else EDITS}
    with row_pipeline(
        "correct", "Correcting", sources, output, correct.models, settings, tables, runner
    ) as (pipeline, parts):
        (
            pipeline
            | "Read" >> ReadRows(sources, workers=runner.workers, batch_bytes=batch_size(sources))
            | "Stack" >> beam.Map(stack_texts)
            | "Correct" >> correct
            | "Lay out" >> beam.Map(_lay_out, shape_of)
            | "Write" >> WriteTables(parts)
        )
    return parts.totals()


def stack_texts(rows: RowBatch) -> RowBatch:
    """Put a batch's columns of text end to end, with each text's place among them as its line."""
    source, batch = rows.origin.source, rows.origin.batch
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


def _lay_out(rows: RowBatch, shape_of: Callable) -> RowBatch:
    source, _, batch, kinds = rows.origin
    shape = shape_of(kinds)
    lines = corrected_rows(shape, source, batch, rows.table["corrected"].combine_chunks())
    if shape.kind != "folder":
        return RowBatch(rows.key, {"lines": lines, "rejects": batch.rejects}, counts=rows.counts)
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
    tables = {"lines": lines, "edits": edits, "rejects": batch.rejects}
    return RowBatch(rows.key, tables, counts=rows.counts)
