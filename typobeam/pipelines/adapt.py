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
from typobeam.formats.input.folders import is_folder, part_files, read_part
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import Split, plan_splits, read_split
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
from typobeam.schemas.tables import CHANNEL_TABLES, REJECTS
from typobeam.store.engines import load_engine, recorded_options
from typobeam.store.supplies import load_channel_tables

ROUNDS = 2

_BATCH_BYTES = 1 << 20
_MOST_UNMERGED = 8


class NoWordsError(TypobeamError):
    """There was nothing to adapt to."""


@dataclass(frozen=True)
class _Round:
    """Workers read the model of the round before from the staging folder."""

    number: int
    rounds: int
    models: tuple[str, ...]
    options: Options
    parts: Parts

    @property
    def is_last(self) -> bool:
        return self.number == self.rounds - 1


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
        splits = plan_splits(sources, runner.workers, _BATCH_BYTES)
        size = rounds * sum(source.size for source in sources)
        with running(runner) as run, progress(parts, size, "Adapting"):
            for number in range(rounds):
                this = _Round(number, rounds, folders, options, parts)
                with run() as pipeline:
                    (
                        pipeline
                        | "Plan" >> beam.Create(splits)
                        | "Expect" >> beam.Map(_expect_split, this)
                        | "Sum" >> beam.CombineGlobally(_add_up)
                        | "Maximise" >> beam.Map(_write_model, this)
                    )
        if not parts.totals()["words"]:
            refuse_all_rejected(parts)
            raise NoWordsError(f"{sources[0].path} holds no words to learn from.")
        found = _read_model(parts)["misspellings"].filter(pc.field("source") == ADAPTED)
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


def _expect_split(split: Split, this: _Round) -> Tables:
    held: list[Tables] = []
    for batch in read_split(split):
        held.append(expect(_engine(this), all_texts(split.source, batch)))
        if len(held) > _MOST_UNMERGED:
            held = [add_up(held)]
        counts = {"rows": len(batch.text), "rejects": len(batch.rejects)} if this.is_last else {}
        if counts.get("rejects"):
            this.parts.write("rejects", batch.key, batch.rejects)
        this.parts.finish(f"{this.number}-{batch.key}", bytes=batch.size, **counts)
    return add_up(held)


def _add_up(parts: Sequence[Tables]) -> Tables:
    return add_up(list(parts))


@lru_cache(maxsize=1)
def _engine(this: _Round) -> Engine:
    engine = load_engine(this.models, this.options)
    return with_learned(engine, _read_model(this.parts)) if this.number else engine


def _read_model(parts: Parts) -> Tables:
    names = *CHANNEL_TABLES, "words", "term_pairs"
    files = {name: part_files(f"{parts.tables_folder}/{name}") for name in names}
    return {name: read_part(paths[0]) for name, paths in files.items() if paths}


def _write_model(expected: Tables, this: _Round) -> None:
    engine = load_engine(this.models, this.options)
    start = load_channel_tables(this.models, engine.reference.code or "en")
    tables = maximise(expected, start, engine, this.number, this.rounds)
    for name, table in tables.items():
        this.parts.write(name, "0", table)
    if this.is_last:
        [own] = tables["sources"].filter(pc.field("source") == ADAPTED).to_pylist()
        this.parts.finish(
            "model",
            words=round(own["words"]),
            mistyped_words=round(own["mistyped"]),
            terms=len(tables["words"]) - len(set(engine.options.words)),
        )
