"""`keypad train` and `keypad evaluate`.

train:     count, then learn rules from the trigrams
evaluate:  splits ─ Deal ─▶ lines, by partition ─ Score ─▶ a row for each partition and method
"""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import open_folder, part_files, read_part
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import Split, plan_splits, read_split, text_bytes
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import list_folder
from typobeam.formats.storage.spills import read_spill, write_spill
from typobeam.keyboards.keypad.rule_learning import learn_rules
from typobeam.keyboards.keypad.trials import compare_methods, deal_lines, score_methods
from typobeam.pipelines.count.job import CountJob
from typobeam.pipelines.count.pipeline import write_counts
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.keypad import KEYPAD_RULES, KEYPAD_SCORES
from typobeam.schemas.tables import REJECTS

# A worker counts and smooths a whole partition in memory.
MAX_PARTITION_BYTES = 128 << 20
_DEALT = pa.schema({"text": pa.string(), "held_out": pa.bool_()})


@dataclass(frozen=True)
class Trials:
    partitions: int
    rules: int
    seed: int


def train(job: CountJob, rules: int, output: str, runner: Runner) -> None:
    started = time.monotonic()
    tables = {**job.schemas, "keypad_rules": KEYPAD_RULES, "rejects": REJECTS}
    settings = {**job.settings, "rules": rules}
    with output_folder(output, "keypad train", settings, job.corpora.paths, tables, True) as parts:
        write_counts(job, parts, runner)
        counts = {name: _written(parts, name, schema) for name, schema in job.schemas.items()}
        parts.write("keypad_rules", "all", learn_rules(counts, rules))
    rows = open_folder(output).manifest.tables
    summarize(
        started, words=parts.totals()["words"], rules=rows["keypad_rules"], rejects=rows["rejects"]
    )


def evaluate(
    sources: Sequence[Source], trials: Trials, output: str, runner: Runner
) -> list[dict[str, Any]]:
    """Score every method on every partition, and return the comparison."""
    splits = plan_splits(sources, runner.workers)
    needed = -(-sum(map(text_bytes, splits)) // MAX_PARTITION_BYTES)
    if trials.partitions < needed:
        raise TypobeamError(
            f"a partition may hold {MAX_PARTITION_BYTES >> 20} MiB of text. "
            f"Use --partitions {needed} or more."
        )
    tables = {"keypad_scores": KEYPAD_SCORES, "rejects": REJECTS}
    inputs = [source.origin for source in sources]
    with (
        output_folder(output, "keypad evaluate", asdict(trials), inputs, tables) as parts,
        running(runner) as run,
    ):
        with (
            progress(parts, sum(split.size for split in splits), "Reading"),
            run() as pipeline,
        ):
            pipeline | "Splits" >> beam.Create(splits) | "Deal" >> beam.Map(deal, trials, parts)
        with progress(parts, trials.partitions, "Scoring", "partitions"), run() as pipeline:
            (
                pipeline
                | "Partitions" >> beam.Create(range(trials.partitions))
                | "Score" >> beam.Map(score, trials, parts)
            )
        return compare_methods(_written(parts, "keypad_scores", KEYPAD_SCORES))


def deal(split: Split, trials: Trials, parts: Parts) -> None:
    for batch in read_split(split):
        partition, held_out = deal_lines(batch.text, trials.partitions, trials.seed)
        lines = pa.record_batch([batch.text, held_out], _DEALT)
        with parts.new_file(f"scratch/{batch.key}.arrow") as file:
            write_spill(
                file, _DEALT, (lines.filter(partition == n) for n in range(trials.partitions))
            )
        if len(batch.rejects):
            parts.write("rejects", batch.key, batch.rejects)
        parts.finish(batch.key, bytes=batch.size)


def score(partition: int, trials: Trials, parts: Parts) -> None:
    folder = parts.scratch()
    spills = (f"{folder}/{name}" for name in list_folder(folder) if name.endswith(".arrow"))
    lines = pa.Table.from_batches([read_spill(path, partition) for path in spills], _DEALT)
    text, held_out = lines["text"], lines["held_out"].to_numpy()
    scores = score_methods(text.filter(~held_out), text.filter(held_out), trials.rules, partition)
    parts.write("keypad_scores", f"{partition:05}", scores)
    parts.finish(f"partition-{partition}", partitions=1)


def _written(parts: Parts, table: str, schema: pa.Schema) -> pa.Table:
    files = part_files(f"{parts.tables_folder}/{table}")
    return pa.concat_tables([schema.empty_table(), *(read_part(path, schema) for path in files)])
