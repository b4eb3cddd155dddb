from typing import NamedTuple

import numba
import numpy as np

from typobeam.native.references import _Reference


class Inner(NamedTuple):
    rate: float


class Outer(NamedTuple):
    inner: Inner


def test_tuples_laid_out_differently_do_not_share_machine_code():
    """Cached kernels are linked by the names of their steps, which hold those of the types."""
    rates = [0.5, 0.25, 1, np.float32(0.5)]
    names = [_Reference(numba.typeof(Outer(Inner(rate)))).name for rate in rates]
    assert names[0] == names[1] and len(set(names)) == 3
