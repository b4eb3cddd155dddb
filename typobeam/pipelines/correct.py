"""The `correct` job: splits of the input in, parts of `lines`, `edits` and `rejects` out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import apache_beam as beam
import pyarrow as pa

from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import Split, plan_splits, read_split
from typobeam.formats.output.corrected_rows import RowShape, corrected_rows, shape_rows
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import absolute
from typobeam.model.options import Options
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import EDITS, REJECTS
from typobeam.store.engines import load_engine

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
        splits = plan_splits(sources, runner.workers, batch_bytes)
        # Any index is compiled now, once, and a bad model is found before workers start.
        load_engine(folders, options)
        with running(runner) as run, progress(parts, size, "Correcting"), run() as pipeline:
            (
                pipeline
                | "Plan" >> beam.Create(splits)
                | "Correct" >> beam.Map(_correct_split, folders, options, shape, parts)
            )
    return parts.totals()


def _correct_split(
    split: Split, models: Sequence[str], options: Options, shape: RowShape, parts: Parts
) -> None:
    """Read, decode and write in one step, since Dask holds in memory all that a step emits."""
    for batch in _unfinished(split, parts):
        decoded = load_engine(models, options).decode(batch.text)
        rows = corrected_rows(shape, split.source, batch, decoded.corrected)
        # Lines of text are nearly all distinct, so dictionaries and statistics only cost time.
        repeated = [name for name in rows.column_names if name not in ("typed", "line", shape.text)]
        parts.write("lines", batch.key, rows, use_dictionary=repeated, write_statistics=repeated)
        if shape.kind == "folder" and len(decoded.edits):
            parts.write("edits", batch.key, _placed(decoded.edits, batch))
        if len(batch.rejects):
            parts.write("rejects", batch.key, batch.rejects)
        parts.finish(
            batch.key,
            bytes=batch.size,
            rows=len(batch.text),
            words=decoded.words,
            edits=len(decoded.edits),
            rejects=len(batch.rejects),
        )


def _unfinished(split: Split, parts: Parts) -> Iterator[Batch]:
    return (batch for batch in read_split(split) if not parts.is_finished(batch.key))


def _placed(edits: pa.Table, batch: Batch) -> pa.Table:
    edits = edits.append_column("source", pa.repeat(batch.source, len(edits)))
    return (
        edits.append_column("line", batch.lines.take(edits["row"])).select(EDITS.names).cast(EDITS)
    )
