"""Room on disk for building a model that is larger than memory."""

import mmap
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from typobeam.model.ngrams.buckets import Scratch

# Anything smaller stays in memory, so a small model never touches the disk.
SMALL_BYTES = 16 << 20


class DiskScratch(Scratch):
    """Its files have no names, so nothing is left if the process dies. Arrays are `.npy` files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def file(self) -> IO[bytes]:
        """Open a file that moves to the disk once it is large."""
        return tempfile.SpooledTemporaryFile(SMALL_BYTES, dir=str(self._folder))

    def zeros(self, size: int, kind: DTypeLike) -> NDArray[Any]:
        """Make an array, which is mapped from a file if it is large."""
        if size * np.dtype(kind).itemsize <= SMALL_BYTES:
            return np.zeros(size, kind)
        handle, path = tempfile.mkstemp(".npy", dir=self._folder)
        with open(handle, "r+b") as file:
            array = np.lib.format.open_memmap(path, "w+", kind, (size,))
            # A full disk must be found now: a write to a mapped page cannot report it.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, os.path.getsize(path))
        return in_huge_pages(array)

    def release(self, array: NDArray[Any]) -> None:
        """Let the system drop a mapped array's pages from memory."""
        _advise(array, "MADV_DONTNEED")


def in_huge_pages(mapped: NDArray[Any]) -> NDArray[Any]:
    """Huge pages, where the file system has them, make each random look-up much cheaper."""
    _advise(mapped, "MADV_HUGEPAGE")
    return mapped


def _advise(array: NDArray[Any], advice: str) -> None:
    if isinstance(array.base, mmap.mmap) and hasattr(mmap, advice):
        with suppress(OSError):
            array.base.madvise(getattr(mmap, advice))
