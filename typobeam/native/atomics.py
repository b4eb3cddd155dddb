"""Atomic operations for kernels, on the int64 that an array's element begins with."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from typobeam.native.jit import element_address, intrinsic

_lock = threading.Lock()


def _update(array: Any, index: int, change: Callable[[int], int]) -> int:
    """Stand in for an atomic operation in plain Python; return what the element held."""
    element = np.asarray(array)[index : index + 1].view(np.uint8)[:8].view(np.int64)
    with _lock:
        held = int(element[0])
        element[0] = change(held)
    return held


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = element_address(context, builder, signature, args)
    return builder.bitcast(element, ir.IntType(64).as_pointer())


@intrinsic(lambda array, index, amount: _update(array, index, lambda held: held + amount))
def add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to a counter, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "monotonic")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic(lambda array, index, value: _update(array, index, lambda held: held or value) == 0)
def claim(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a value in place of 0; tell whether this thread was the one to do so."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, zero = _address(context, builder, signature, args), ir.IntType(64)(0)
        return builder.extract_value(builder.cmpxchg(address, zero, args[2], "acquire"), 1)

    return types.boolean(array, types.int64, types.int64), generate


@intrinsic(lambda array, index, value: _update(array, index, lambda _: value))
def publish(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a value. A thread that `observe`s it also sees all that this one wrote before."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _address(context, builder, signature, args), "release", 8)

    return types.void(array, types.int64, types.int64), generate


@intrinsic(lambda array, index: _update(array, index, lambda held: held))
def observe(_: Any, array: Any, index: Any) -> Any:
    """Load a value atomically, and so see all that was written before it was published."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(array, types.int64), generate
