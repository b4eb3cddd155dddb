"""`count`: corpora and published counts to n-gram tables.

    tasks ─ Spill ─▶ a file for each batch, cut into slots by hash ─ Sum ─▶ a part for each slot

Only the names of files pass through Beam, so no runner holds the shuffle in memory.
"""

import logging
import math
import time
from itertools import chain
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, open_folder, part_files
from typobeam.formats.output.outputs import output_folder, refuse_all_rejected
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import list_folder
from typobeam.formats.storage.spills import read_slot, write_spill
from typobeam.model.ngrams.tallies import (
    divide_counts,
    drop_rare,
    multiply_counts,
    split_tally,
    sum_tallies,
)
from typobeam.pipelines.count.job import CountJob
from typobeam.pipelines.count.tasks import Tallied, Task, plan_tasks, total_cost
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import NGRAM_TABLES, REJECTS

# Each table gets a part for this many bytes of text, which is about eight million rows to sum.
BYTES_PER_PART = {"unigrams": 1024 << 20, "bigrams": 128 << 20, "trigrams": 64 << 20}
# A small table is cut finer, up to this many parts, so that workers can share it.
_FEW_PARTS = 8
# One row group with whole dictionaries: a loader then looks up each distinct word once per part.
PARQUET_OPTIONS = {
    "store_schema": False,
    "row_group_size": 1 << 26,
    "dictionary_pagesize_limit": 1 << 30,
    "write_statistics": ["count"],
}

_log = logging.getLogger(__name__)


class Shuffle(NamedTuple):
    """What the two stages agree on. A table's parts fill consecutive slots."""

    parts: Parts
    slots: dict[str, range]
    min_count: int
    # Weights are whole multiples of one over this, so that sums are exact in any order.
    denominator: int


def count(job: CountJob, output: str, runner: Runner) -> None:
    started = time.monotonic()
    tables = {**job.schemas, "rejects": REJECTS}
    paths = job.corpora.paths
    with output_folder(output, "count", job.settings, paths, tables, resume=True) as parts:
        write_counts(job, parts, runner)
    read = {name: n for name, n in parts.totals().items() if n and name not in ("bytes", "parts")}
    summarize(started, **dict(sorted(read.items())), **open_folder(output).manifest.tables)


def write_counts(job: CountJob, parts: Parts, runner: Runner) -> None:
    """Write the n-gram tables and `rejects` into an unfinished output."""
    job.refuse_models()
    _check_earlier(job)
    denominator = math.lcm(*(weight.denominator for weight in job.weights.values()))
    tasks = plan_tasks(job, denominator, runner.workers)
    shuffle = Shuffle(parts, _plan_slots(job), job.min_count, denominator)
    slots = list(chain(*shuffle.slots.values()))[::-1]
    with running(runner) as run:
        with progress(parts, sum(task.size for task in tasks), "Counting"), run() as pipeline:
            pipeline | "Tasks" >> beam.Create(tasks) | "Spill" >> beam.Map(spill, shuffle)
        with progress(parts, len(slots), "Summing", "parts"), run() as pipeline:
            pipeline | "Slots" >> beam.Create(slots) | "Sum" >> beam.Map(sum_slot, shuffle)
    _check_result(job, parts)


def spill(task: Task, shuffle: Shuffle) -> None:
    for key, tally in task.chunks(order=len(shuffle.slots)):
        if not shuffle.parts.is_finished(key):
            _spill_chunk(key, tally(), task.scale, shuffle)


def _spill_chunk(key: str, tallied: Tallied, scale: int, shuffle: Shuffle) -> None:
    pieces = {
        shuffle.slots[table][part]: piece
        for table, rows in tallied.tallies.items()
        for part, piece in split_tally(multiply_counts(rows, scale), len(shuffle.slots[table]))
    }
    write_spill(shuffle.parts.scratch(key), pieces)
    if any(map(len, tallied.rejects)):
        shuffle.parts.write("rejects", key, pa.concat_tables(tallied.rejects))
    shuffle.parts.finish(key, **tallied.counts)


def sum_slot(slot: int, shuffle: Shuffle) -> None:
    table = next(table for table, slots in shuffle.slots.items() if slot in slots)
    key = f"{shuffle.slots[table].index(slot):05}"
    if shuffle.parts.is_finished(f"{table}-{key}"):
        return
    folder = shuffle.parts.scratch()
    pieces = read_slot((f"{folder}/{name}" for name in list_folder(folder)), slot)
    sums = sum_tallies(chain([NGRAM_TABLES[table].empty_table()], pieces))
    sums = drop_rare(divide_counts(sums, shuffle.denominator), shuffle.min_count)
    if len(sums):
        shuffle.parts.write(table, key, sums, **PARQUET_OPTIONS)
    shuffle.parts.finish(f"{table}-{key}", parts=1)


def _plan_slots(job: CountJob) -> dict[str, range]:
    size = total_cost(job)
    slots, start = {}, 0
    for table in job.schemas:
        needed = size / BYTES_PER_PART[table]
        slots[table] = range(start, start + math.ceil(max(needed, min(needed, 1) * _FEW_PARTS, 1)))
        start = slots[table].stop
    return slots


def _check_earlier(job: CountJob) -> None:
    for folder in job.corpora.folders:
        if job.order == 3 and "trigrams" not in folder.manifest.tables:
            _log.warning("%s has no trigrams, so it adds only to the lower orders.", folder.path)
        if folder.manifest.settings.get("min_count", 1) > 1:
            _log.warning("%s was made with --min-count, so it lacks its rare n-grams.", folder.path)


def _check_result(job: CountJob, parts: Parts) -> None:
    rows = [count_rows(part_files(f"{parts.tables_folder}/{table}")) for table in job.schemas]
    if not any(rows):
        refuse_all_rejected(parts)
        thinned = job.min_count > 1 or job.weights
        advice = "Lower --min-count or raise the weights" if thinned else "Check the inputs"
        raise TypobeamError(f"no n-grams were found. {advice}.")
    if not rows[0]:
        _log.warning("There are no unigrams. A model needs them: count a list of words too.")
