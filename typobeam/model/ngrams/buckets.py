"""Share more records than memory holds among buckets, each of which it does hold."""

import io
import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.records import Ids, in_buckets

# The records that a bucket should hold. This sets the memory that building a model takes.
BUCKET_SIZE = 1 << 20
# As far as the 31 bits of a hash that choose a slot can spread keys.
_MOST_SLOTS = 1 << 32


def buckets_for(records: int) -> int:
    """Return how many buckets so many records need; at least one."""
    return max(math.ceil(records / BUCKET_SIZE), 1)


def check_table_size(slots: int) -> int:
    """Return a number of slots, or raise an error if a hash table cannot have so many."""
    if slots > _MOST_SLOTS:
        raise TypobeamError(
            f"the model needs a table of {slots:,} slots, and the limit is {_MOST_SLOTS:,}. "
            "Count with a higher --min-count."
        )
    return slots


class Scratch:
    """Room for what grows with a model. This kind is memory; `DiskScratch` is the other."""

    def file(self) -> IO[bytes]:
        """Open a file that is gone once it is closed."""
        return io.BytesIO()

    def zeros(self, size: int, kind: DTypeLike) -> NDArray[Any]:
        """Make an array that the finished model will keep."""
        return np.zeros(size, kind)

    def release(self, array: NDArray[Any]) -> None:
        """Say that what has been written to such an array need not stay in memory."""


class Buckets:
    """A file of runs, one for each `add`. A run is the bounds of its buckets, then its records."""

    def __init__(self, count: int, scratch: Scratch) -> None:
        self.count = count
        self._file = scratch.file()
        self.kind: np.dtype[Any] = np.dtype(np.int64)
        self._runs: list[int] = []
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, records: NDArray[Any], numbers: Ids) -> None:
        """Put each record in the bucket of its number. All records are of one type."""
        records, bounds = in_buckets(records, numbers, self.count)
        self._runs.append(self._file.seek(0, io.SEEK_END))
        self._file.write(bounds.data)
        self._file.write(records.view(np.uint8).data)
        self.kind = records.dtype
        self._size += len(records)

    def chunks(self, bucket: int) -> Iterator[NDArray[Any]]:
        """Yield a bucket's records in the order that they were added, so many at a time."""
        spans, held = [], 0
        for run in self._runs:
            spans.append(self._span(run, bucket, bucket + 1))
            held += spans[-1][1]
            if held >= BUCKET_SIZE:
                yield self._read(spans, self.kind)
                spans, held = [], 0
        if held:
            yield self._read(spans, self.kind)

    def whole(self, bucket: int) -> NDArray[Any]:
        """Read all of one bucket's records into memory."""
        return self._read([self._span(run, bucket, bucket + 1) for run in self._runs], self.kind)

    def run(self, number: int) -> NDArray[Any]:
        """Return what one `add` was given, in order of bucket."""
        return self._read([self._span(self._runs[number], 0, self.count)], self.kind)

    def drain(self) -> Iterator[NDArray[Any]]:
        """Yield the chunks of each bucket in turn, and then free the file."""
        for bucket in range(self.count):
            yield from self.chunks(bucket)
        self.close()

    def close(self) -> None:
        """Close the file that holds the records."""
        self._file.close()

    def _span(self, run: int, first: int, stop: int) -> tuple[int, int]:
        """Return where some buckets start in a run, and how many records they hold."""
        bounds = self._read([(run + 8 * first, stop - first + 1)], np.int64).tolist()
        return run + 8 * (self.count + 1) + bounds[0] * self.kind.itemsize, bounds[-1] - bounds[0]

    def _read(self, spans: list[tuple[int, int]], kind: DTypeLike) -> NDArray[Any]:
        records = np.empty(sum(size for _, size in spans), kind)
        space = records.view(np.uint8).data
        for offset, size in spans:
            self._file.seek(offset)
            space = space[self._file.readinto(space[: size * records.itemsize]) :]  # type: ignore[attr-defined]
        return records
