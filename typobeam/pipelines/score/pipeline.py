"""Score files into a folder, a file or stdout."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import apache_beam as beam

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.scored_rows import Bounds, ScoredLayout
from typobeam.pipelines.rows import batch_size, first_texts, known_shape, row_pipeline
from typobeam.pipelines.runtime.runner import Runner
from typobeam.store.scorers import Scoring
from typobeam.transforms import ReadRows, RowBatch, ScoreText, WriteTables


def score_sources(
    sources: Sequence[Source],
    output: str | None,
    scoring: Scoring,
    bounds: Bounds,
    printed: str,
    read_settings: ReadSettings,
    runner: Runner,
) -> Counter[str]:
    """Score and filter the rows, and return the run's totals."""
    layout_of = partial(ScoredLayout.plan, output=output, printed=printed, bounds=bounds)
    shape = known_shape(layout_of, sources).shape
    limits: dict = {"min_perplexity": bounds.least, "max_perplexity": bounds.most}
    settings = {**scoring.settings, **limits, "print": printed, **asdict(read_settings)}
    settings |= {"rows": shape.kind, "sources": [source.path for source in sources]}
    options = {name: getattr(scoring, name) for name in ("language", "tokenizer", "normalize")}
    models, tables = scoring.models, {"lines": shape.schema}
    score = ScoreText(*models, **options, **limits)
    job = row_pipeline("score", "Scoring", sources, output, models, settings, tables, runner)
    with job as (pipeline, parts):
        (
            pipeline
            | "Read" >> ReadRows(sources, workers=runner.workers, batch_bytes=batch_size(sources))
            | "Score" >> score
            | "Lay out" >> beam.Map(_lay_out, layout_of)
            | "Write" >> WriteTables(parts)
        )
    if runner.name != "local":
        score.scoring.load().cut(first_texts(sources))
    return parts.totals()


def _lay_out(rows: RowBatch, layout_of: Callable) -> RowBatch:
    source, _, batch, kinds = rows.origin
    tables = {"lines": layout_of(kinds).rows(source, batch, rows.table), "rejects": batch.rejects}
    return RowBatch(rows.key, tables, counts=rows.counts)
