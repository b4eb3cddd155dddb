"""A model as an ARPA file holds it: every n-gram with its probability and its back-off weight."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.kneser_ney import Counted, Smoother
from typobeam.model.ngrams.records import Ids, Records, new_records, order_of, record_type
from typobeam.model.ngrams.tallies import UNKNOWN_WORD as UNKNOWN_WORD
from typobeam.model.ngrams.tallies import Pruned, table_records
from typobeam.model.ngrams.words import MARKERS, START_ID, WordSet, spans_of
from typobeam.schemas.tables import NGRAM_TABLES

# The corrector packs three ids into one key.
ID_BITS = 21
# ARPA's stand-in for the logarithm of zero.
NEVER = -99.0

Prepared = TypeVar("Prepared")


class Batched(Protocol):
    """What is asked of an n-gram table, be it a `pa.Table` or one that stays on disk."""

    @property
    def column_names(self) -> list[str]:
        """The names of the table's columns."""

    def __len__(self) -> int: ...

    def to_batches(self) -> Iterable[pa.RecordBatch]:
        """Read the table a batch at a time."""


class Entries(NamedTuple):
    """Some n-grams of one order, whose ids are places in `words`, with `log_prob` and `backoff`."""

    words: pa.Array
    rows: Records


class BackoffModel(NamedTuple):
    """Logarithms are in base 10. The entries come lowest order first, and only once."""

    sizes: list[int]
    entries: Iterator[Entries]

    def prepared(
        self, prepare: Callable[[pa.Array], Prepared]
    ) -> Iterator[tuple[Prepared, Records]]:
        """Yield the rows with what `prepare` makes of their words, which many may share."""
        words = None
        for entries in self.entries:
            if entries.words is not words:
                words, prepared = entries.words, prepare(entries.words)
            yield prepared, entries.rows


def orders_in(tables: Mapping[str, Any]) -> list[str]:
    """Name the n-gram tables that are there, up to the first that is not."""
    return list(takewhile(tables.__contains__, NGRAM_TABLES))


def backoff_model(
    tables: Mapping[str, Batched],
    scratch: Scratch,
    pruned: Sequence[Pruned] = (),
    min_counts: Sequence[int] = (),
) -> BackoffModel:
    """Smooth counts, or take the probabilities that the tables already hold.

    By order, `pruned` describes what the tables lack, and `min_counts` what is yet to be left out.
    """
    orders = list(takewhile(len, (tables[name] for name in orders_in(tables))))
    if "log_prob" in tables["unigrams"].column_names:
        batches = ((n, batch) for n, table in enumerate(orders, 1) for batch in table.to_batches())
        return given_model(list(map(len, orders)), batches)
    return _smoothed(orders, scratch, pruned, min_counts)


def given_model(sizes: list[int], batches: Iterable[tuple[int, pa.RecordBatch]]) -> BackoffModel:
    """Take rows that have `log_prob` and `backoff`, each batch with its order."""
    return BackoffModel(sizes, (entries for each in batches for entries in _given(*each)))


def counted(table: Batched, order: int, number: Callable[[pa.Array], Ids]) -> Counted:
    """Read a table's counts, with the ids that `number` gives to words."""
    kind = record_type(order, count=np.float64)
    chunks = (rows for batch in table.to_batches() for rows in table_records(batch, kind, number))
    return Counted(len(table), chunks)


def _given(order: int, batch: pa.RecordBatch) -> Iterator[Entries]:
    words, kind = WordSet(), record_type(order, log_prob=np.float32, backoff=np.float32)
    chunks = list(table_records(batch, kind, words.number))
    spellings = words.words
    for rows in chunks:
        rows["log_prob"] = np.nan_to_num(rows["log_prob"], nan=NEVER)
        rows["backoff"] = np.nan_to_num(rows["backoff"])
        yield Entries(spellings, rows)


def _smoothed(
    orders: list[Batched], scratch: Scratch, pruned: Sequence[Pruned], min_counts: Sequence[int]
) -> BackoffModel:
    """The vocabulary is the unigrams. Any other word of a longer n-gram is the unknown word."""
    words = WordSet()
    words.number(MARKERS)
    [unknown] = words.number(pa.array([UNKNOWN_WORD]))
    listed = list(counted(orders[0], 1, words.number).chunks)
    every_id = new_records(np.arange(len(words))[:, None], count=np.zeros(len(words)))

    def number(spellings: pa.Array) -> Ids:
        ids = words.find(spans_of(spellings))
        return np.where(ids < 0, unknown, ids)

    longer = [counted(table, order, number) for order, table in enumerate(orders[1:], 2)]
    counts = [Counted(len(words), [every_id, *listed]), *longer]
    for index, each in enumerate(pruned[: len(counts)]):
        counts[index] = counts[index]._replace(pruned=each)
    for index, least in enumerate(min_counts[1 : len(counts)], 1):
        counts[index] = counts[index]._replace(min_count=least)
    smoother = Smoother(counts, [START_ID], scratch)
    spellings = words.words
    return BackoffModel(
        smoother.sizes, (Entries(spellings, _in_base_10(rows)) for rows in smoother.estimates())
    )


def _in_base_10(rows: Records) -> Records:
    for field in ("log_prob", "backoff"):
        rows[field] *= np.float32(1 / np.log(10))
    if order_of(rows) == 1:
        rows["log_prob"][rows["ids"][:, 0] == START_ID] = NEVER
    return rows
