"""N-grams as NumPy records: the ids of the words, then counts or probabilities.

Kernels see any kind of record as a row of 32-bit integers, so one of each serves every order.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from typobeam.native.hashing import EMPTY_HASH, extend, place, prefetch
from typobeam.native.jit import inline, kernel

Records = NDArray[np.void]
Ids = NDArray[np.int32]
Integers = NDArray[np.int64]

_LOW = 0xFFFFFFFF
# How many rows ahead to prefetch.
_AHEAD = 32


def record_type(order: int, **fields: DTypeLike) -> np.dtype[np.void]:
    """Return the dtype of an n-gram of some order: `ids`, and then the given fields."""
    return np.dtype([("ids", np.int32, (order,)), *fields.items()], align=True)


def new_records(ids: NDArray[np.integer], **fields: NDArray[Any]) -> Records:
    """Make a record of each row of `ids`."""
    kind = record_type(ids.shape[1], **{name: values.dtype for name, values in fields.items()})
    records = np.zeros(len(ids), kind)
    for position in range(ids.shape[1]):
        records["ids"][:, position] = ids[:, position]
    for name, values in fields.items():
        records[name] = values
    return records


def order_of(records: Records) -> int:
    """Return how many words each of the n-grams has."""
    return int(records.dtype["ids"].shape[0])


class Columns(NamedTuple):
    """The ids `rows[:, start:stop]`, with no copy."""

    rows: Ids
    start: int
    stop: int


def ngrams(records: Records) -> Columns:
    """View all the ids of each n-gram, with no copy."""
    return Columns(_as_rows(records), 0, order_of(records))


def histories(records: Records) -> Columns:
    """All but the last word of each n-gram."""
    return ngrams(records)._replace(stop=order_of(records) - 1)


def suffixes(records: Records) -> Columns:
    """All but the first word of each n-gram."""
    return ngrams(records)._replace(start=1)


class RecordSet:
    """Distinct n-grams, numbered as they first come. Their other fields start at zero."""

    def __init__(self, kind: np.dtype[np.void], expected: int = 0) -> None:
        self._size = 0
        self._records = np.zeros(max(expected, 1024), kind)
        self._slots = np.zeros(1 << (len(self._records) * 3 // 2).bit_length(), np.int64)

    def __len__(self) -> int:
        return self._size

    @property
    def records(self) -> Records:
        """The n-grams added so far, in the order of their numbers."""
        return self._records[: self._size]

    def add(self, ids: Columns, **amounts: Any) -> Ids:
        """Return the number of each n-gram, having added the amounts to its fields."""
        hashes, numbers, done = hash_rows(ids), np.empty(len(ids.rows), np.int32), 0
        while done < len(numbers):
            if self._size == len(self._records):
                self._grow()
            rest = ids._replace(rows=ids.rows[done:])
            numbered, self._size = _number_rows(self._table(), rest, hashes[done:], numbers[done:])
            done += numbered
        for name, amount in amounts.items():
            field = self._records[name]
            np.add.at(field, numbers, np.asarray(amount, field.dtype))
        return numbers

    def find(self, ids: Columns) -> Ids:
        """Return the number of each n-gram, or -1."""
        numbers = np.empty(len(ids.rows), np.int32)
        _find_rows(self._table(), ids, hash_rows(ids), numbers)
        return numbers

    def _table(self) -> "_Table":
        return _Table(self._slots, _as_rows(self._records), self._size)

    def _grow(self) -> None:
        larger = RecordSet(self._records.dtype, 2 * self._size)
        larger.add(ngrams(self.records))
        _as_rows(larger.records)[:] = _as_rows(self.records)
        self._records, self._slots = larger._records, larger._slots


def hash_rows(ids: Columns) -> Integers:
    """Hash the ids of each row."""
    hashes = np.empty(len(ids.rows), np.int64)
    _hash_rows(ids, hashes)
    return hashes


def spread(keys: Integers, buckets: int) -> Ids:
    """Give each key a bucket. A bucket is a range of hashes, and so of any hash table's slots."""
    numbers = np.empty(len(keys), np.int32)
    _spread(keys, buckets, numbers)
    return numbers


def in_buckets(records: Records, numbers: Ids, buckets: int) -> tuple[Records, Integers]:
    """Sort records by bucket, stably. Bucket `b` is then `bounds[b]:bounds[b + 1]`."""
    moved, bounds = np.empty_like(records), np.zeros(buckets + 1, np.int64)
    _move_to_buckets(_as_rows(records), numbers, _as_rows(moved), bounds)
    return moved, bounds


def selected(records: Records, wanted: NDArray[np.bool_]) -> Records:
    """Return `records[wanted]`, which NumPy would copy field by field."""
    return _as_rows(records).compress(wanted, axis=0).reshape(-1).view(records.dtype)


def joined(chunks: Iterable[Records], kind: np.dtype[np.void]) -> Records:
    """Concatenate records. NumPy would drop their padding."""
    return np.concatenate([*map(_as_rows, [np.zeros(0, kind), *chunks])]).reshape(-1).view(kind)


def _as_rows(records: NDArray[Any]) -> Ids:
    return records.view(np.int32).reshape(len(records), records.itemsize // 4)


class _Table(NamedTuple):
    slots: Integers
    """0 if empty; or else a hash in the high 32 bits, and the row's number plus 1 in the low."""
    rows: Ids
    size: int


@kernel
def _hash_rows(ids: Columns, hashes: Integers) -> None:
    for row in range(len(hashes)):
        digest = EMPTY_HASH
        for column in range(ids.start, ids.stop):
            digest = extend(digest, ids.rows[row, column])
        hashes[row] = digest


@kernel
def _spread(keys: Integers, buckets: int, numbers: Ids) -> None:
    for row in range(len(keys)):
        numbers[row] = place(keys[row], buckets)


@kernel
def _move_to_buckets(rows: Ids, numbers: Ids, moved: Ids, bounds: Integers) -> None:
    for number in numbers:
        bounds[number + 1] += 1
    total = 0
    for bucket in range(1, len(bounds)):
        bounds[bucket], total = total, total + bounds[bucket]
    # `bounds[b + 1]` now starts bucket `b`, and ends it once the bucket is full.
    for row in range(len(rows)):
        target = bounds[numbers[row] + 1]
        bounds[numbers[row] + 1] = target + 1
        for column in range(rows.shape[1]):
            moved[target, column] = rows[row, column]


@kernel
def _number_rows(table: _Table, ids: Columns, hashes: Integers, numbers: Ids) -> tuple[int, int]:
    """Go on until the table is full. Return how many rows were numbered, and the table's size."""
    size, cells = table.size, table.rows.reshape(-1)
    for row in range(len(hashes)):
        _prefetch_rows(table, cells, hashes, row)
        slot = _slot_of(table, ids, row, hashes[row])
        if table.slots[slot] == 0:
            if size == len(table.rows):
                return row, size
            for column in range(ids.start, ids.stop):
                table.rows[size, column - ids.start] = ids.rows[row, column]
            size += 1
            table.slots[slot] = hashes[row] & ~_LOW | size
        numbers[row] = (table.slots[slot] & _LOW) - 1
    return len(hashes), size


@kernel
def _find_rows(table: _Table, ids: Columns, hashes: Integers, numbers: Ids) -> None:
    cells = table.rows.reshape(-1)
    for row in range(len(hashes)):
        _prefetch_rows(table, cells, hashes, row)
        numbers[row] = (table.slots[_slot_of(table, ids, row, hashes[row])] & _LOW) - 1


@inline
def _prefetch_rows(table: _Table, cells: Ids, hashes: Integers, row: int) -> None:
    """Fetch the slot of a row far ahead, and what the slot of a nearer one points to."""
    last, mask = len(hashes) - 1, len(table.slots) - 1
    prefetch(table.slots, hashes[min(row + 2 * _AHEAD, last)] & mask)
    likely = (table.slots[hashes[min(row + _AHEAD, last)] & mask] & _LOW) - 1
    prefetch(cells, max(likely, 0) * table.rows.shape[1])


@inline
def _slot_of(table: _Table, ids: Columns, row: int, digest: int) -> int:
    """Find the slot that holds a row, or else the empty one where it belongs."""
    mask = len(table.slots) - 1
    slot = digest & mask
    while table.slots[slot] != 0:
        held = table.slots[slot]
        if held >> 32 == digest >> 32 and _is_row(table.rows, (held & _LOW) - 1, ids, row):
            break
        slot = slot + 1 & mask
    return slot


@inline
def _is_row(rows: Ids, number: int, ids: Columns, row: int) -> bool:
    column = ids.start
    while column < ids.stop and rows[number, column - ids.start] == ids.rows[row, column]:
        column += 1
    return column == ids.stop
