"""`apply --rewrite`: give back a run's own input files, with the chosen edits made."""

from collections import Counter
from dataclasses import replace

import apache_beam as beam

from typobeam.errors import TypobeamError
from typobeam.formats.rewrite.changes import final_totals, gather_changes, tabulate_changes
from typobeam.formats.rewrite.destination import destination
from typobeam.formats.rewrite.prose_edits import linked_anchors
from typobeam.formats.runs.originals import ChangedInputError, Recall, reopen_sources
from typobeam.formats.runs.rewriting import plan_sources
from typobeam.formats.storage.files import absolute
from typobeam.pipelines.apply.choice import Choice
from typobeam.pipelines.apply.job import ApplyJob
from typobeam.pipelines.rewrite import write_copies
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import RowBatch, WriteTables


def rewrite_inputs(job: ApplyJob, output: str | None, force: bool) -> Counter[str]:
    """Rewrite into a file, a folder or stdout, and return the totals."""
    try:
        return _rewrite(job, output, force)
    except ChangedInputError as error:
        raise TypobeamError(
            f"{error}, so it cannot be rewritten. Correct it again, or leave out --rewrite."
        ) from None


def _rewrite(job: ApplyJob, output: str | None, force: bool) -> Counter[str]:
    plan = replace(plan_sources(reopen_sources(job.run), output), force=force)
    sources, folder = plan.sources, absolute(job.run.path)
    recall, linked = job.recall(sources), linked_anchors(sources)
    with (
        destination(output, plan, job.settings, [folder, *job.others]) as to,
        running(job.runner) as run,
    ):
        bar = progress(to.parts, sum(source.size for source in sources), "Applying")
        with run(bar, [folder]) as pipeline:
            (
                pipeline
                | "Read" >> job.read(sources)
                | "Apply" >> beam.Map(_as_changes, recall, job.choice, linked)
                | "Write" >> WriteTables(to.parts)
            )
        job.check_rows(sources, to.parts)
        write_copies(gather_changes(plan, to.parts), to, run)
    return final_totals(to.parts)


def _as_changes(rows: RowBatch, recall: Recall, choice: Choice, linked: frozenset[str]) -> RowBatch:
    source, batch = rows.origin.source, rows.origin.batch
    edits, corrected, counts = choice.make(recall.run, recall.rows_of(source, batch))
    columns = recall.run.columns_of(edits)
    edits = edits.drop_columns(["column"] * ("column" in edits.column_names))
    edits = edits.append_column("column", [columns])
    tables, made = tabulate_changes(source, batch, edits, corrected, None, linked)
    return RowBatch(rows.key, tables, "rejects", rows.counts | counts | made)
