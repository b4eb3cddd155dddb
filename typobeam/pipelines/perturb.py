"""The `perturb` job: clean text in; `pairs` and `rejects` out."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import apache_beam as beam

from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import BATCH_BYTES
from typobeam.formats.output.pair_rows import PairShape
from typobeam.model.noise.perturbation import Noise
from typobeam.pipelines.rows import known_shape, row_pipeline
from typobeam.pipelines.runtime.runner import Runner
from typobeam.transforms import PerturbText, ReadRows, RowBatch, WriteTables

_log = logging.getLogger(__name__)


def perturb_sources(
    sources: Sequence[Source],
    output: str | None,
    models: Sequence[str],
    language: str,
    noise: Noise,
    runner: Runner,
) -> Counter[str]:
    """Write typo pairs to a folder, a file or stdout, and return the run's totals."""
    shape_of = partial(PairShape, output=output)
    tables = {"pairs": known_shape(shape_of, sources).schema}
    settings = {"models": models, "language": language, **asdict(noise)}
    batch_bytes = max(BATCH_BYTES // noise.copies, 1)
    with row_pipeline(
        "perturb", "Mistyping", sources, output, models, settings, tables, runner, resume=False
    ) as (pipeline, parts):
        (
            pipeline
            | "Read" >> ReadRows(sources, workers=runner.workers, batch_bytes=batch_bytes)
            | "Mistype" >> PerturbText(*models, language=language, **asdict(noise))
            | "Lay out" >> beam.Map(_lay_out, shape_of)
            | "Write" >> WriteTables(parts)
        )
    if not parts.totals()["words"]:
        _log.warning("No word has a letter that the confusions know. Name others with -m.")
    return parts.totals()


def _lay_out(rows: RowBatch, shape_of: Callable) -> RowBatch:
    source, _, batch, kinds = rows.origin
    return rows.updated(
        {"pairs": shape_of(kinds).rows(source, batch, rows.table["typed"].chunk(0))}
    )
