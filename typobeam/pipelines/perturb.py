"""The `perturb` job: clean text in; `pairs` and `rejects` out."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import BATCH_BYTES
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.pair_rows import PairShape
from typobeam.model.noise.perturbation import Noise
from typobeam.pipelines.runtime.errands import on_workers, with_all_keys
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS
from typobeam.transforms import PerturbText, ReadRows, WriteTables
from typobeam.transforms.elements import RowBatch, Tables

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
    sources = with_all_keys(sources, output, runner)
    shape = PairShape(sources, output)
    mistype = PerturbText(*models, language=language, **asdict(noise))
    size = sum(source.size for source in sources)
    with (
        output_rows(
            output,
            "perturb",
            {"models": models, "language": language, **asdict(noise)},
            [*(source.origin for source in sources), *models],
            {"pairs": shape.schema, "rejects": REJECTS},
            rows="pairs",
            text="typed",
            drop=(),
            quoted=not all(source.has_bare_quotes for source in sources),
        ) as parts,
        running(runner) as run,
        progress(parts, size, "Mistyping"),
        run() as pipeline,
    ):
        batch_bytes, mapper = BATCH_BYTES // noise.copies, on_workers(run, runner, parts)
        (
            pipeline
            | "Read" >> ReadRows.using(sources, runner.workers, batch_bytes, mapper=mapper)
            | "Mistype" >> mistype
            | "Write" >> WriteTables.using(parts, partial(_lay_out, shape))
        )
    if not parts.totals()["words"]:
        _log.warning("No word has a letter that the confusions know. Name others with -m.")
    return parts.totals()


def _lay_out(shape: PairShape, rows: RowBatch) -> Tables:
    source, _, batch = rows.origin
    return rows.tables | {"pairs": shape.rows(source, batch, rows.table["typed"].chunk(0))}
