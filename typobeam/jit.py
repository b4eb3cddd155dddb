"""Decorators that compile kernels with Numba and keep the machine code between runs."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from typobeam.locations import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (typobeam\.[\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and may allocate arrays."""
    package = function.__module__.partition(".")[0]
    if package != "typobeam":
        return cast(Function, numba.njit(nogil=True)(function))
    # Numba notices edits to a kernel's own file only, so the folder is named after its imports too.
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    folder = cache_folder() / "kernels" / source_digest(function.__module__)
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def step(function: Function) -> Function:
    """Compile a function that only kernels call, and that neither makes nor returns new arrays.

    Reference counting is off, which makes tuples of arrays free to pass around.
    """
    return _compile_step(function, inline=False)


def inline(function: Function) -> Function:
    """Compile a `step` of a few lines into each of its callers."""
    return _compile_step(function, inline=True)


def view(function: Function) -> Function:
    """Paste a function that returns a slice into its callers; a `step` may not return one."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile_step(function: Function, inline: bool) -> Function:
    options: dict[str, Any] = {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "forceinline": inline,
    }
    return cast(Function, numba.njit(**options)(function))


@cache
def source_digest(module: str) -> str:
    """Digest the source of a module and of all that it imports from this package."""
    modules, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in modules:
            modules.add(name)
            pending += _IMPORT.findall(_source(name))
    text = "".join(_source(name) for name in sorted(modules))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return file.read_text(encoding="utf-8")
