"""The `adapt` job: uncorrected text in, the channel that explains it best out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import Split, plan_splits, read_split
from typobeam.formats.output.outputs import output_folder, refuse_all_rejected
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import absolute
from typobeam.model.channel.pooling import ADAPTED
from typobeam.model.engine import Engine
from typobeam.model.learning.adaptation import Tables, add_up, expect, maximise, own_terms
from typobeam.model.options import Options
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import CHANNEL_TABLES, REJECTS, WORDS
from typobeam.store.engines import load_engine
from typobeam.store.supplies import load_channel_tables

_BATCH_BYTES = 1 << 20
_MOST_UNMERGED = 8


@dataclass(frozen=True)
class _Round:
    """Workers read the channel of the round before from the staging folder."""

    number: int
    is_last: bool
    models: tuple[str, ...]
    options: Options
    parts: Parts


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
    settings = {"models": folders, "rounds": rounds, **asdict(options)}
    inputs = [*(source.origin for source in sources), *folders]
    with output_folder(output, "adapt", settings, inputs, {"rejects": REJECTS}) as parts:
        load_engine(folders, options)
        splits = plan_splits(sources, runner.workers, _BATCH_BYTES)
        size = rounds * sum(source.size for source in sources)
        with running(runner) as run, progress(parts, size, "Adapting"):
            for number in range(rounds):
                this = _Round(number, number == rounds - 1, folders, options, parts)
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
            raise TypobeamError(f"{sources[0].path} holds no words to learn from.")
        found = _read_model(parts)["misspellings"].filter(pc.field("source") == ADAPTED)
    return parts.totals(), found.sort_by([("count", "descending"), ("typed", "ascending")])


def _expect_split(split: Split, this: _Round) -> Tables:
    held: list[Tables] = []
    for batch in read_split(split):
        held.append(expect(_engine(this), batch.text))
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
    return engine.with_channel(_read_model(this.parts)) if this.number else engine


def _read_model(parts: Parts) -> Tables:
    files = {name: part_files(f"{parts.tables_folder}/{name}") for name in CHANNEL_TABLES}
    return {name: read_part(paths[0]) for name, paths in files.items() if paths}


def _write_model(expected: Tables, this: _Round) -> None:
    start = load_channel_tables(this.models, this.options.language)
    for name, table in maximise(expected, start).items():
        this.parts.write(name, "0", table)
    if this.is_last:
        terms = own_terms(expected)
        words = dict.fromkeys([*load_engine(this.models, this.options).options.words, *terms])
        this.parts.write("words", "0", pa.table([list(words)], WORDS))
        sums = {name: sum(expected["sources"][name].to_pylist()) for name in ("words", "mistyped")}
        this.parts.finish(
            "model",
            words=round(sums["words"]),
            mistyped_words=round(sums["mistyped"]),
            terms=len(terms),
        )
