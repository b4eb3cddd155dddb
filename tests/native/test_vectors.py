from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

from typobeam.native.jit import kernel
from typobeam.native.vectors import GROUP, LINE_BYTES, aligned, list_nonzero


@kernel
def count_nonzero(values: NDArray[Any], places: NDArray[np.uint16]) -> int:
    return int(list_nonzero(values, places))


@pytest.mark.parametrize("kind", [np.int16, np.float32])
def test_every_pattern_of_zeros_is_listed_in_order(kind: Any) -> None:
    flags = np.unpackbits(np.arange(1 << GROUP, dtype=np.uint8))
    values = (flags * np.resize([3, -1, 200], len(flags))).astype(kind)
    places = np.zeros(len(values), np.uint16)
    assert places[: count_nonzero(values, places)].tolist() == np.flatnonzero(values).tolist()
    assert count_nonzero(values[:0], places) == 0


def test_an_aligned_copy_is_equal_and_starts_a_cache_line() -> None:
    array = np.arange(30, dtype=np.float32).reshape(5, 6).T
    copy = aligned(array)
    assert np.array_equal(copy, array)
    assert copy.ctypes.data % LINE_BYTES == 0
