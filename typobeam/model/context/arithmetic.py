"""The context network's vector arithmetic. It is in integers, or unfused and in a fixed order."""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from typobeam.model.context.tokens import WINDOW
from typobeam.native.jit import intrinsic
from typobeam.native.vectors import LANES, load_vector, spread_over

HIDDEN, OUTPUT = 256, 96
"""The widths of the network's two layers."""

_PAIRS = 8
_SHORT, _WORD, _LONG = (ir.IntType(bits) for bits in (16, 32, 64))


def _pointers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Point to the first element of each argument that is an array."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, args, strict=True)
    ]


def _load(builder: Any, address: Any, size: int, kind: Any) -> Any:
    """Load integers that need not be aligned, widened to a type."""
    vector = load_vector(builder, address, size)
    vector.align = 1
    return builder.sext(vector, ir.VectorType(kind, size))


def _store(builder: Any, vector: Any, address: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def _sum_rows_in_python(
    bias: NDArray[Any], table: NDArray[Any], rows: NDArray[Any], sums: NDArray[Any]
) -> None:
    terms = np.asarray(table).reshape(-1, HIDDEN)[np.asarray(rows)]
    np.asarray(sums)[:] = np.maximum(np.asarray(bias) + terms.sum(axis=0), 0)


@intrinsic(_sum_rows_in_python)
def sum_rows(_: Any, bias: Any, table: Any, rows: Any, sums: Any) -> Any:
    """Add a row of HIDDEN bytes for each place of the window to a bias, and rectify the sums."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        biases, source, places, target = _pointers(context, builder, signature, args)
        starts = [
            builder.mul(builder.load(builder.gep(places, [_LONG(at)])), _LONG(HIDDEN))
            for at in range(len(WINDOW))
        ]
        sources = [biases, *(builder.gep(source, [start]) for start in starts)]
        with cgutils.for_range_slice(builder, _LONG(0), _LONG(HIDDEN), _LONG(LANES)) as (first, _):
            terms = [_load(builder, builder.gep(row, [first]), LANES, _SHORT) for row in sources]
            total = reduce(builder.add, terms)
            zeros = ir.Constant(total.type, None)
            total = builder.select(builder.icmp_signed(">", total, zeros), total, zeros)
            _store(builder, total, builder.gep(target, [first]))

    return types.void(bias, table, rows, sums), generate


def _weigh_rows_in_python(
    sums: NDArray[Any], units: NDArray[Any], weights: NDArray[Any], vector: NDArray[Any]
) -> None:
    sums, units, weights = map(np.asarray, (sums, units, weights))
    np.asarray(vector)[:] = weights[HIDDEN] + sums[units].astype(np.float32) @ weights[units]


@intrinsic(_weigh_rows_in_python)
def weigh_rows(_: Any, sums: Any, units: Any, weights: Any, vector: Any) -> Any:
    """Write `sums[units] @ weights[units]` plus the bias, the last row, as 16-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, places, rows, target = _pointers(context, builder, signature, args)
        count = context.make_array(signature.args[1])(context, builder, args[1]).nitems
        # LLVM makes poor code of a vector whose size is no power of two.
        firsts = [_LONG(first) for first in range(0, OUTPUT, LANES)]

        def load_row(unit: Any) -> list[Any]:
            row = builder.gep(rows, [builder.mul(unit, _LONG(OUTPUT))])
            return [load_vector(builder, builder.gep(row, [first]), LANES) for first in firsts]

        totals = [cgutils.alloca_once_value(builder, part) for part in load_row(_LONG(HIDDEN))]
        with cgutils.for_range(builder, count) as loop:
            unit = builder.zext(builder.load(builder.gep(places, [loop.index])), _LONG)
            value = builder.sitofp(builder.load(builder.gep(values, [unit])), ir.FloatType())
            spread = spread_over(builder, value, LANES)
            for total, part in zip(totals, load_row(unit), strict=True):
                builder.store(builder.fadd(builder.load(total), builder.fmul(spread, part)), total)
        for total, first in zip(totals, firsts, strict=True):
            whole = builder.fptosi(builder.load(total), ir.VectorType(_WORD, LANES))
            short = builder.trunc(whole, ir.VectorType(_SHORT, LANES))
            _store(builder, short, builder.gep(target, [first]))

    return types.void(sums, units, weights, vector), generate


@intrinsic(lambda vector, row: int(np.asarray(vector).astype(np.int64) @ np.asarray(row)))
def dot(_: Any, vector: Any, row: Any) -> Any:
    """Multiply OUTPUT 16-bit integers by as many bytes, and add the products."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides, total = _pointers(context, builder, signature, args), None
        # Adding the products in pairs is one instruction on x86 and on Arm.
        halves = [
            ir.Constant(ir.VectorType(_WORD, _PAIRS), list(range(first, 2 * _PAIRS, 2)))
            for first in (0, 1)
        ]
        for first in range(0, OUTPUT, 2 * _PAIRS):
            addresses = (builder.gep(side, [_LONG(first)]) for side in sides)
            terms = builder.mul(*(_load(builder, at, 2 * _PAIRS, _WORD) for at in addresses))
            pairs = builder.add(*(builder.shuffle_vector(terms, terms, half) for half in halves))
            total = builder.add(total, pairs) if total else pairs
        kind = ir.FunctionType(_WORD, [ir.VectorType(_WORD, _PAIRS)])
        name = f"llvm.vector.reduce.add.v{_PAIRS}i32"
        add = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.sext(builder.call(add, [total]), _LONG)

    return types.int64(vector, row), generate
