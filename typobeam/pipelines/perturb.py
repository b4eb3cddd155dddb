"""The `perturb` job: splits of clean text in, parts of `pairs` and `rejects` out."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

import apache_beam as beam

from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import BATCH_BYTES, Split, plan_splits, read_split
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.pair_rows import PairShape
from typobeam.formats.output.parts import Parts
from typobeam.model.channel.letter_rates import LetterRates, letter_rates
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS
from typobeam.store.supplies import load_channel_tables

# Keeps the places of one file's rows apart from those of the next.
_PLACES_PER_FILE = 1 << 40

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
    shape = PairShape(sources, output)
    rates = letter_rates(load_channel_tables(models, language))
    size = sum(source.size for source in sources)
    with output_rows(
        output,
        "perturb",
        {"models": models, "language": language, **asdict(noise)},
        [*(source.origin for source in sources), *models],
        {"pairs": shape.schema, "rejects": REJECTS},
        rows="pairs",
        text="typed",
        drop=(),
        quoted=not all(source.has_bare_quotes for source in sources),
    ) as parts:
        splits = plan_splits(sources, runner.workers, BATCH_BYTES // noise.copies)
        with running(runner) as run, progress(parts, size, "Mistyping"), run() as pipeline:
            (
                pipeline
                | "Plan" >> beam.Create(splits)
                | "Perturb" >> beam.Map(_perturb_split, rates, noise, shape, parts)
            )
    if not parts.totals()["words"]:
        _log.warning("No word has a letter that the confusions know. Name others with -m.")
    return parts.totals()


def _perturb_split(
    split: Split, rates: LetterRates, noise: Noise, shape: PairShape, parts: Parts
) -> None:
    typist = make_typist(rates, noise.spaces)
    for batch in read_split(split):
        # Counted from the first row, so that a header or a title does not change the typos.
        rows = batch.lines.to_numpy() - split.source.first_row + 1
        result = perturb(batch.text, split.number * _PLACES_PER_FILE + rows, typist, noise)
        parts.write("pairs", batch.key, shape.rows(split.source, batch, result.typed))
        if len(batch.rejects):
            parts.write("rejects", batch.key, batch.rejects)
        parts.finish(
            batch.key,
            bytes=batch.size,
            pairs=len(result.typed),
            words=result.words,
            mistyped_words=result.hits,
            rejects=len(batch.rejects),
        )
