"""Count how people mistype, in a Beam pipeline."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.transforms.batching import InBatches

Tables = dict[str, pa.Table]

_MOST_UNMERGED = 16


@dataclass
class CountConfusions(beam.PTransform):
    """Turn pairs of words or sentences into `(name, table)`, one for each table of the channel.

    An element is `(typed, intended)`, or an Arrow table or record batch with those columns and
    perhaps `count` and `source`. Pairs with no source of their own are credited to `source`.
    """

    source: str = "pairs"

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        count = partial(count_batch, source=self.source)
        return (
            pairs
            | "Count" >> beam.ParDo(InBatches(count, partial(_count_plain, source=self.source)))
            | "Merge" >> MergeConfusions()
        )


class MergeConfusions(beam.PTransform):
    """Add up counted tables, and emit them as `(name, table)`."""

    def expand(self, counted: beam.PCollection) -> beam.PCollection:
        return (
            counted
            | "Sum" >> beam.CombineGlobally(_Sum()).without_defaults()
            | "Name" >> beam.FlatMap(lambda tables: list(tables.items()))
        )


def count_batch(pairs: pa.Table | pa.RecordBatch, source: str) -> Tables:
    if not {"typed", "intended"} <= set(getattr(pairs, "column_names", ())):
        raise TypobeamError("CountConfusions needs batches with the columns typed and intended.")
    table = pa.table(pairs)
    if "source" not in table.column_names:
        return _count(table, source)
    sources = table["source"].cast(pa.string()).fill_null(source)
    names = sources.unique().to_pylist()
    return merge_confusions(_count(table.filter(pc.equal(sources, n)), n) for n in names)


def _count(pairs: pa.Table, source: str) -> Tables:
    has_counts = "count" in pairs.column_names
    counts = pairs["count"].fill_null(1).to_numpy().astype(np.float64) if has_counts else None
    typed, intended = (pairs[side].combine_chunks() for side in ("typed", "intended"))
    return count_confusions(typed, intended, counts, source)


def _count_plain(pairs: list[Any], source: str) -> list[Tables]:
    typed, intended = (pa.array(side, pa.string()) for side in zip(*pairs, strict=True))
    return [count_confusions(typed, intended, None, source)]


class _Sum(beam.CombineFn):
    def create_accumulator(self) -> list[Tables]:
        return []

    def add_input(self, held: list[Tables], tables: Tables) -> list[Tables]:
        held.append(tables)
        return self.compact(held) if len(held) > _MOST_UNMERGED else held

    def merge_accumulators(self, accumulators: Iterable[list[Tables]]) -> list[Tables]:
        return self.compact([tables for held in accumulators for tables in held])

    def compact(self, held: list[Tables]) -> list[Tables]:
        return [merge_confusions(held)]

    def extract_output(self, held: list[Tables]) -> Tables:
        return merge_confusions(held)
