"""The `adapt` job: uncorrected text in, its terms and the channel that explains it best out."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.batches import all_texts
from typobeam.formats.input.folders import is_folder, open_folder
from typobeam.formats.input.sources import Source
from typobeam.formats.output.outputs import output_folder, refuse_all_rejected
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.staging import fingerprint, remove
from typobeam.formats.storage.files import absolute, beside
from typobeam.model.channel.pooling import ADAPTED
from typobeam.model.engine import Engine
from typobeam.model.learning.adaptation import Tables, add_up, expect, maximise, with_learned
from typobeam.model.options import Options
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import MISSPELLINGS, REJECTS
from typobeam.store.engines import load_engine, recorded_options
from typobeam.store.model_tables import load_channel_tables
from typobeam.transforms import ReadRows, RowBatch, WriteTables

ROUNDS = 2

_BATCH_BYTES = 1 << 20


class NoWordsError(TypobeamError):
    """There was nothing to adapt to."""


@dataclass(frozen=True)
class _Round:
    """Workers read the model of the round before from the staging folder's scratch."""

    number: int
    rounds: int
    models: tuple[str, ...]
    options: Options
    parts: Parts

    @property
    def is_last(self) -> bool:
        return self.number == self.rounds - 1

    def folder(self, number: int) -> str:
        return self.parts.scratch(f"round-{number}")


def adapt_sources(
    sources: Sequence[Source],
    output: str,
    models: Sequence[str],
    options: Options,
    rounds: int,
    runner: Runner,
) -> tuple[Counter[str], pa.Table]:
    """Write a model folder; return the run's totals and the frequent misspellings."""
    folders = tuple(map(absolute, models))
    settings = {"models": folders, "rounds": rounds, **recorded_options(folders, options)}
    inputs = [*(source.origin for source in sources), *folders]
    with output_folder(output, "adapt", settings, inputs, {"rejects": REJECTS}) as parts:
        load_engine(folders, options)
        size = rounds * sum(source.size for source in sources)
        with running(runner) as run:
            for number in range(rounds):
                this = _Round(number, rounds, folders, options, parts)
                with run(progress(parts, size, "Adapting")) as pipeline:
                    (
                        pipeline
                        | "Read"
                        >> ReadRows(sources, workers=runner.workers, batch_bytes=_BATCH_BYTES)
                        | "Expect" >> beam.Map(_expect, this)
                        | "Sum" >> beam.CombineGlobally(_add_up)
                        | "Maximise" >> beam.Map(_maximise, this)
                        | "Write" >> WriteTables(parts if this.is_last else this.folder(number))
                    )
        if not parts.totals()["words"]:
            refuse_all_rejected(parts)
            raise NoWordsError(f"{sources[0].path} holds no words to learn from.")
        found = parts.read("misspellings", MISSPELLINGS).filter(pc.field("source") == ADAPTED)
    return parts.totals(), found.sort_by([("count", "descending"), ("typed", "ascending")])


@contextmanager
def adapted_models(
    sources: Sequence[Source],
    output: str | None,
    models: Sequence[str],
    options: Options,
    runner: Runner,
) -> Iterator[tuple[str, ...]]:
    """Add a model of the sources to `models`, for as long as they take to correct.

    It lies beside the output, where workers can reach it and an interrupted run finds it again.
    """
    with tempfile.TemporaryDirectory(prefix="typobeam-") as temporary:
        home = beside(absolute(output).rstrip("/"), "adapted") if output else temporary
        inputs = [*(source.origin for source in sources), *models]
        folder = f"{home}/{fingerprint([asdict(options), [s.texts for s in sources]], inputs)[:16]}"
        added: tuple[str, ...] = (folder,)
        try:
            if not is_folder(folder):
                adapt_sources(sources, folder, models, options, ROUNDS, runner)
        except NoWordsError:
            added = ()
        try:
            yield (*models, *added)
        except TypobeamError:
            remove(home)
            raise
        remove(home)


def _expect(rows: RowBatch, this: _Round) -> Tables:
    """Rejects and progress are recorded here, since nothing passes the sum until all is read."""
    batch = rows.origin.batch
    expected = expect(_engine(this), all_texts(rows.origin.source, batch))
    if this.is_last and len(batch.rejects):
        this.parts.write("rejects", batch.key, batch.rejects)
    counts = rows.counts if this.is_last else {"bytes": batch.size}
    this.parts.finish(f"{this.number}-{batch.key}", **counts)
    return expected


def _add_up(parts: Sequence[Tables]) -> Tables:
    return add_up(list(parts))


@lru_cache(maxsize=1)
def _engine(this: _Round) -> Engine:
    engine = load_engine(this.models, this.options)
    if not this.number:
        return engine
    before = open_folder(this.folder(this.number - 1))
    return with_learned(engine, {name: before.read(name) for name in before.manifest.tables})


def _maximise(expected: Tables, this: _Round) -> RowBatch:
    engine = load_engine(this.models, this.options)
    start = load_channel_tables(this.models, engine.reference.code or "en")
    tables = maximise(expected, start, engine, this.number, this.rounds)
    [own] = tables["sources"].filter(pc.field("source") == ADAPTED).to_pylist()
    counts = {"words": round(own["words"]), "mistyped_words": round(own["mistyped"])}
    counts["terms"] = len(tables["words"]) - len(set(engine.options.words))
    return RowBatch("0", tables, "sources", {**counts})
