"""Count n-grams in a Beam pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import typehints

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.ngrams.tallies import drop_rare, split_tally, sum_tallies, word_columns
from typobeam.schemas.tables import NGRAM_TABLES
from typobeam.transforms.batching import ReduceInBatches, keyed
from typobeam.transforms.elements import (
    RowBatch,
    Tables,
    TextColumn,
    field_types,
    is_text_type,
    keeping_key,
)

# The tallies of some text, and whether it came as plain elements.
_Counted = tuple[Tables, bool]
_Piece = tuple[pa.Table, bool]
# The slot that carries a reader's rejects past the sums.
_REJECTS = -1


@dataclass
class CountNgrams(beam.PTransform):
    """Count the n-grams of orders 1 to `order` in each window, as `typobeam count` does.

    Strings, and rows with the text in `column`, give `(words, count)`, such as
    `(("the", "cat"), 2)`. Arrow batches and those of `ReadRows` give `(name, table)`, which
    `WriteTables` makes a model of: up to `parts` tables for each order, with no n-gram in two of
    them. Key-value pairs are counted for each key, and give `(key, result)`.

    Each part is summed in memory, so allow one for every five million words.
    """

    order: int = 3
    min_count: int = 1
    column: str = "text"
    parts: int = 8

    def __post_init__(self) -> None:
        super().__init__()
        if self.order not in (2, 3) or self.parts < 1:
            raise TypobeamError("CountNgrams takes an order of 2 or 3, and at least 1 part.")

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        settings: dict[str, Any] = {
            "text": TextColumn("CountNgrams", self.column),
            "order": self.order,
        }
        count = ReduceInBatches(
            partial(_count_batch, **settings), partial(_count_plain, **settings)
        )
        output_type = keeping_key(texts.element_type, _output_type)
        return (
            texts
            | "Count" >> beam.ParDo(count)
            | "Split" >> beam.FlatMap(_split, self.parts)
            | "Shuffle" >> beam.GroupByKey()
            | "Sum" >> beam.FlatMap(_sum, self.min_count).with_output_types(output_type)
        )


def _output_type(hint: Any) -> Any:
    if hint in (RowBatch, pa.Table, pa.RecordBatch):
        return tuple[str, pa.Table]
    if is_text_type(hint) or field_types(hint) or isinstance(hint, typehints.DictConstraint):
        return tuple[tuple[str, ...], int]
    return Any


def _count_batch(batch: Any, text: TextColumn, order: int) -> _Counted:
    tallies = count_ngrams(text.of_batch(batch), order)
    if isinstance(batch, RowBatch) and len(batch.tables.get("rejects", ())):
        tallies["rejects"] = batch.tables["rejects"]
    return tallies, False


def _count_plain(elements: list[Any], text: TextColumn, order: int) -> _Counted:
    return count_ngrams(text.of_plain(elements), order), True


def _split(counted: Any, parts: int) -> Iterator[tuple[tuple[Any, int], Any]]:
    key, (tallies, is_plain) = counted
    for index, (name, tally) in enumerate(tallies.items()):
        if name == "rejects":
            yield (key, _REJECTS), (tally, is_plain)
            continue
        for part, piece in split_tally(tally, parts):
            # Whole numbers hash alike in every process, which the Dask runner relies on.
            yield (key, index * parts + part), (piece, is_plain)


def _sum(part: Any, min_count: int) -> Iterator[Any]:
    (key, slot), pieces = part
    if slot == _REJECTS:
        return (keyed(key, ("rejects", table)) for table, _ in pieces)
    return (keyed(key, result) for result in _sums(pieces, min_count))


def _sums(pieces: Iterable[_Piece], min_count: int) -> Iterator[Any]:
    tallies, are_plain = zip(*pieces, strict=True)
    sums = drop_rare(sum_tallies(tallies), min_count)
    names = word_columns(sums)
    name, schema = list(NGRAM_TABLES.items())[len(names) - 1]
    table = sums.cast(schema)
    if all(are_plain):
        words = zip(*(table[column].to_pylist() for column in names), strict=True)
        yield from zip(words, table["count"].to_pylist(), strict=True)
    elif len(table):
        yield name, table
