"""Group equal rows of ids and add up their counts.

A row is packed into one 64-bit key, since NumPy sorts bare keys several times faster than it sorts
anything with them. Most counts are 1, so the length of a run of equal keys is most of its sum.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from typobeam.native.jit import kernel

Ids = NDArray[np.int32]
Integers = NDArray[np.int64]

_KEY_BITS = 63


def sum_rows(
    ids: Sequence[Ids], sizes: Sequence[int], counts: Sequence[Integers] = ()
) -> tuple[list[Ids], list[Integers]]:
    """Return the distinct rows in order, and the sums of each of `counts` or else how many.

    There are up to three columns, and `ids[n]` is below `sizes[n]`.
    """
    widths = [size.bit_length() for size in sizes]
    if sum(widths) > _KEY_BITS:
        pairs, ranks = np.unique(_pack(ids[:2], widths[:2]), return_inverse=True)
        ranked = [ranks.astype(np.int32), ids[2]]
        (firsts, lasts), sums = sum_rows(ranked, [len(pairs), sizes[2]], counts)
        return [*_unpack(pairs[firsts], widths[:2]), lasts], sums
    keys = _pack(ids, widths)
    excesses = [_excess_over_one(keys, column) for column in counts]
    keys.sort()
    lengths = _collapse_runs(keys)
    keys = keys[: len(lengths)]
    sums = [lengths, *(lengths.copy() for _ in counts[1:])]
    for column, excess in zip(sums, excesses, strict=False):
        _add_by_key(keys, column, *excess)
    return _unpack(keys, widths), sums


def _pack(ids: Sequence[Ids], widths: Sequence[int]) -> Integers:
    keys = ids[0].astype(np.int64)
    for column, width in zip(ids[1:], widths[1:], strict=True):
        keys <<= width
        keys |= column
    return keys


def _unpack(keys: Integers, widths: Sequence[int]) -> list[Ids]:
    """Return the columns of ids. `keys` is used up."""
    columns = [np.empty(len(keys), np.int32) for _ in widths]
    for column, width in zip(columns[::-1], widths[::-1], strict=True):
        np.bitwise_and(keys, (1 << width) - 1, out=column, casting="unsafe")
        keys >>= width
    return columns


def _excess_over_one(keys: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """List the rows that do not count 1, in order of key."""
    rows = np.flatnonzero(counts != 1)
    rows = rows[np.argsort(keys[rows])]
    return keys[rows], counts[rows] - 1


@kernel
def _collapse_runs(keys: Integers) -> Integers:
    """Move the distinct keys of a sorted array to its front; return how often each occurred."""
    lengths = np.empty(len(keys), np.int64)
    size = 0
    for key in keys:
        if size == 0 or key != keys[size - 1]:
            keys[size], lengths[size] = key, 0
            size += 1
        lengths[size - 1] += 1
    return lengths[:size]


@kernel
def _add_by_key(keys: Integers, sums: Integers, some_keys: Integers, amounts: Integers) -> None:
    """Add each amount to the sum of its key. Both lists of keys are sorted."""
    row = 0
    for index, key in enumerate(some_keys):
        while keys[row] != key:
            row += 1
        sums[row] += amounts[index]
