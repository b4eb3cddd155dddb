"""Divide the inputs of `count` into tasks, and turn each task into tallies."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.input.batches import Span
from typobeam.formats.input.folders import read_part
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.splits import Split, deal, plan_splits, read_split, text_bytes
from typobeam.formats.ngrams.count_lists import Layout, parse_list
from typobeam.formats.storage.files import absolute, describe
from typobeam.formats.storage.stores import Mapper, at_once
from typobeam.model.ngrams.counting import tally_text
from typobeam.model.ngrams.tallies import Tally, from_table
from typobeam.model.ngrams.words import MARKERS
from typobeam.pipelines.count.job import CountJob
from typobeam.schemas.tables import NGRAM_TABLES, ngram_schemas

# Larger batches spill less, as more n-grams repeat within them, but take more memory.
BATCH_BYTES = 16 << 20

_SMALL_FILE_BYTES = 2 << 20
# The bytes of text that give as many rows as one byte of our Parquet holds.
_PARQUET_INFLATION = 2


class Tallied(NamedTuple):
    tallies: Iterable[Tally]
    """One for each order, made on demand."""
    rejects: list[pa.Table]
    counts: Mapping[str, int]


class Chunk(NamedTuple):
    """A piece of work that is spilled as one file."""

    key: str
    """It does not depend on the number of workers."""
    scale: int
    tally: Callable[[int, bool], Tallied]
    """Takes the order, and whether text is tokenized."""


@dataclass(frozen=True)
class ReadSplits:
    """One split of a large file, or several small files, whose batches are counted together."""

    splits: Sequence[Split]
    layout: Layout | None
    scale: int

    @property
    def size(self) -> int:
        return sum(split.size for split in self.splits)

    @property
    def cost(self) -> int:
        return sum(map(text_bytes, self.splits))

    def chunks(self) -> Iterator[Chunk]:
        batches: list[Batch] = []
        held = 0
        for batch in (batch for split in self.splits for batch in read_split(split)):
            batches.append(batch)
            held += batch.text.nbytes
            if len(self.splits) == 1 or held >= BATCH_BYTES:
                yield Chunk(batches[0].key, self.scale, partial(self._tally, batches))
                batches, held = [], 0
        if batches:
            yield Chunk(batches[0].key, self.scale, partial(self._tally, batches))

    def _tally(self, batches: list[Batch], order: int, tokenized: bool) -> Tallied:
        rejects = [batch.rejects for batch in batches]
        counts = Counter(bytes=sum(batch.size for batch in batches))
        counts["lines"] = sum(len(batch.text) for batch in batches)
        if self.layout is None:
            tallies = tally_text(
                pa.chunked_array([batch.text for batch in batches]), order, tokenized
            )
            unigrams = next(tallies)
            counts["words"] = _count_words(unigrams, tokenized)
            return Tallied(chain([unigrams], tallies), rejects, counts)
        listed = parse_list(batches, self.layout, order, self.splits[0].source.strict, tokenized)
        counts["skipped_lines"] = listed.skipped
        counts["lines"] -= len(listed.rejects)
        return Tallied(map(from_table, listed.tallies.values()), [*rejects, listed.rejects], counts)


@dataclass(frozen=True)
class ReadPart:
    """One part of a table that an earlier `count` wrote."""

    key: str
    path: str
    table: str
    size: int
    scale: int

    @property
    def cost(self) -> int:
        return self.size * _PARQUET_INFLATION

    def chunks(self) -> Iterator[Chunk]:
        yield Chunk(self.key, self.scale, self._tally)

    def _tally(self, order: int, tokenized: bool) -> Tallied:
        tables = {name: schema.empty_table() for name, schema in ngram_schemas(order).items()}
        rows = tables[self.table] = read_part(self.path, NGRAM_TABLES[self.table])
        counts = {"bytes": self.size, "earlier_ngrams": len(rows)}
        return Tallied(map(from_table, tables.values()), [], counts)


Task = ReadSplits | ReadPart


def plan_tasks(job: CountJob, unit: int, workers: int, mapper: Mapper = at_once) -> list[Task]:
    """Plan tasks in an order that balances workers. A weight of 1 scales counts by `unit`."""
    layouts = job.corpora.layouts
    # Rejects need true line numbers, and a list of counts finds its own only as it is parsed.
    splits = plan_splits(
        job.corpora.sources, workers, BATCH_BYTES, numbered=bool(layouts), mapper=mapper
    )
    alike: dict[tuple[Layout | None, int], list[Split]] = defaultdict(list)
    for split in sorted(splits, key=lambda split: split.key):
        scale = int(job.weights.get(split.source.path, 1) * unit)
        alike[layouts.get(split.source.location), scale].append(split)
    tasks = [ReadSplits(bundle, *kind) for kind in alike for bundle in _bundles(alike[kind])]
    return deal([*tasks, *_earlier_parts(job, unit)], workers, lambda task: task.cost)


def total_cost(job: CountJob) -> int:
    """Estimate the inputs' size in bytes of text, whatever the number of workers."""
    wholes = (Split(source, 0, source.size, Span(BATCH_BYTES)) for source in job.corpora.sources)
    return sum(map(text_bytes, wholes)) + sum(part.cost for part in _earlier_parts(job, 1))


def _bundles(splits: list[Split]) -> Iterator[list[Split]]:
    """Gather small files into batches, which spares a corpus of many a spill for each."""
    bundle, held = [], 0
    for split in splits:
        if split.source.size > _SMALL_FILE_BYTES:
            yield [split]
            continue
        bundle.append(split)
        held += text_bytes(split)
        if held >= BATCH_BYTES - _SMALL_FILE_BYTES:
            yield bundle
            bundle, held = [], 0
    if bundle:
        yield bundle


def _earlier_parts(job: CountJob, unit: int) -> list[ReadPart]:
    parts = [
        (absolute(path), table, describe(path).size, int(job.weights.get(folder.path, 1) * unit))
        for folder in job.corpora.folders
        for table in job.schemas
        if table in folder.manifest.tables
        for path in folder.files(table)
    ]
    return [ReadPart(f"earlier-{number:06}", *part) for number, part in enumerate(parts)]


def _count_words(unigrams: Tally, tokenized: bool) -> int:
    words = unigrams.words.take(unigrams.rows["ids"][:, 0].copy())
    if tokenized:
        is_word = pc.invert(pc.is_in(words, MARKERS))
    else:
        is_word = pc.match_substring_regex(words, r"^[\pL\pN]")
    return int(unigrams.rows["count"][np.asarray(is_word)].sum())
