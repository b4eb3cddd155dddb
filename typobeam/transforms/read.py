"""Read files of text and tables in a Beam pipeline."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.boundaries import measure
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source, open_sources
from typobeam.formats.input.splits import (
    BATCH_BYTES,
    Split,
    plan_splits,
    read_split,
    splits_to_survey,
    stretches_to_measure,
    survey_split,
    surveyed,
)
from typobeam.formats.storage.stores import Mapper, at_once
from typobeam.schemas.tables import LINES
from typobeam.transforms.elements import RowBatch

_LEAST_TASKS = 64


class Origin(NamedTuple):
    """Where a `RowBatch` was read."""

    source: Source
    number: int
    """The source's place among the inputs."""
    batch: Batch


class ReadRows(beam.PTransform):
    """Read what the commands read, as `RowBatch`es of a few megabytes.

    A batch's `table` has `source`, `line`, the text as `typed`, and then the input's other columns.
    Rows that cannot be read are in `tables["rejects"]`, which `WriteTables` keeps.

    Args:
        inputs: Files, globs and folders, on disk or in an object store.
        workers: How many workers should share a file that cannot be cut, such as a gzipped one.
        settings: The reading options of the commands, such as `column` and `encoding`.
    """

    def __init__(
        self,
        *inputs: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        workers: int = 1,
        **settings: Any,
    ) -> None:
        super().__init__()
        names = [setting.name for setting in fields(ReadSettings) if setting.name != "more_columns"]
        for name in settings.keys() - names:
            raise TypobeamError(f"ReadRows has no option {name}; it has {', '.join(names)}.")
        listed = ([each] if isinstance(each, str | os.PathLike) else each for each in inputs)
        self._patterns = [os.fspath(path) for paths in listed for path in paths]
        self._settings, self._workers = ReadSettings(**settings), workers
        self._plan: Callable[[], list[Split]] | None = None
        self._is_finished: Callable[[str], bool] | None = None

    @classmethod
    def using(
        cls,
        sources: Sequence[Source],
        workers: int,
        batch_bytes: int = BATCH_BYTES,
        is_finished: Callable[[str], bool] | None = None,
        mapper: Mapper = at_once,
    ) -> "ReadRows":
        """Make the transform for one of typobeam's own jobs, which may have finished some keys.

        A job plans ahead through `mapper`, since runners spread a `Create` better than a shuffle.
        """
        transform = cls()
        transform._plan = partial(plan_splits, sources, workers, batch_bytes, mapper=mapper)
        transform._is_finished = is_finished
        return transform

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if not self._plan and not self._patterns:
            raise TypobeamError("ReadRows needs a file, a glob or a folder to read.")
        plan = (
            beam.Create(self._plan())
            if self._plan
            else _PlanSplits(
                open_sources(self._patterns, self._settings, sample=True), self._workers
            )
        )
        return begin | "Plan" >> plan | "Read" >> beam.FlatMap(read_rows, self._is_finished)


class _PlanSplits(beam.PTransform):
    """Has workers number lines and find the keys of JSON, so the launcher reads only samples."""

    def __init__(self, sources: Sequence[Source], workers: int) -> None:
        super().__init__()
        self._sources, self._workers = sources, workers

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        stretches = stretches_to_measure(self._sources, BATCH_BYTES)
        unknown = list(enumerate([*splits_to_survey(self._sources), *stretches]))
        if not unknown:
            return begin | beam.Create(plan_splits(self._sources, self._workers))
        # On Dask, all later steps have as many tasks as the first.
        tasks = min(len(unknown) + len(self._sources), max(_LEAST_TASKS, 4 * self._workers))
        return (
            begin
            | "Stretches" >> beam.Create([unknown[task::tasks] for task in range(tasks)])
            | "Measure" >> beam.FlatMap(_measure)
            | "Gather" >> beam.GroupByKey()
            | "Cut" >> beam.FlatMap(_cut, self._sources, self._workers)
            | "Spread" >> beam.GroupByKey()
            | "Splits" >> beam.FlatMapTuple(lambda _, splits: splits)
        )


def _measure(unknown: Any) -> Iterator[tuple[int, Any]]:
    for number, item in unknown:
        yield 0, (number, survey_split(item) if isinstance(item, Split) else measure(item))


def _cut(gathered: Any, sources: Sequence[Source], workers: int) -> Iterator[tuple[int, Split]]:
    answers = (found for _, found in sorted(gathered[1], key=lambda numbered: numbered[0]))

    def look_up(_: Any, items: Sequence[Any]) -> list[Any]:
        return list(itertools.islice(answers, len(items)))

    return enumerate(plan_splits(surveyed(sources, look_up), workers, mapper=look_up))


def read_rows(split: Split, is_finished: Callable[[str], bool] | None) -> Iterator[RowBatch]:
    for batch in read_split(split):
        if not (is_finished and is_finished(batch.key)):
            yield row_batch(Origin(split.source, split.number, batch))


def row_batch(origin: Origin) -> RowBatch:
    source, _, batch = origin
    counts: dict[str, float] = {"bytes": batch.size, "rows": len(batch.text)}
    counts["rejects"] = len(batch.rejects)
    tables = {"lines": _lines(source, batch), "rejects": batch.rejects}
    return RowBatch(batch.key, tables, counts=counts, origin=origin)


def _lines(source: Source, batch: Batch) -> pa.Table:
    place = {"source": pa.repeat(batch.source, len(batch.lines)), "line": batch.lines}
    table = pa.table(place | {"typed": batch.text})
    taken = {*LINES.names, *(name.lower() for name in source.names)}
    for name, column in zip(source.names, batch.columns.columns, strict=True):
        if name != source.column:
            renamed = name
            while name.lower() in LINES.names and renamed.lower() in taken:
                renamed = f"input_{renamed}"
            table = table.append_column(renamed, column)
    return table
