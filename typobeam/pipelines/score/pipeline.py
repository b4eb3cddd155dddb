"""Score files into a folder, a file or stdout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.scored_rows import Bounds, ScoredLayout
from typobeam.pipelines.correct import batch_size
from typobeam.pipelines.runtime.errands import on_workers, with_all_keys
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS
from typobeam.store.scorers import Scoring
from typobeam.transforms import ReadRows, ScoreText, WriteTables
from typobeam.transforms.elements import RowBatch, Tables


def score_sources(
    sources: Sequence[Source],
    output: str | None,
    scoring: Scoring,
    bounds: Bounds,
    printed: str,
    read_settings: ReadSettings,
    runner: Runner,
) -> Counter[str]:
    """Return the run's totals."""
    sources = with_all_keys(sources, output, runner)
    layout = ScoredLayout.plan(sources, output, printed, bounds)
    size = sum(source.size for source in sources)
    limits = {"min_perplexity": bounds.least, "max_perplexity": bounds.most, "print": printed}
    with output_rows(
        output,
        "score",
        {**scoring.settings, **limits, **asdict(read_settings), "rows": layout.shape.kind}
        | {"sources": [source.path for source in sources]},
        [*(source.origin for source in sources), *scoring.models],
        {"lines": layout.shape.schema, "rejects": REJECTS},
        text=layout.shape.text,
        resume=True,
        drop=(),
        quoted=not all(source.has_bare_quotes for source in sources),
    ) as parts:
        # The index is built now, once, and a bad model is found before workers start.
        scoring.load()
        with running(runner) as run, progress(parts, size, "Scoring"), run() as pipeline:
            mapper = on_workers(run, runner, parts)
            read = ReadRows.using(
                sources, runner.workers, batch_size(size), parts.is_finished, mapper
            )
            (
                pipeline
                | "Read" >> read
                | "Score" >> ScoreText.using(scoring, bounds)
                | "Write" >> WriteTables.using(parts, partial(_lay_out, layout))
            )
    return parts.totals()


def _lay_out(layout: ScoredLayout, rows: RowBatch) -> Tables:
    source, _, batch = rows.origin
    return {"lines": layout.rows(source, batch, rows.table), "rejects": batch.rejects}
