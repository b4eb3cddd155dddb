"""The `count` job: corpora and published counts in; n-gram tables and `rejects` out."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, open_folder, part_files
from typobeam.formats.output.outputs import output_folder, refuse_all_rejected
from typobeam.formats.output.parts import Parts
from typobeam.model.ngrams.tallies import divide_counts, drop_rare, multiply_counts, to_table
from typobeam.pipelines.count.job import CountJob
from typobeam.pipelines.count.shuffle import Group, Shuffle, ShuffleSpills, Spill
from typobeam.pipelines.count.tasks import Chunk, Task, plan_tasks, total_cost
from typobeam.pipelines.runtime.errands import on_workers
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS, ngram_table

# The count that the progress bar follows. Reading fills half of it, and each part a share.
_PROGRESS = "_progress"

_log = logging.getLogger(__name__)


class _Part(NamedTuple):
    table: str
    number: int
    rows: pa.Table


def count(job: CountJob, output: str, runner: Runner) -> None:
    started = time.monotonic()
    tables = {**job.schemas, "rejects": REJECTS}
    paths = job.corpora.paths
    with output_folder(output, "count", job.settings, paths, tables, resume=True) as parts:
        write_counts(job, parts, runner)
    unshown = ("bytes", "parts", _PROGRESS)
    read = {name: n for name, n in parts.totals().items() if n and name not in unshown}
    summarize(started, **dict(sorted(read.items())), **open_folder(output).manifest.tables)


def write_counts(job: CountJob, parts: Parts, runner: Runner) -> None:
    """Write the n-gram tables and `rejects` into an unfinished output."""
    job.refuse_models()
    _check_earlier(job)
    # Weights are whole multiples of one over this, so that sums are exact in any order.
    denominator = math.lcm(*(weight.denominator for weight in job.weights.values()))
    shuffle = Shuffle.plan(parts, total_cost(job), job.order)
    with running(runner) as run:
        tasks = plan_tasks(job, denominator, runner.workers, on_workers(run, runner, parts))
        size = sum(task.size for task in tasks)
        share = size // sum(map(shuffle.parts_of, shuffle.fans))
        with progress(parts, 2 * size, "Counting", _PROGRESS), run() as pipeline:
            (
                pipeline
                | "Plan" >> beam.Create(tasks)
                | "Read" >> beam.FlatMap(_read)
                | "Count" >> beam.Map(_count, job.tokenized, shuffle)
                | "Shuffle" >> ShuffleSpills(shuffle)
                | "Sum" >> beam.FlatMap(_sum, denominator, job.min_counts, shuffle)
                | "Write" >> beam.Map(_write, share, parts)
            )
    _check_result(job, parts)


def _read(task: Task) -> Iterator[Chunk]:
    return task.chunks()


def _count(chunk: Chunk, tokenized: bool, shuffle: Shuffle) -> Spill:
    spill = shuffle.first_spill(chunk.key)
    if not shuffle.parts.is_finished(chunk.key):
        tallied = chunk.tally(len(shuffle.fans), tokenized)
        shuffle.write(spill, (multiply_counts(each, chunk.scale) for each in tallied.tallies))
        if any(map(len, tallied.rejects)):
            shuffle.parts.write("rejects", chunk.key, pa.concat_tables(tallied.rejects))
        shuffle.parts.finish(chunk.key, **tallied.counts, _progress=tallied.counts["bytes"])
    return spill


def _sum(
    group: Group, denominator: int, min_counts: Sequence[int], shuffle: Shuffle
) -> Iterator[_Part]:
    (order, number, _), pieces = group
    if not shuffle.parts.is_finished(f"{ngram_table(order)}-{number}"):
        sums = divide_counts(shuffle.add_up(order, pieces), denominator)
        rows = to_table(drop_rare(sums, min_counts[order - 1]))
        del sums
        yield _Part(ngram_table(order), number, rows)


def _write(part: _Part, share: int, parts: Parts) -> None:
    if len(part.rows):
        # One row group with whole dictionaries: a loader looks up each distinct word once per part.
        parts.write(
            part.table,
            f"{part.number:05}",
            part.rows,
            store_schema=False,
            row_group_size=1 << 26,
            dictionary_pagesize_limit=1 << 30,
            write_statistics=["count"],
        )
    parts.finish(f"{part.table}-{part.number}", parts=1, _progress=share)


def _check_earlier(job: CountJob) -> None:
    for folder in job.corpora.folders:
        if missing := [name for name in job.schemas if name not in folder.manifest.tables]:
            _log.warning(
                "%s has no %s, so it adds only to the lower orders.", folder.path, missing[0]
            )
        if folder.manifest.settings.get("min_count", 1) != 1:
            _log.warning("%s was made with --min-count, so it lacks its rare n-grams.", folder.path)


def _check_result(job: CountJob, parts: Parts) -> None:
    rows = [count_rows(part_files(f"{parts.tables_folder}/{table}")) for table in job.schemas]
    if not any(rows):
        refuse_all_rejected(parts)
        thinned = max(job.min_counts) > 1 or job.weights
        advice = "Lower --min-count or raise the weights" if thinned else "Check the inputs"
        raise TypobeamError(f"no n-grams were found. {advice}.")
    if not rows[0]:
        _log.warning("There are no unigrams. A model needs them: count a list of words too.")
