"""The `correct` job: text in; `lines`, `edits` and `rejects` out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import RowShape, corrected_rows, shape_rows
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.storage.files import absolute
from typobeam.model.options import Options
from typobeam.pipelines.runtime.errands import on_workers
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import EDITS, REJECTS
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
    shape = shape_rows(sources, output)
    size = sum(source.size for source in sources)
    # The size must not depend on the workers, or a run could not resume with more of them.
    batch_bytes = min(max(size // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)
    folders = tuple(map(absolute, models))
    with output_rows(
        output,
        "correct",
        {"models": folders, **asdict(options), **asdict(read_settings), "rows": shape.kind}
        | {"sources": [source.path for source in sources]},
        [*(source.origin for source in sources), *folders],
        {"lines": shape.schema, "edits": EDITS, "rejects": REJECTS},
        text=shape.text,
        resume=True,
        drop=(),
        quoted=not all(source.has_bare_quotes for source in sources),
    ) as parts:
        correction = Correction(folders, options)
        # Any index is compiled now, once, and a bad model is found before workers start.
        correction.load()
        with running(runner) as run, progress(parts, size, "Correcting"), run() as pipeline:
            mapper = on_workers(run, runner, parts)
            read = ReadRows.using(sources, runner.workers, batch_bytes, parts.is_finished, mapper)
            (
                pipeline
                | "Read" >> read
                | "Correct" >> CorrectText.using(correction)
                | "Write" >> WriteTables.using(parts, partial(_lay_out, shape))
            )
    return parts.totals()


def _lay_out(shape: RowShape, rows: RowBatch) -> Tables:
    source, _, batch = rows.origin
    lines = corrected_rows(shape, source, batch, rows.table["corrected"].chunk(0))
    if shape.kind == "folder":
        return rows.tables | {"lines": lines}
    return {"lines": lines, "rejects": batch.rejects}
