"""Divide inputs into work items of about equal size."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa

from typobeam.formats.input.batches import Span, read_span, stored_blocks
from typobeam.formats.input.boundaries import Measure, Stretch, measure, row_starts, stretches
from typobeam.formats.input.parsers.json_objects import kinds_in, schema_of
from typobeam.formats.input.parsers.parquet import open_parquet
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source, open_source, with_keys
from typobeam.formats.storage.stores import Mapper, at_once
from typobeam.schemas.tables import REJECTS

BATCH_BYTES = 4 << 20

Item = TypeVar("Item")

# About how much text a byte of compressed input unpacks to.
_INFLATION = 3


@dataclass(frozen=True)
class Split:
    """A work item. Its batches and their keys do not depend on the number of workers."""

    source: Source
    number: int
    """The source's place among the inputs."""
    size: int
    span: Span

    @property
    def key(self) -> str:
        """A name that is the same in every run, and sorts by source and then by offset."""
        return f"{self.number:06}-{self.span.start:015}-{self.span.turn}of{self.span.turns}"


def plan_splits(
    sources: Sequence[Source],
    workers: int = 1,
    batch_bytes: int = BATCH_BYTES,
    split_bytes: int | None = None,
    numbered: bool = True,
    mapper: Mapper = at_once,
) -> list[Split]:
    """Plan splits, in an order that balances workers when they are dealt out in turn.

    Plain files are cut into ranges of `split_bytes`. Numbering their lines takes a pass over them,
    which `mapper` makes. What cannot be cut is shared: each of several splits passes over all of it
    and takes every so-many-th batch.
    """
    split_bytes = split_bytes or batch_bytes
    unknown = stretches_to_measure(sources, split_bytes, numbered)
    measures = defaultdict(list)
    for stretch, found in zip(unknown, mapper(measure, unknown), strict=True):
        measures[stretch.source.location].append(Measure(*found))

    def spans_of(source: Source) -> list[tuple[int, Span]]:
        return _spans(source, batch_bytes, split_bytes, measures.get(source.location))

    splits = [
        Split(sources[number], number, size, span)
        for number, spans in enumerate(at_once(spans_of, sources))
        for size, span in spans
    ]
    fair_share = sum(map(text_bytes, splits)) / workers
    shared = [share for split in splits for share in _share(split, fair_share, workers)]
    return deal(shared, workers, text_bytes)


def surveyed(sources: Sequence[Source], mapper: Mapper = at_once) -> list[Source]:
    """Find all the keys of the sources of JSON that were only sampled."""
    unknown = splits_to_survey(sources)
    kinds = defaultdict(list)
    for split, found in zip(unknown, mapper(survey_split, unknown), strict=True):
        kinds[split.number].append(found)
    return [
        with_keys(source, schema_of(kinds[number], source.path)) if source.is_sampled else source
        for number, source in enumerate(sources)
    ]


def splits_to_survey(sources: Sequence[Source]) -> list[Split]:
    """Plan splits over the JSON sources whose keys are known only from their first rows."""
    return [
        Split(source, number, size, span)
        for number, source in enumerate(sources)
        if source.is_sampled
        for size, span in _spans(source, BATCH_BYTES, BATCH_BYTES, None)
    ]


def survey_split(split: Split) -> dict[str, list[str]]:
    """List the kinds of value that each key has in a split of JSON."""
    return kinds_in(
        split.source.decode(block) for block, _ in stored_blocks(split.source, split.span)
    )


def stretches_to_measure(
    sources: Sequence[Source], split_bytes: int, numbered: bool = True
) -> list[Stretch]:
    """A CSV row may span lines, so such a file must be read to find where it can be cut."""
    large = {
        source.location: source
        for source in sources
        if _is_cut(source, split_bytes) and (numbered or source.format == "delimited")
    }
    return [stretch for source in large.values() for stretch in stretches(source, split_bytes)]


def _spans(
    source: Source, batch_bytes: int, split_bytes: int, measures: list[Measure] | None
) -> list[tuple[int, Span]]:
    if source.format == "parquet":
        return _row_groups(source, batch_bytes, split_bytes)
    if not _is_cut(source, split_bytes):
        return [(source.size, Span(batch_bytes))]
    starts: list[tuple[int, int | None]]
    if measures:
        starts = list(row_starts(source, measures))
    else:
        starts = [(start, None) for start in range(0, source.size, split_bytes)]
    stops = [start for start, _ in starts[1:]] + [source.size]
    return [
        (stop - start, Span(batch_bytes, start, stop, line))
        for (start, line), stop in zip(starts, stops, strict=True)
    ]


def _is_cut(source: Source, split_bytes: int) -> bool:
    return _is_seekable(source) and source.size > split_bytes


def _is_seekable(source: Source) -> bool:
    """Tell whether rows can be found in the middle of a file, without reading up to there."""
    is_by_line = source.format in ("text", "delimited", "jsonl")
    return is_by_line and source.form.is_plain and not source.compressed


def _row_groups(source: Source, batch_bytes: int, split_bytes: int) -> list[tuple[int, Span]]:
    with open_parquet(source.location, source.path) as parquet:
        groups = [parquet.metadata.row_group(n) for n in range(parquet.num_row_groups)]
        total = max(1, parquet.metadata.num_rows)
    spans, start, line, rows, size = [], 0, 1, 0, 0
    for stop, group in enumerate(groups, 1):
        rows, size = rows + group.num_rows, size + group.total_byte_size
        if size >= split_bytes or stop == len(groups):
            spans.append((source.size * rows // total, Span(batch_bytes, start, stop, line)))
            start, line, rows, size = stop, line + rows, 0, 0
    return spans


def text_bytes(split: Split) -> int:
    """Estimate how much text a split holds."""
    is_packed = split.source.compressed or split.source.format in ("parquet", "xlsx")
    return split.size * (_INFLATION if is_packed else 1)


def _share(split: Split, fair_share: float, workers: int) -> list[Split]:
    """Share a split that would keep one worker busy for more than half of the run."""
    # Plain files have been cut already, and a workbook costs as much to pass over as to read.
    is_shareable = not (split.source.format == "xlsx" or _is_seekable(split.source))
    batches = math.ceil(text_bytes(split) / split.span.batch_bytes)
    if not is_shareable or text_bytes(split) * 2 <= fair_share or batches < 2:
        return [split]
    turns = min(workers, batches, math.ceil(text_bytes(split) * 2 / fair_share))
    return [
        replace(split, size=split.size // turns, span=split.span._replace(turn=turn, turns=turns))
        for turn in range(turns)
    ]


def deal(items: Sequence[Item], workers: int, weight: Callable[[Item], float]) -> list[Item]:
    """Order items so that in each round the largest goes to the worker with the least."""
    waiting = sorted(items, key=weight, reverse=True)
    loads, dealt = [0.0] * workers, []
    for start in range(0, len(waiting), workers):
        hand = waiting[start : start + workers]
        takers = sorted(range(len(hand)), key=loads.__getitem__)
        for worker, item in sorted(zip(takers, hand, strict=True), key=lambda pair: pair[0]):
            loads[worker] += weight(item)
            dealt.append(item)
    return dealt


def read_split(split: Split) -> Iterator[Batch]:
    """Read the rows of a split, a batch at a time."""
    return read_span(split.source, split.number, split.span)


def read_batches(sources: Sequence[Source], batch_bytes: int = BATCH_BYTES) -> Iterator[Batch]:
    """Read sources from start to end."""
    for number, source in enumerate(sources):
        yield from read_span(source, number, Span(batch_bytes))


def read_whole(source: Source) -> Batch:
    """Read a source that fits in memory as one batch."""
    batches = list(read_batches([source]))
    return Batch(
        "",
        source.path,
        pa.chunked_array([batch.lines for batch in batches], pa.int64()).combine_chunks(),
        pa.chunked_array([batch.text for batch in batches], pa.string()).combine_chunks(),
        pa.concat_tables([source.schema.empty_table(), *(batch.columns for batch in batches)]),
        pa.concat_tables([REJECTS.empty_table(), *(batch.rejects for batch in batches)]),
        source.size,
    )


def read_table(path: str, read_settings: ReadSettings | None = None) -> Batch:
    """Read a small table whole, whatever its name. The cells of CSV, TSV and .xlsx are strings."""
    return read_whole(open_source(path, read_settings, table=True))
