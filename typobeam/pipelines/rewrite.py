"""`correct --rewrite`: files in; the same files out, but for their corrected words.

One pipeline corrects the text and keeps only what changes. Each file is then copied with those
changes made, by a second pipeline if there is a folder of them.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import apache_beam as beam

from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.parts import Parts
from typobeam.formats.rewrite.copies import Copy, find_changes
from typobeam.formats.rewrite.destination import Destination, destination
from typobeam.formats.rewrite.plan import Plan
from typobeam.formats.text.rejects import all_rejected, warn_of_rejects
from typobeam.model.options import Options
from typobeam.pipelines.correct import located_edits, stack_texts
from typobeam.pipelines.rows import batch_size
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import CorrectText, ReadRows, RowBatch, WriteTables
from typobeam.transforms.read import Task

_log = logging.getLogger(__name__)


def rewrite_files(
    plan: Plan,
    output: str | None,
    models: Sequence[str],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> Counter[str]:
    """Rewrite into a file, a folder or stdout, and return the run's totals."""
    correct, sources = CorrectText(*models, **asdict(options)), plan.sources
    job = ["rewrite", correct.correction.settings, asdict(read_settings), plan.files]
    size = sum(source.size for source in sources)
    with destination(output, plan, job, list(correct.models)) as place, running(runner) as run:
        parts = place.parts
        if sources:
            read = ReadRows(sources, workers=runner.workers, batch_bytes=batch_size(sources))
            with run(progress(parts, size, "Correcting")) as pipeline:
                (
                    pipeline
                    | "Read" >> read
                    | "Stack" >> beam.Map(stack_texts)
                    | "Correct" >> correct
                    | "Locate" >> beam.Map(_as_changes)
                    | "Write" >> WriteTables(parts)
                )
        _report_rejects(parts)
        copies = _copies(plan, parts)
        if plan.is_folder and copies:
            tasks = [Task(partial(_write, copy, place)) for copy in copies]
            with run() as pipeline:
                pipeline | "Copy" >> ReadRows(tasks) | "Commit" >> WriteTables(parts)
        elif copies:
            _write(copies[0], place)
    totals = parts.totals()
    totals["edits"] -= totals["left_out"]
    if totals["left_out"]:
        _log.info(
            "Corrections left out, since they would cross markup, change a formula or not fit the "
            "file's encoding or delimiter: %s.",
            f"{totals['left_out']:,}",
        )
    return totals


def _as_changes(rows: RowBatch) -> RowBatch:
    source, batch = rows.origin.source, rows.origin.batch
    tables, edits, made = {"rejects": batch.rejects}, located_edits(rows), 0
    if len(edits):
        corrected = rows.table["corrected"].combine_chunks()
        tables["changes"], made = find_changes(source, batch, edits, corrected)
    return RowBatch(rows.key, tables, "rejects", rows.counts | {"left_out": len(edits) - made})


def _report_rejects(parts: Parts) -> None:
    if count := parts.totals()["rejects"]:
        first = read_part(part_files(f"{parts.tables_folder}/rejects")[0])
        if not parts.totals()["rows"]:
            raise all_rejected(first, count)
        warn_of_rejects(first, count, "the output as they were")


def _copies(plan: Plan, parts: Parts) -> list[Copy]:
    changes = defaultdict(list)
    for path in part_files(f"{parts.tables_folder}/changes"):
        # A batch's key starts with the number of its source.
        changes[int(path.split("-")[-2])].append(path)
    return [
        Copy(file, {n: (plan.sources[n], changes[n]) for n in file.numbers() if n in changes})
        for file in plan.files
    ]


def _write(copy: Copy, place: Destination) -> list[RowBatch]:
    with place.open(copy.file) as file:
        left_out = copy.write(file)
    if left_out:
        place.parts.finish(f"copy-{min(copy.changed)}", left_out=left_out)
    return []
