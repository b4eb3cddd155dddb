"""Count n-grams in a Beam pipeline."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import typehints

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.counting import tally_text
from typobeam.model.ngrams.tallies import (
    Tally,
    drop_rare,
    min_counts_for,
    split_tally,
    sum_tallies,
    to_table,
)
from typobeam.schemas.tables import MAX_ORDER, NGRAM_TABLES, ngram_table, word_columns
from typobeam.transforms.batching import ReduceInBatches, keyed
from typobeam.transforms.elements import (
    RowBatch,
    TextColumn,
    field_types,
    is_text_type,
    keeping_key,
)

# The tallies of some text, its reader's rejects, and whether it came as plain elements.
_Counted = tuple[list[Tally], pa.Table | None, bool]
_Piece = tuple[Tally, bool]
# The slot that carries a reader's rejects past the sums.
_REJECTS = -1


@dataclass
class CountNgrams(beam.PTransform):
    """Count the n-grams of orders 1 to `order` in each window, as `typobeam count` does.

    Strings, and rows with the text in `column`, give `(words, count)`, such as
    `(("the", "cat"), 2)`. Arrow batches and those of `ReadRows` give `(name, table)`, which
    `WriteTables` makes a model of: up to `parts` tables for each order, with no n-gram in two of
    them. Key-value pairs are counted for each key, and give `(key, result)`.

    `min_count` may list one for each order. With `tokenized`, each text is one sentence of tokens
    between blanks, taken as they stand.

    Each part is summed in memory, so allow one for every five million words.
    """

    order: int = 3
    min_count: int | Sequence[int] = 1
    column: str = "text"
    parts: int = 8
    tokenized: bool = False

    def __post_init__(self) -> None:
        super().__init__()
        if not 1 <= self.order <= MAX_ORDER or self.parts < 1:
            raise TypobeamError("CountNgrams takes an order from 1 to 5, and at least 1 part.")
        self._min_counts = min_counts_for(self.order, self.min_count)

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        settings: dict[str, Any] = {
            "text": TextColumn("CountNgrams", self.column),
            "tally": partial(tally_text, order=self.order, tokenized=self.tokenized),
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
            | "Sum" >> beam.FlatMap(_sum, self._min_counts).with_output_types(output_type)
        )


def _output_type(hint: Any) -> Any:
    if hint in (RowBatch, pa.Table, pa.RecordBatch):
        return tuple[str, pa.Table]
    if is_text_type(hint) or field_types(hint) or isinstance(hint, typehints.DictConstraint):
        return tuple[tuple[str, ...], int]
    return Any


def _count_batch(batch: Any, text: TextColumn, tally: Callable[..., Iterable[Tally]]) -> _Counted:
    rejects = batch.tables.get("rejects") if isinstance(batch, RowBatch) else None
    return list(tally(text.of_batch(batch))), rejects, False


def _count_plain(
    elements: list[Any], text: TextColumn, tally: Callable[..., Iterable[Tally]]
) -> _Counted:
    return list(tally(text.of_plain(elements))), None, True


def _split(counted: Any, parts: int) -> Iterator[tuple[tuple[Any, int], Any]]:
    key, (tallies, rejects, is_plain) = counted
    if rejects:
        yield (key, _REJECTS), (rejects, is_plain)
    for index, tally in enumerate(tallies):
        for part, piece in split_tally(tally, parts):
            # Whole numbers hash alike in every process, which the Dask runner relies on.
            yield (key, index * parts + part), (piece, is_plain)


def _sum(part: Any, min_counts: Sequence[int]) -> Iterator[Any]:
    (key, slot), pieces = part
    if slot == _REJECTS:
        return (keyed(key, ("rejects", table)) for table, _ in pieces)
    return (keyed(key, result) for result in _sums(pieces, min_counts))


def _sums(pieces: Iterable[_Piece], min_counts: Sequence[int]) -> Iterator[Any]:
    tallies, are_plain = zip(*pieces, strict=True)
    order = tallies[0].order
    # Beam forbids changing an input, and summing would.
    copies = (Tally(words, rows.copy()) for words, rows in tallies)
    sums = drop_rare(sum_tallies(copies, order), min_counts[order - 1])
    table = to_table(sums).cast(NGRAM_TABLES[ngram_table(order)])
    if all(are_plain):
        words = zip(*(table[column].to_pylist() for column in word_columns(order)), strict=True)
        yield from zip(words, table["count"].to_pylist(), strict=True)
    elif len(table):
        yield ngram_table(order), table
