"""The jobs `keypad train` and `keypad evaluate`."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.sources import Source
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.spills import read_spill, write_spill
from typobeam.keyboards.keypad.rule_learning import learn_rules
from typobeam.keyboards.keypad.trials import compare_methods, deal_lines, score_methods
from typobeam.pipelines.count import write_counts
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.keypad import KEYPAD_RULES, KEYPAD_SCORES
from typobeam.schemas.tables import REJECTS
from typobeam.transforms import ReadRows, RowBatch, WriteTables

# A worker counts and smooths a whole partition in memory.
MAX_PARTITION_BYTES = 128 << 20
_DEALT = pa.schema({"text": pa.string(), "held_out": pa.bool_()})


@dataclass(frozen=True)
class Trials:
    """How the corpus is partitioned, and how many rules each partition learns."""

    partitions: int
    rules: int
    seed: int


def train(job: CountJob, rules: int, output: str, runner: Runner) -> None:
    """Count n-grams, and learn rules from the trigrams."""
    started = time.monotonic()
    tables = {**job.schemas, "keypad_rules": KEYPAD_RULES, "rejects": REJECTS}
    settings = {**job.settings, "rules": rules}
    with output_folder(output, "keypad train", settings, job.corpora.paths, tables, True) as parts:
        write_counts(job, parts, runner)
        counts = {name: parts.read(name, schema) for name, schema in job.schemas.items()}
        parts.write("keypad_rules", "all", learn_rules(counts, rules))
    rows = open_folder(output).manifest.tables
    summarize(
        started, words=parts.totals()["words"], rules=rows["keypad_rules"], rejects=rows["rejects"]
    )


def evaluate(
    sources: Sequence[Source], trials: Trials, output: str, runner: Runner
) -> list[dict[str, Any]]:
    """Score every method on every partition, and return the comparison."""
    tables = {"keypad_scores": KEYPAD_SCORES, "rejects": REJECTS}
    inputs = [source.origin for source in sources]
    with (
        output_folder(output, "keypad evaluate", asdict(trials), inputs, tables) as parts,
        running(runner) as run,
    ):
        with run(progress(parts, trials.partitions, "Scoring", "partitions")) as pipeline:
            read = ReadRows(sources, workers=runner.workers)
            (
                pipeline
                | "Read" >> read
                | "Deal" >> beam.FlatMap(_deal, trials, parts)
                | "Group" >> beam.GroupByKey()
                | "Score" >> beam.MapTuple(partial(_score, trials=trials, parts=parts))
                | "Write" >> WriteTables(parts)
            )
            if trials.partitions < (needed := -(-read.sizes[1] // MAX_PARTITION_BYTES)):
                raise TypobeamError(
                    f"a partition may hold {MAX_PARTITION_BYTES >> 20} MiB of text. "
                    f"Use --partitions {needed} or more."
                )
        return compare_methods(parts.read("keypad_scores", KEYPAD_SCORES))


def _deal(rows: RowBatch, trials: Trials, parts: Parts) -> Iterator[tuple[int, str]]:
    """Spill a batch's lines by partition, and give each partition the name of the file."""
    batch, name = rows.origin.batch, f"scratch/{rows.key}.arrow"
    partition, held_out = deal_lines(batch.text, trials.partitions, trials.seed)
    lines = pa.record_batch([batch.text, held_out], _DEALT)
    with parts.new_file(name) as file:
        write_spill(file, _DEALT, (lines.filter(partition == n) for n in range(trials.partitions)))
    if len(batch.rejects):
        parts.write("rejects", rows.key, batch.rejects)
    parts.finish(f"read-{rows.key}", bytes=batch.size)
    return ((number, name) for number in range(trials.partitions))


def _score(partition: int, spills: Iterable[str], trials: Trials, parts: Parts) -> RowBatch:
    batches = [read_spill(f"{parts.root}/{name}", partition) for name in sorted(spills)]
    lines = pa.Table.from_batches(batches, _DEALT)
    text, held_out = lines["text"], lines["held_out"].to_numpy()
    scores = score_methods(text.filter(~held_out), text.filter(held_out), trials.rules, partition)
    return RowBatch(
        f"{partition:05}", {"keypad_scores": scores}, "keypad_scores", {"partitions": 1}
    )
