"""Run kernels as plain Python, for a debugger, when NUMBA_DISABLE_JIT=1.

Compiled code widens each element that it reads to 64 bits, and cuts what it stores down to size.
NumPy does neither, so here arrays and records are wrapped to behave as they do in a kernel.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


class _Array(np.ndarray):
    def __getitem__(self, key: Any) -> Any:
        return _widened(super().__getitem__(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, _narrowed(value, self.dtype))

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))


class _Record:
    def __init__(self, fields: np.void) -> None:
        self.fields = fields

    def __getitem__(self, name: str) -> Any:
        return _widened(self.fields[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self.fields[name] = _narrowed(value, self.fields.dtype[name])


def _widened(value: Any) -> Any:
    if isinstance(value, np.generic):
        if isinstance(value, np.void):
            return _Record(value)
        if isinstance(value, np.floating):
            return np.float64(value)
        return value if isinstance(value, np.uint64) else value.item()
    if type(value) is np.ndarray:
        return value.view(_Array)
    return _each(_widened, value)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, _Array) else _each(_plain, value)


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    return (
        type(value)(*map(convert, value)) if hasattr(value, "_fields") else (*map(convert, value),)
    )


def _narrowed(value: Any, kind: np.dtype) -> Any:
    if isinstance(value, _Record):
        return value.fields
    if type(value) is int and kind.kind in "iu":
        return wrapped(value, 8 * kind.itemsize, kind.kind == "i")
    return value


def wrapped(value: int, bits: int = 64, signed: bool = True) -> int:
    """Let an integer overflow."""
    offset = signed << bits - 1
    return (value + offset) % (1 << bits) - offset


def as_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that it takes and returns plain values, but computes as a kernel."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _plain(function(*map(_widened, arguments)))

    return run


def as_step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step's arguments are wrapped already, unless its kernel has just made them."""
    for name in function.__code__.co_names:
        if type(function.__globals__.get(name)) is np.ndarray:
            function.__globals__[name] = _widened(function.__globals__[name])

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        return function(*(a if _is_wrapped(a) else _widened(a) for a in arguments))

    return run


def _is_wrapped(value: Any) -> bool:
    while isinstance(value, tuple) and value:
        value = value[0]
    return isinstance(value, _Array | _Record)
