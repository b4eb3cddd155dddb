"""`correct --rewrite`, `--diff` and `--check`: files in; their changes made, or shown.

Prose is first corrected only to learn from it. One pipeline then corrects the text and keeps what
changes. Each file is copied with those changes, by another pipeline if there is a folder of them.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import apache_beam as beam
import pyarrow as pa

from typobeam.formats.input.folders import is_folder, open_folder, read_part
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.output.parts import Parts
from typobeam.formats.rewrite.changes import final_totals, gather_changes, tabulate_changes
from typobeam.formats.rewrite.copies import Copy
from typobeam.formats.rewrite.destination import Destination, destination, temporary_parts
from typobeam.formats.rewrite.plan import Plan
from typobeam.formats.rewrite.prose_edits import in_broken_words, linked_anchors
from typobeam.model.learning.documents import USES, Learned, add_uses, count_uses, learn
from typobeam.model.options import Options
from typobeam.pipelines.correct import located_edits, stack_texts
from typobeam.pipelines.rows import batch_size
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import Run, running
from typobeam.store.misspellings import load_misspellings
from typobeam.transforms import CorrectText, ReadRows, RowBatch, WriteTables
from typobeam.transforms.correct import Correction
from typobeam.transforms.read import Task


@dataclass(frozen=True)
class RewriteJob:
    """What to correct and how, and whether to learn from its prose first."""

    plan: Plan
    models: Sequence[str]
    options: Options
    read_settings: ReadSettings
    runner: Runner
    learns: bool

    def write(self, output: str | None) -> Counter[str]:
        """Rewrite into a file, a folder or stdout, and return the run's totals."""
        plan, correct = self.plan, CorrectText(*self.models, **asdict(self.options))
        job = [correct.correction.settings, asdict(self.read_settings), self.learns, plan.files]
        with destination(output, plan, job, [*correct.models]) as to, running(self.runner) as run:
            write_copies(self._find_changes(to.parts, run), to, run)
        return final_totals(to.parts)

    def preview(self, show: Callable[[Source, Iterator[pa.Table]], None]) -> Counter[str]:
        """Pass each file's changes to `show`, and write nothing. Return the run's totals."""
        with temporary_parts() as parts, running(self.runner) as run:
            for copy in self._find_changes(parts, run):
                for source, paths in copy.changed.values():
                    show(source, map(read_part, paths))
        return final_totals(parts)

    def _read(self, sources: Sequence[Source]) -> ReadRows:
        return ReadRows(sources, workers=self.runner.workers, batch_bytes=batch_size(sources))

    def _find_changes(self, parts: Parts, run: Run) -> list[Copy]:
        sources, options, learned = self.plan.sources, self.options, None
        if self.learns and (prose := [source for source in sources if source.is_prose]):
            learned = self._learn(prose, f"{parts.scratch()}/uses", run)
            options = replace(options, words=(*learned.terms, *learned.rules, *options.words))
        if sources:
            with run(progress(parts, sum(s.size for s in sources), "Correcting")) as pipeline:
                (
                    pipeline
                    | "Read" >> self._read(sources)
                    | "Stack" >> beam.Map(stack_texts)
                    | "Correct" >> CorrectText(*self.models, **asdict(options))
                    | "Locate" >> beam.Map(_as_changes, learned, linked_anchors(sources))
                    | "Write" >> WriteTables(parts)
                )
        return gather_changes(self.plan, parts)

    def _learn(self, sources: Sequence[Source], folder: str, run: Run) -> Learned:
        """A run that resumes finds its counts in the folder."""
        correct = CorrectText(*self.models, **asdict(self.options))
        if not is_folder(folder):
            with run() as pipeline:
                (
                    pipeline
                    | "Read" >> self._read(sources)
                    | "Stack" >> beam.Map(stack_texts)
                    | "Correct" >> correct
                    | "Count" >> beam.Map(_count, correct.correction)
                    | "Sum" >> beam.CombineGlobally(lambda parts: add_uses(parts))
                    | "Write" >> WriteTables(folder, "uses")
                )
        engine, uses = correct.correction.load(), open_folder(folder).read("uses", USES)
        return learn(uses, engine, load_misspellings(engine.reference.code))


def _count(rows: RowBatch, correction: Correction) -> pa.Table:
    batch, edits = rows.origin.batch, located_edits(rows)
    stored = batch.block.data.decode(errors="replace") if batch.block else ""
    edits = edits.filter(~in_broken_words(batch.text, edits))
    return count_uses(correction.load(), batch.text, stored, edits)


def _as_changes(rows: RowBatch, learned: Learned | None, linked: frozenset[str]) -> RowBatch:
    source, batch = rows.origin.source, rows.origin.batch
    edits, corrected = located_edits(rows), rows.table["corrected"].combine_chunks()
    tables, counts = tabulate_changes(source, batch, edits, corrected, learned, linked)
    return RowBatch(rows.key, tables, "rejects", rows.counts | counts)


def write_copies(copies: Sequence[Copy], to: Destination, run: Run) -> None:
    """Copy each file with its changes made. The workers share a folder of them."""
    if to.is_folder and copies:
        tasks = [Task(partial(_write, copy, to)) for copy in copies]
        with run() as pipeline:
            pipeline | "Copy" >> ReadRows(tasks) | "Commit" >> WriteTables(to.parts)
    elif copies:
        _write(copies[0], to)


def _write(copy: Copy, place: Destination) -> list[RowBatch]:
    with place.open(copy.file) as file:
        left_out = copy.write(file)
    if left_out:
        place.parts.finish(f"copy-{min(copy.changed)}", left_out=left_out)
    return []
