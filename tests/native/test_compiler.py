"""Steps are compiled by short cuts. Each must give what Python, or Numba by itself, gives."""

import gc
from itertools import product

import numba
import numpy as np
import pytest

from typobeam.native.jit import kernel, step


def compiled(function):
    inner = step(function)
    return kernel(lambda one, two, three: inner(one, two, three))


def describe_slices(values, start, stop):
    middle, head, tail = values[start:stop], values[:stop], values[start:]
    total = 0
    for value in middle:
        total += value
    return total, len(middle), middle.size, len(head), tail[-1] if len(tail) else -1


@pytest.mark.parametrize("stride", [1, 2])
def test_slices_stop_at_the_ends_as_in_python(stride):
    values, describe = (2 ** np.arange(5 * stride))[::stride], compiled(describe_slices)
    for start, stop in product(range(-7, 8), repeat=2):
        assert describe(values, start, stop) == describe_slices(values, start, stop)


def test_indexes_of_any_integer_type_count_from_either_end():
    def copy_items(values, signed, unsigned):
        values[signed[0]] = values[unsigned[0]] + 1
        values[unsigned[0]] = values[signed[1]]

    arguments = np.array([-1, -3], np.int8), np.array([200], np.uint8)
    found, expected = np.arange(250, dtype=np.uint8), np.arange(250, dtype=np.uint8)
    compiled(copy_items)(found, *arguments)
    copy_items(expected, *arguments)
    assert found.tolist() == expected.tolist()


def test_min_max_and_ord_give_what_numba_gives():
    def extremes(one, other, text):
        return min(one, other), max(one, other), max(one, 0, other), text[0] - ord("a")

    ours, numbas, text = compiled(extremes), numba.njit(extremes), np.zeros(1, np.uint8)
    for pair in (1.0, np.nan), (np.nan, 1.0), (np.float32(0.1), 1), (np.uint8(200), np.int8(-1)):
        assert repr(ours(*pair, text)) == repr(numbas(*pair, text))


def test_numba_and_the_collector_are_left_as_they_were_even_after_an_error():
    with pytest.raises(numba.TypingError):
        compiled(lambda one, two, three: one.missing)(1, 2, 3)
    assert numba.types.Function.get_call_type is numba.types.BaseFunction.get_call_type
    assert gc.isenabled()
