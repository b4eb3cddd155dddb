"""Count how people mistype, in a Beam pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.typehints import typehints

from typobeam.errors import TypobeamError
from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.transforms.batching import ReduceInBatches, keyed
from typobeam.transforms.elements import (
    RowBatch,
    Tables,
    fields_of,
    is_keyed,
    is_text_type,
    keeping_key,
    rows_as_table,
    with_part_key,
)
from typobeam.transforms.lineage import Step

_MOST_UNMERGED = 16
_COLUMNS = ("typed", "intended", "count", "source")


@dataclass
class CountConfusions(Step):
    """Turn pairs of words or sentences into `(name, table)`, one for each table of the channel.

    An element is `(typed, intended)`, or a row or a batch with those columns and perhaps `count`
    and `source`. Pairs with no source of their own are credited to `source`. Any of these may be
    the value of a key-value pair; each key is then counted apart, and gives `(key, (name, table))`.
    """

    source: str = "pairs"

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        """Align and count each batch, and sum the tables."""
        on_batch, on_plain = (partial(f, source=self.source) for f in (_count_batch, _count_plain))
        return (
            pairs
            | "Count" >> beam.ParDo(ReduceInBatches(on_batch, on_plain, _has_key))
            | "Sum" >> beam.CombinePerKey(_Sum())
            | "Name" >> beam.FlatMap(_named).with_output_types(_output_type(pairs.element_type))
        )


def _has_key(element: Any) -> bool:
    return is_keyed(element) and not isinstance(element[1], str | None)


def _output_type(hint: Any) -> Any:
    named = tuple[str, pa.Table]
    last = hint.tuple_types[-1] if isinstance(hint, typehints.TupleConstraint) else hint
    if last in (None, typehints.Any) or isinstance(hint, typehints.UnionConstraint):
        return Any
    return named if is_text_type(last) else keeping_key(hint, lambda _: named)


def _named(summed: Any) -> Iterator[Any]:
    key, tables = summed
    return (
        keyed(key, (name, table if key else with_part_key(table, "0")))
        for name, table in tables.items()
    )


def _count_batch(pairs: Any, source: str) -> Tables:
    if isinstance(pairs, RowBatch):
        if pairs.name == "confusions":
            return pairs.tables  # A published list of edits has been counted by its reader.
        rejects = pairs.tables.get("rejects", ())
        return _count_batch(pairs.table, source) | ({"rejects": rejects} if len(rejects) else {})
    if not {"typed", "intended"} <= set(getattr(pairs, "column_names", ())):
        raise TypobeamError("CountConfusions needs the columns typed and intended.")
    table = pa.table(pairs)
    if "source" not in table.column_names:
        return _count(table, source)
    sources = table["source"].cast(pa.string()).fill_null(source)
    names = sources.unique().to_pylist()
    if len(names) == 1:
        return _count(table, names[0])
    return merge_confusions(_count(table.filter(pc.equal(sources, n)), n) for n in names)


def _count(pairs: pa.Table, source: str) -> Tables:
    counts = None
    if "count" in pairs.column_names:
        counts = pairs["count"].cast(pa.float64()).fill_null(1).to_numpy().astype(np.float64)
    typed, intended = (pairs[side].combine_chunks().cast(pa.string()) for side in _COLUMNS[:2])
    return count_confusions(typed, intended, counts, source)


def _count_plain(pairs: list[Any], source: str) -> Tables:
    return _count_batch(rows_as_table([_as_row(pair) for pair in pairs]), source)


def _as_row(pair: Any) -> dict[str, Any]:
    if (fields := fields_of(pair)) is not None:
        return {name: fields[name] for name in _COLUMNS if name in fields}
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypobeamError(f"CountConfusions takes (typed, intended), and got {pair!r:.60}.")
    return dict(zip(_COLUMNS, pair, strict=False))


class _Sum(beam.CombineFn):
    def create_accumulator(self) -> list[Tables]:
        return []

    def add_input(self, held: list[Tables], tables: Tables) -> list[Tables]:
        held.append(tables)
        return self.compact(held) if len(held) > _MOST_UNMERGED else held

    def merge_accumulators(self, accumulators: Iterable[list[Tables]]) -> list[Tables]:
        return self.compact([tables for held in accumulators for tables in held])

    def compact(self, held: list[Tables]) -> list[Tables]:
        return [_merged(held)]

    def extract_output(self, held: list[Tables]) -> Tables:
        return _merged(held)


def _merged(held: list[Tables]) -> Tables:
    rejects = [tables["rejects"] for tables in held if "rejects" in tables]
    return merge_confusions(held) | ({"rejects": pa.concat_tables(rejects)} if rejects else {})
