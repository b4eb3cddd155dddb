"""`correct --rewrite`: files in; the same files out, but for their corrected words.

One pipeline corrects the text and keeps only what changes. Each file is then copied with those
changes made, by a second pipeline if there is a folder of them.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict

import apache_beam as beam

from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.parts import Parts
from typobeam.formats.rewrite.copies import Copy, find_changes
from typobeam.formats.rewrite.destination import Destination, destination
from typobeam.formats.rewrite.plan import Plan
from typobeam.formats.storage.files import absolute
from typobeam.formats.text.rejects import all_rejected, warn_of_rejects
from typobeam.model.options import Options
from typobeam.pipelines.correct import batch_size, located_edits, stack_texts
from typobeam.pipelines.runtime.errands import on_workers
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import ReadRows, WriteTables
from typobeam.transforms.correct import Correction, CorrectText
from typobeam.transforms.elements import RowBatch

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
    correction = Correction(tuple(map(absolute, models)), options)
    job = ["rewrite", correction.settings, asdict(read_settings), plan.files]
    size = sum(source.size for source in plan.sources)
    with destination(output, plan, job, list(correction.models)) as place, running(runner) as run:
        parts = place.parts
        correction.load()
        if plan.sources:
            mapper, sources = on_workers(run, runner, parts), plan.sources
            read = ReadRows.using(
                sources, runner.workers, batch_size(size), parts.is_finished, mapper
            )
            with progress(parts, size, "Correcting"), run() as pipeline:
                (
                    pipeline
                    | "Read" >> read
                    | "Stack" >> beam.Map(stack_texts)
                    | "Correct" >> CorrectText.using(correction)
                    | "Locate" >> beam.Map(_as_changes)
                    | "Write" >> WriteTables.using(parts)
                )
        _report_rejects(parts)
        copies = _copies(plan, parts)
        if plan.is_folder and copies:
            with run() as pipeline:
                pipeline | "Files" >> beam.Create(copies) | "Copy" >> beam.Map(_write, place)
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
    source, _, batch = rows.origin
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


def _write(copy: Copy, place: Destination) -> None:
    with place.open(copy.file) as file:
        left_out = copy.write(file)
    if left_out:
        place.parts.finish(f"copy-{min(copy.changed)}", left_out=left_out)
