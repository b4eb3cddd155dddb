"""Arrow string arrays as the flat buffers that kernels read and write."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.native.jit import view

Bytes = NDArray[np.uint8]


class Strings(NamedTuple):
    """String `i` is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: NDArray[np.int64]


def from_arrow(array: pa.Array | pa.ChunkedArray) -> Strings:
    """Copy strings out of Arrow, with nulls as empty strings."""
    array = array.cast(pa.large_string()).fill_null("")
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if len(array) == 0:
        return Strings(np.zeros(0, np.uint8), np.zeros(1, np.int64))
    _, offset_buffer, data_buffer = array.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(array) + 1, array.offset * 8)
    data = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    # Numba compiles a kernel again for read-only arrays, which costs more than this copy.
    return Strings(data.copy(), offsets - offsets[0])


def to_arrow(strings: Strings) -> pa.Array:
    """Turn flat buffers of UTF-8 into an Arrow array of strings."""
    buffers = pa.py_buffer(strings.offsets), pa.py_buffer(strings.data)
    return pa.LargeStringArray.from_buffers(len(strings.offsets) - 1, *buffers).cast(pa.string())


@view
def string_at(strings: Strings, index: int) -> Bytes:
    """Return the bytes of one string, with no copy."""
    return strings.data[strings.offsets[index] : strings.offsets[index + 1]]
