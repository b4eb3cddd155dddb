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
GROUP = 8
"""How many values `list_nonzero` tests at once."""
LINE_BYTES = 64
"""The size of a line of the processor's cache."""

# For each byte, the places of the bits that are set, and then of the others.
_SET_BITS = bytes(
    at for bits in range(1 << GROUP) for at in sorted(range(GROUP), key=lambda at: ~bits >> at & 1)
)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """Copy an array to the start of a cache line, so that no vector loaded from it spans two."""
    room = np.empty(array.nbytes + LINE_BYTES, np.uint8)
    copy = room[-room.ctypes.data % LINE_BYTES :][: array.nbytes].view(array.dtype)
    copy[:] = array.ravel()
    return copy.reshape(array.shape)


def load_vector(builder: Any, address: Any, size: int) -> Any:
    """In an `intrinsic`, load an element and those after it."""
    kind = ir.VectorType(address.type.pointee, size)
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


def spread_over(builder: Any, value: Any, size: int) -> Any:
    """In an `intrinsic`, make a vector of one value."""
    blank, zero = ir.Constant(ir.VectorType(value.type, size), None), ir.IntType(32)(0)
    zeros = ir.Constant(ir.VectorType(zero.type, size), None)
    return builder.shuffle_vector(builder.insert_element(blank, value, zero), blank, zeros)


def _list_nonzero_in_python(values: NDArray[Any], places: NDArray[Any]) -> int:
    found = np.flatnonzero(np.asarray(values))
    np.asarray(places)[: len(found)] = found
    return len(found)


@intrinsic(_list_nonzero_in_python)
def list_nonzero(_: Any, values: Any, places: Any) -> Any:
    """Write the places of the values that are not zero, and count them, without a branch.

    The number of values must be a multiple of GROUP, and `places` must be as long.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, args, strict=True)
        )
        long, place = ir.IntType(64), target.data.type.pointee
        table = context.insert_const_bytes(builder.module, _SET_BITS, "set_bits")
        table = builder.bitcast(table, cgutils.voidptr_t)
        count = cgutils.alloca_once_value(builder, long(0))
        with cgutils.for_range_slice(builder, long(0), source.nitems, long(GROUP)) as (first, _):
            group = load_vector(builder, builder.gep(source.data, [first]), GROUP)
            group.align = 1
            is_float = values.dtype == types.float32
            compare = builder.fcmp_unordered if is_float else builder.icmp_signed
            flags = compare("!=", group, ir.Constant(group.type, None))
            bits = builder.zext(builder.bitcast(flags, ir.IntType(GROUP)), long)
            listed = builder.gep(table, [builder.mul(bits, long(GROUP))])
            found = load_vector(builder, listed, GROUP)
            found.align = 1
            found = builder.zext(found, ir.VectorType(place, GROUP))
            found = builder.add(found, spread_over(builder, builder.trunc(first, place), GROUP))
            end = builder.gep(target.data, [builder.load(count)])
            builder.store(found, builder.bitcast(end, found.type.as_pointer()), align=1)
            builder.store(builder.add(builder.load(count), builder.ctpop(bits)), count)
        return builder.load(count)

    return types.int64(values, places), generate


def _sums_in_python(
    inputs: NDArray[Any], places: NDArray[Any], weights: NDArray[Any], sums: NDArray[Any]
) -> None:
    inputs, places, weights = map(np.asarray, (inputs, places, weights))
    sums[:LANES] = inputs[places] @ weights[places]


@intrinsic(_sums_in_python)
def weighted_sums(_: Any, inputs: Any, places: Any, weights: Any, sums: Any) -> Any:
    """Write `inputs[places] @ weights[places]`, which has LANES columns, to the start of `sums`.

    Terms are added in order and never fused, so every processor rounds alike.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, chosen, rows, out = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, args, strict=True)
        )
        zeros = ir.Constant(ir.VectorType(ir.FloatType(), LANES), None)
        total = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, chosen.nitems) as loop:
            at = builder.zext(builder.load(builder.gep(chosen.data, [loop.index])), loop.index.type)
            value = spread_over(builder, builder.load(builder.gep(values.data, [at])), LANES)
            row = builder.gep(rows.data, [builder.mul(at, at.type(LANES))])
            terms = builder.fmul(value, load_vector(builder, row, LANES))
            builder.store(builder.fadd(builder.load(total), terms), total)
        builder.store(builder.load(total), builder.bitcast(out.data, total.type), align=4)

    if all(
        array.layout == "C" and array.dtype == types.float32 for array in (inputs, weights, sums)
    ):
        return types.void(inputs, places, weights, sums), generate
    return None
