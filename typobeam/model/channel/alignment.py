"""Damerau-Levenshtein alignment. Learning and decoding share it, so ties fall the same way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.native.buffers import Bytes
from typobeam.native.jit import inline, step

SUBSTITUTION, INSERTION, DELETION, TRANSPOSITION = range(4)
ERROR_KINDS = ("substitution", "insertion", "deletion", "transposition")
MAX_ALIGNED = 72

# One edit: `intended[start:stop]` came out as `typed[typed_start:typed_stop]`.
ERROR = np.dtype(
    [(name, np.int32) for name in ("kind", "start", "stop", "typed_start", "typed_stop")]
)


class Aligner(NamedTuple):
    distances: NDArray[np.int16]
    errors: NDArray[np.void]


def new_aligner() -> Aligner:
    """Allocate the distance matrix and the list of errors that `align` fills."""
    return Aligner(np.zeros((MAX_ALIGNED + 2,) * 2, np.int16), np.zeros(2 * MAX_ALIGNED, ERROR))


@step
def align(intended: Bytes, typed: Bytes, aligner: Aligner) -> int:
    """Write the fewest edits between two strings to `aligner.errors`, in order; count them.

    Letters match as early as they can, so the error in a doubled letter is always its second.
    """
    start, rows, columns = 0, len(intended), len(typed)
    while start < rows and start < columns and intended[start] == typed[start]:
        start += 1
    while start < rows and start < columns and intended[rows - 1] == typed[columns - 1]:
        rows, columns = rows - 1, columns - 1
    intended, typed = intended[:rows], typed[:columns]
    _fill_distances(intended, typed, start, aligner.distances)
    return _trace(intended, typed, start, aligner)


@inline
def _is_swap(intended: Bytes, typed: Bytes, i: int, j: int) -> bool:
    if i + 1 >= len(intended) or j + 1 >= len(typed):
        return False
    return intended[i] == typed[j + 1] and intended[i + 1] == typed[j]


@inline
def _fill_distances(intended: Bytes, typed: Bytes, start: int, left: NDArray[np.int16]) -> None:
    """Make `left[i, j]` the distance between `intended[i:]` and `typed[j:]`."""
    rows, columns = len(intended), len(typed)
    for j in range(start, columns + 1):
        left[rows, j] = columns - j
    for i in range(rows - 1, start - 1, -1):
        best = left[i, columns] = rows - i
        for j in range(columns - 1, start - 1, -1):
            best = min(best + 1, left[i + 1, j] + 1, left[i + 1, j + 1] + (intended[i] != typed[j]))
            if _is_swap(intended, typed, i, j):
                best = min(best, left[i + 2, j + 2] + 1)
            left[i, j] = best


@inline
def _trace(intended: Bytes, typed: Bytes, start: int, aligner: Aligner) -> int:
    left = aligner.distances
    i, j, count = start, start, 0
    while left[i, j] > 0:
        both = i < len(intended) and j < len(typed)
        if both and intended[i] == typed[j]:
            i, j = i + 1, j + 1
            continue
        if _is_swap(intended, typed, i, j) and left[i + 2, j + 2] < left[i, j]:
            kind, read, written = TRANSPOSITION, 2, 2
        elif both and left[i + 1, j + 1] < left[i, j]:
            kind, read, written = SUBSTITUTION, 1, 1
        elif i < len(intended) and left[i + 1, j] < left[i, j]:
            kind, read, written = DELETION, 1, 0
        else:
            kind, read, written = INSERTION, 0, 1
        error = aligner.errors[count]
        error["kind"], error["start"], error["typed_start"] = kind, i, j
        i, j, count = i + read, j + written, count + 1
        error["stop"], error["typed_stop"] = i, j
    return count


@inline
def run_end(errors: NDArray[np.void], first: int, count: int) -> int:
    """Return the index after a run of errors with no right letter between them."""
    last = first
    while last + 1 < count and errors[last + 1]["start"] == errors[last]["stop"]:
        last += 1
    return last + 1


@inline
def distance(positions: NDArray[np.int64], size: int, other: Bytes) -> int:
    """Measure the distance that `align` would find, a column per step (Hyyrö's bit vectors).

    `positions[symbol]` has a bit for each place where a string of `size` symbols holds it.
    """
    rises, falls, diagonal, previous, total = -1, 0, 0, 0, size
    used = (1 << size) - 1
    for symbol in other:
        matches = positions[symbol]
        swaps = (~diagonal & matches) << 1 & previous
        diagonal = ((matches & rises) + (rises & used) ^ rises) | matches | falls | swaps
        up, down = falls | ~(diagonal | rises), diagonal & rises
        total += (up >> size - 1 & 1) - (down >> size - 1 & 1)
        up = up << 1 | 1
        rises, falls, previous = down << 1 | ~(diagonal | up), diagonal & up, matches
    return total
