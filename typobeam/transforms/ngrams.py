"""Count n-grams in a Beam pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.ngrams.tallies import drop_rare, split_tally, sum_tallies, word_columns
from typobeam.schemas.tables import NGRAM_TABLES
from typobeam.transforms.batching import InBatches

# The tallies of some text, and whether it came as plain strings.
_Counted = tuple[dict[str, pa.Table], bool]
_Piece = tuple[pa.Table, bool]


@dataclass
class CountNgrams(beam.PTransform):
    """Count the n-grams of orders 1 to `order` in each window, as `typobeam count` does.

    Strings give `(words, count)`, such as `(("the", "cat"), 2)`. Arrow arrays, and tables or record
    batches with the text in `column`, give `(name, table)`: up to `parts` tables for each order,
    with no n-gram in two of them. Each part is summed in memory, so allow one for every five
    million words.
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
        on_batch = partial(_count_batch, column=self.column, order=self.order)
        on_plain = partial(_count_plain, order=self.order)
        return (
            texts
            | "Count" >> beam.ParDo(InBatches(on_batch, on_plain))
            | "Split" >> beam.FlatMap(_split, self.parts)
            | "Shuffle" >> beam.GroupByKey()
            | "Sum" >> beam.FlatMap(_sum, self.min_count)
        )


def _count_batch(batch: Any, column: str, order: int) -> _Counted:
    if isinstance(batch, pa.Table | pa.RecordBatch):
        if column not in batch.column_names:
            raise TypobeamError(f"CountNgrams found no column {column}. Name one with column=.")
        batch = batch[column]
    return count_ngrams(batch, order), False


def _count_plain(texts: list[str | None], order: int) -> list[_Counted]:
    return [(count_ngrams(pa.array(texts, pa.large_string()), order), True)]


def _split(counted: _Counted, parts: int) -> Iterator[tuple[int, Any]]:
    tallies, is_plain = counted
    for index, tally in enumerate(tallies.values()):
        for part, piece in split_tally(tally, parts):
            # Whole numbers hash alike in every process, which the Dask runner relies on.
            yield index * parts + part, (piece, is_plain)


def _sum(part: tuple[int, Iterable[_Piece]], min_count: int) -> Iterator[Any]:
    tallies, are_plain = zip(*part[1], strict=True)
    sums = drop_rare(sum_tallies(tallies), min_count)
    names = word_columns(sums)
    name, schema = list(NGRAM_TABLES.items())[len(names) - 1]
    table = sums.cast(schema)
    if all(are_plain):
        words = zip(*(table[column].to_pylist() for column in names), strict=True)
        yield from zip(words, table["count"].to_pylist(), strict=True)
    elif len(table):
        yield name, table
