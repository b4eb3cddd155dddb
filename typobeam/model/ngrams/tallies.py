"""Sum, split and trim tallies: counted n-grams of one order, with a vocabulary of their own.

The work is done on dense integers, yet no step needs the vocabulary of the whole corpus.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.model.ngrams import buckets
from typobeam.model.ngrams.records import (
    Columns,
    Ids,
    Integers,
    Records,
    RecordSet,
    in_buckets,
    joined,
    ngrams,
    order_of,
    record_type,
    selected,
    spread,
)
from typobeam.model.ngrams.words import MARKERS, WordSet, hash_words, spans_of
from typobeam.native.hashing import EMPTY_HASH, extend
from typobeam.native.jit import kernel
from typobeam.schemas.tables import NGRAM_TABLES, ngram_table, word_columns

UNKNOWN_WORD = "<unk>"

_OVERFLOW = "a count does not fit in 64 bits. Use smaller weights, with fewer decimals."
PACKED_TALLY = pa.schema(
    {
        "order": pa.int8(),
        "size": pa.int64(),
        "words": pa.list_(pa.string()),
        "fields": pa.list_(pa.binary()),
    }
)


class Tally(NamedTuple):
    """The ids of `rows` are places in `words`. Their other fields are the table's counts.

    An n-gram may have several rows until the tally is summed.
    """

    words: pa.Array
    rows: Records

    @property
    def order(self) -> int:
        """How many words each n-gram has."""
        return order_of(self.rows)


def count_columns(order: int) -> list[str]:
    """Name the columns that hold counts in the n-gram table of some order."""
    return list(NGRAM_TABLES[ngram_table(order)].names[order:])


def tally_type(order: int) -> np.dtype[np.void]:
    """Return the dtype of a tally's rows of some order."""
    return record_type(order, **dict.fromkeys(count_columns(order), np.int64))


def table_records(
    batch: pa.RecordBatch, kind: np.dtype[np.void], number: Callable[[pa.Array], Ids]
) -> Iterator[Records]:
    """Yield rows of an n-gram table a bucketful at a time, with the ids that `number` gives."""
    order, (_, *fields) = kind["ids"].shape[0], kind.names or ()
    columns = [batch[name].dictionary_encode() for name in word_columns(order)]
    ids = [number(column.dictionary) for column in columns]
    for start in range(0, len(batch), buckets.BUCKET_SIZE):
        rows = np.zeros(min(len(batch) - start, buckets.BUCKET_SIZE), kind)
        for position, column in enumerate(columns):
            rows["ids"][:, position] = ids[position].take(column.indices.slice(start, len(rows)))
        for name in fields:
            rows[name] = batch[name].slice(start, len(rows)).to_numpy(zero_copy_only=False)
        yield rows


def from_table(table: pa.Table) -> Tally:
    """Turn an n-gram table into a tally, numbering its words as they first come."""
    order = table.column_names.index("count")
    words, kind = WordSet(), tally_type(order)
    chunks = [
        rows for part in table.to_batches() for rows in table_records(part, kind, words.number)
    ]
    return Tally(words.words, joined(chunks, kind))


def to_table(tally: Tally) -> pa.Table:
    """Give each column a dictionary of the words that it uses.

    Rows with one first word come together, so that Parquet stores that word once.
    """
    rows, _ = in_buckets(tally.rows, tally.rows["ids"][:, 0].copy(), len(tally.words))
    columns, workspace = {}, np.zeros(len(tally.words), np.int32)
    for position, name in enumerate(word_columns(tally.order)):
        ids = rows["ids"][:, position : position + 1].copy()
        used = tally.words.take(_renumber(Columns(ids, 0, 1), workspace))
        columns[name] = pa.DictionaryArray.from_arrays(ids[:, 0], used, safe=False)
    return pa.table(columns | {name: rows[name].copy() for name in count_columns(tally.order)})


def pack_tally(tally: Tally) -> pa.RecordBatch:
    """Make one row of PACKED_TALLY, with each column of numbers in as few bytes as it needs."""
    fields = (each.astype(np.min_scalar_type(each.max(initial=0))) for each in _fields(tally.rows))
    words = pa.ListArray.from_arrays([0, len(tally.words)], tally.words)
    packed = [[tally.order], [len(tally.rows)], words, [[each.tobytes() for each in fields]]]
    return pa.record_batch(packed, PACKED_TALLY)


def unpack_tally(packed: pa.RecordBatch) -> Tally:
    """Restore a tally from its packed form, a batch of one row."""
    order, size, words, fields = (column[0] for column in packed.columns)
    rows = np.zeros(size.as_py(), tally_type(order.as_py()))
    for field, stored in zip(_fields(rows), fields if len(rows) else (), strict=False):
        field[:] = np.frombuffer(stored.as_buffer(), f"u{stored.as_buffer().size // len(rows)}")
    return Tally(words.values, rows)


def _fields(rows: Records) -> list[np.ndarray]:
    return [*rows["ids"].T, *(rows[name] for name in count_columns(order_of(rows)))]


def sum_tallies(tallies: Iterable[Tally], order: int, expected: int = 0) -> Tally:
    """Add up the counts of equal n-grams, holding one tally at a time beside the sums.

    The tallies are used up. `expected` is a guess at the number of distinct n-grams.
    """
    words, sums, total = WordSet(), RecordSet(tally_type(order), expected), 0.0
    for tally in tallies:
        _translate(ngrams(tally.rows), words.number(tally.words))
        sums.add(ngrams(tally.rows), **{name: tally.rows[name] for name in count_columns(order)})
        total += tally.rows["count"].sum(dtype=np.float64)
    if total >= 2**63:
        raise TypobeamError(_OVERFLOW)
    return Tally(words.words, sums.records)


def split_tally(tally: Tally, parts: int) -> Iterator[tuple[int, Tally]]:
    """Share rows among numbered parts by a hash of their words; skip empty parts.

    A part is a range of hashes, so a part that is split again fills only its share of the new ones.
    """
    if len(tally.rows) == 0:
        return
    numbers = spread(hash_ngrams(ngrams(tally.rows), hash_words(spans_of(tally.words))), parts)
    first = int(numbers.min())
    rows, bounds = in_buckets(tally.rows, numbers - first, int(numbers.max()) - first + 1)
    workspace = np.zeros(len(tally.words), np.int32)
    for part, piece in enumerate(np.split(rows, bounds[1:-1]), first):
        if len(piece):
            yield part, Tally(tally.words.take(_renumber(ngrams(piece), workspace)), piece)


def hash_ngrams(ids: Columns, by_word: Integers) -> Integers:
    """Hash the words and not their ids, which differ from one vocabulary to the next."""
    hashes = np.empty(len(ids.rows), np.int64)
    _hash_ngrams(ids, by_word, hashes)
    return hashes


def within_vocabulary(tally: Tally, vocabulary: pa.Array) -> Tally:
    """Respell each word that is not in a vocabulary, and is no marker, as the unknown word."""
    is_kept = pc.is_in(tally.words, pa.concat_arrays([MARKERS, vocabulary]))
    return tally._replace(words=pc.if_else(is_kept, tally.words, UNKNOWN_WORD))


def multiply_counts(tally: Tally, factor: int) -> Tally:
    """Multiply every count, in place."""
    if factor != 1:
        if int(tally.rows["count"].max(initial=1)) * factor >= 2**63:
            raise TypobeamError(_OVERFLOW)
        for name in count_columns(tally.order):
            tally.rows[name] *= factor
    return tally


def divide_counts(tally: Tally, divisor: int) -> Tally:
    """Divide every count, in place, rounding halves up."""
    if divisor != 1:
        for name in count_columns(tally.order):
            whole, rest = np.divmod(tally.rows[name], divisor)
            tally.rows[name] = whole + (2 * rest >= divisor)
    return tally


def min_counts_for(order: int, min_count: int | Sequence[int]) -> tuple[int, ...]:
    """Give each order its least count. The last one given serves for all higher orders."""
    given = list(min_count) if isinstance(min_count, Sequence) else [min_count]
    if not 1 <= len(given) <= order:
        raise TypobeamError(
            f"min-count has {len(given)} values, and there are {order} orders. "
            "Give at most one for each, or raise the order."
        )
    return tuple(given + given[-1:] * (order - len(given)))


class Pruned(NamedTuple):
    """What smoothing must know of the n-grams of one order that were too rare to keep."""

    seen_1: int = 0
    seen_2: int = 0
    seen_3: int = 0
    seen_4: int = 0
    occurrences: int = 0


def count_rare(tally: Tally, min_count: int) -> Pruned:
    """Describe the n-grams of a summed tally that `drop_rare` leaves out."""
    rare = tally.rows["count"][tally.rows["count"] < min_count]
    seen = np.bincount(np.minimum(rare, 5), minlength=5)[1:5]
    return Pruned._make([*seen.tolist(), int(rare.sum())])


def drop_rare(tally: Tally, min_count: int) -> Tally:
    """Leave out the n-grams of a summed tally that were counted fewer times than `min_count`."""
    frequent = tally.rows["count"] >= min_count
    return tally if frequent.all() else Tally(tally.words, selected(tally.rows, frequent))


@kernel
def _hash_ngrams(ids: Columns, by_word: Integers, hashes: Integers) -> None:
    for row in range(len(hashes)):
        digest = EMPTY_HASH
        for column in range(ids.start, ids.stop):
            digest = extend(digest, by_word[ids.rows[row, column]])
        hashes[row] = digest


@kernel
def _translate(ids: Columns, new_ids: Ids) -> None:
    for row in range(len(ids.rows)):
        for column in range(ids.start, ids.stop):
            ids.rows[row, column] = new_ids[ids.rows[row, column]]


@kernel
def _renumber(ids: Columns, successors: Ids) -> Ids:
    """Number the ids anew from 0, in place, and return the old id of each new one.

    `successors` is all zeros before and after; meanwhile it holds each new id plus one.
    """
    old = np.empty(min(len(successors), ids.rows.size) + 1, np.int32)
    used = 0
    for row in range(len(ids.rows)):
        for column in range(ids.start, ids.stop):
            # Whether a word is new cannot be predicted, so nothing branches on it.
            word = old[used] = ids.rows[row, column]
            is_new = successors[word] == 0
            used += is_new
            successors[word] += used * is_new
            ids.rows[row, column] = successors[word] - 1
    for new in range(used):
        successors[old[new]] = 0
    return old[:used]
