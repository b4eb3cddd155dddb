"""Read files of text and tables in a Beam pipeline."""

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import DirectOptions

from typobeam.errors import TypobeamError
from typobeam.formats.input import splits
from typobeam.formats.input.batches import Span
from typobeam.formats.input.boundaries import measure
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source, open_sources
from typobeam.formats.input.splits import BATCH_BYTES, Split, text_bytes
from typobeam.schemas.tables import LINES
from typobeam.transforms.elements import Origin, RowBatch
from typobeam.transforms.lineage import StagedFn, Step

_LEAST_TASKS = 64
# A file is small if a batch holds this many of its size.
_SMALL_FILES_PER_BATCH = 8


class Task(NamedTuple):
    """A piece of a job's work, for one worker."""

    run: Callable[[], Iterable[RowBatch]]
    size: int = 0
    """How many stored bytes it reads."""
    text_bytes: int = 0
    """How many bytes of text would be as much work."""


class TaskFn(StagedFn):
    """Runs each task, leaves out the batches that are finished, and records that it has run."""

    shared_cache: str | None = None
    """Where the launcher has put its compiled models."""

    def process(self, numbered: tuple[int, int, Any]) -> Iterator[RowBatch]:
        """Yield the batches of a task, given with its number and the number of tasks."""
        number, planned, task = numbered
        if self.shared_cache:
            # Imported here because it brings in Numba, which a job with no model does not need.
            from typobeam.store.cache import fetch_from

            fetch_from(self.shared_cache)
        for rows in task.run():
            if not (self.staging and self.staging.is_finished(rows.key)):
                yield rows
        if self.staging:
            self.staging.parts.mark_done(self.staging.stage, number, planned)


class ReadRows(Step):
    """Read what the commands read, as `RowBatch`es of a few megabytes.

    A batch's `table` has `source`, `line`, the text as `typed`, and then the input's other columns.
    Rows that cannot be read are in `tables["rejects"]`, which `WriteTables` keeps.

    Args:
        inputs: Files, globs and folders, on disk or in an object store. A command, which has
            looked at its inputs already, gives `Source`s, and `Task`s for any that are not rows.
        workers: How many workers to balance the work for. The default is `--direct_num_workers`.
        batch_bytes: About how much text a batch holds.
        numbered: False saves a pass over large files, but only rejects then have their true `line`.
        merge: Small files share a batch if this gives the same value for their `Source`s.
        settings: The reading options of the commands, such as `column` and `encoding`.
    """

    def __init__(
        self,
        *inputs: str | os.PathLike[str] | Sequence[str | os.PathLike[str] | Source | Task],
        workers: int | None = None,
        batch_bytes: int = BATCH_BYTES,
        numbered: bool = True,
        merge: Callable[[Source], Hashable] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        names = [setting.name for setting in fields(ReadSettings) if setting.name != "more_columns"]
        for name in settings.keys() - names:
            raise TypobeamError(f"ReadRows has no option {name}; it has {', '.join(names)}.")
        if batch_bytes < 1 or (workers is not None and workers < 1):
            raise TypobeamError("ReadRows takes at least 1 for workers and for batch_bytes.")
        listed = ([each] if isinstance(each, str | os.PathLike) else each for each in inputs)
        self._given = [each for group in listed for each in group]
        self._read_settings = ReadSettings(**settings)
        self._plan = _Plan([], [], workers or 0, batch_bytes, numbered, merge)

    @property
    def settings(self) -> Any:
        """The number of workers is left out, since it changes no batch."""
        return repr(replace(self._plan, workers=0))

    @property
    def sizes(self) -> tuple[int, int]:
        """The bytes of the inputs as stored, and an estimate of their bytes of text."""
        wholes = [Split(source, 0, source.size, Span(0)) for source in self._plan.sources]
        tasks = [*self._plan.tasks, *(_task([whole], ()) for whole in wholes)]
        return sum(task.size for task in tasks), sum(task.text_bytes for task in tasks)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        """Plan the tasks, and run them. The launcher reads only the start of each file."""
        if not self._given:
            raise TypobeamError("ReadRows needs a file, a glob or a folder to read.")
        paths = [os.fspath(each) for each in self._given if isinstance(each, str | os.PathLike)]
        sources = open_sources(paths, self._read_settings, sample=True) if paths else []
        sources += [each for each in self._given if isinstance(each, Source)]
        workers = begin.pipeline.options.view_as(DirectOptions).direct_num_workers
        plan = self._plan = replace(
            self._plan,
            sources=sources,
            tasks=[each for each in self._given if isinstance(each, Task)],
            workers=self._plan.workers or workers or os.cpu_count() or 1,
        )
        self.inputs = [source.origin for source in sources]
        stretches = splits.stretches_to_measure(sources, plan.batch_bytes, plan.numbered)
        if unknown := list(enumerate([*splits.splits_to_survey(sources), *stretches])):
            # On Dask, all later steps have as many tasks as the first.
            count = min(len(unknown) + len(self._given), max(_LEAST_TASKS, 4 * plan.workers))
            tasks = (
                begin
                | "Stretches" >> beam.Create([unknown[task::count] for task in range(count)])
                | "Measure" >> beam.FlatMap(_measure)
                | "Gather" >> beam.GroupByKey()
                | "Plan" >> beam.FlatMapTuple(partial(_plan_measured, plan))
                | "Spread" >> beam.GroupByKey()
                | "Tasks" >> beam.FlatMapTuple(lambda _, tasks: tasks)
            )
        else:
            tasks = begin | "Plan" >> beam.Create(plan.numbered_tasks([]))
        return tasks | "Read" >> beam.ParDo(TaskFn())


@dataclass(frozen=True)
class _Plan:
    sources: list[Source]
    tasks: list[Task]
    workers: int
    batch_bytes: int
    numbered: bool
    merge: Callable[[Source], Hashable] | None

    def numbered_tasks(self, measured: Iterable[Any]) -> list[tuple[int, int, Any]]:
        """Give each task with its number and the number of tasks, in an order that balances."""
        answers = iter(measured)

        def look_up(_: Any, items: Sequence[Any]) -> list[Any]:
            return list(itertools.islice(answers, len(items)))

        sources = splits.surveyed(self.sources, look_up)
        planned = splits.plan_splits(
            sources, self.workers, self.batch_bytes, numbered=self.numbered, mapper=look_up
        )
        kinds: dict[Hashable, Source] = {}
        for source in sources:
            kinds.setdefault((source.format, source.schema, source.texts), source)
        own = [_task(group, tuple(kinds.values())) for group in self._groups(planned)]
        tasks = splits.deal([*own, *self.tasks], self.workers, lambda task: task.text_bytes)
        return [
            (number, len(tasks) or 1, task) for number, task in enumerate(tasks or [Task(list)])
        ]

    def _groups(self, planned: list[Split]) -> Iterator[list[Split]]:
        small = self.batch_bytes // _SMALL_FILES_PER_BATCH
        groups: dict[Hashable, list[Split]] = defaultdict(list)
        held: dict[Hashable, int] = defaultdict(int)
        for split in sorted(planned, key=lambda split: split.key):
            if not self.merge or split.source.size > small or split.span.turns > 1:
                yield [split]
                continue
            groups[kind := self.merge(split.source)].append(split)
            held[kind] += text_bytes(split)
            if held[kind] >= self.batch_bytes - small:
                del held[kind]
                yield groups.pop(kind)
        yield from groups.values()


def _measure(unknown: Any) -> Iterator[tuple[int, Any]]:
    for number, item in unknown:
        yield 0, (number, splits.survey_split(item) if isinstance(item, Split) else measure(item))


def _plan_measured(plan: _Plan, _: int, measured: Any) -> Iterator[tuple[int, Any]]:
    in_order = sorted(measured, key=lambda numbered: numbered[0])
    return enumerate(plan.numbered_tasks(found for _, found in in_order))


def _task(group: list[Split], kinds: tuple[Source, ...]) -> Task:
    size = sum(split.size for split in group)
    return Task(partial(_read, group, kinds), size, sum(map(text_bytes, group)))


def _read(group: list[Split], kinds: tuple[Source, ...]) -> Iterator[RowBatch]:
    held: list[RowBatch] = []
    size = 0
    for split in group:
        for batch in splits.read_split(split):
            held.append(row_batch(Origin(split.source, split.number, batch, kinds)))
            size += batch.text.nbytes
            if len(group) == 1 or size >= split.span.batch_bytes:
                yield _merged(held)
                held, size = [], 0
    if held:
        yield _merged(held)


def _merged(batches: list[RowBatch]) -> RowBatch:
    """Files may differ in their other columns, so a merged batch has only the text."""
    first = batches[0]
    if len(batches) == 1:
        return first
    lines = pa.concat_tables(rows.table.select(range(3)) for rows in batches)
    rejects = pa.concat_tables(rows.tables["rejects"] for rows in batches)
    counts = {name: sum(rows.counts[name] for rows in batches) for name in first.counts}
    return first.updated({"lines": lines, "rejects": rejects}, **counts)


def row_batch(origin: Origin) -> RowBatch:
    """Make the element that `ReadRows` gives for a batch of an input."""
    source, batch = origin.source, origin.batch
    place = {"source": pa.repeat(batch.source, len(batch.lines)), "line": batch.lines}
    table = pa.table(place | {"typed": batch.text})
    taken = {*LINES.names, *(name.lower() for name in source.names)}
    for name, column in zip(source.names, batch.columns.columns, strict=True):
        if name != source.column:
            renamed = name
            while name.lower() in LINES.names and renamed.lower() in taken:
                renamed = f"input_{renamed}"
            table = table.append_column(renamed, column)
    counts = {"bytes": batch.size, "rows": len(batch.text), "rejects": len(batch.rejects)}
    return RowBatch(
        batch.key, {"lines": table, "rejects": batch.rejects}, "lines", {**counts}, origin
    )
