"""Arithmetic on several numbers at once, which Numba does not find by itself in short loops."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from typobeam.native.jit import intrinsic

LANES = 32
"""How many sums `weighted_sums` keeps in registers."""


def load_vector(builder: Any, address: Any, size: int) -> Any:
    """In an `intrinsic`, load an element and those after it."""
    kind = ir.VectorType(address.type.pointee, size)
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


def spread_over(builder: Any, value: Any, size: int) -> Any:
    """In an `intrinsic`, make a vector of one value."""
    blank, zero = ir.Constant(ir.VectorType(value.type, size), None), ir.IntType(32)(0)
    zeros = ir.Constant(ir.VectorType(zero.type, size), None)
    return builder.shuffle_vector(builder.insert_element(blank, value, zero), blank, zeros)


def _sums_in_python(inputs: NDArray[Any], weights: NDArray[Any], sums: NDArray[Any]) -> None:
    sums[:LANES] = np.asarray(inputs) @ np.asarray(weights)


@intrinsic(_sums_in_python)
def weighted_sums(_: Any, inputs: Any, weights: Any, sums: Any) -> Any:
    """Write `inputs @ weights`, which has LANES columns, to the start of `sums`.

    Terms are added in order and never fused, so every processor rounds alike.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, rows, out = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, args, strict=True)
        )
        zeros = ir.Constant(ir.VectorType(ir.FloatType(), LANES), None)
        total = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, values.nitems) as loop:
            value = spread_over(
                builder, builder.load(builder.gep(values.data, [loop.index])), LANES
            )
            row = builder.gep(rows.data, [builder.mul(loop.index, loop.index.type(LANES))])
            terms = builder.fmul(value, load_vector(builder, row, LANES))
            builder.store(builder.fadd(builder.load(total), terms), total)
        builder.store(builder.load(total), builder.bitcast(out.data, total.type), align=4)

    if all(
        array.layout == "C" and array.dtype == types.float32 for array in (inputs, weights, sums)
    ):
        return types.void(inputs, weights, sums), generate
    return None
