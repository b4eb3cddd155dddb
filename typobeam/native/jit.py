"""Decorators that compile kernels with Numba and keep the machine code between runs."""

import contextlib
import logging
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from typobeam.digests import source_digest
from typobeam.locations import PREPARING, cache_folder, mark_used
from typobeam.native import interpreted
from typobeam.native.compiler import KernelCompiler, StepCompiler, compiling_quickly

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Numba's own key leaves this out, and would load unchecked code in place of checked.
_VARIANT = "-checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and may allocate arrays."""
    if _IS_INTERPRETED:
        return cast(Function, interpreted.as_kernel(function))
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    compiled.compile = compiling_quickly()(compiled.compile)
    if function.__module__.partition(".")[0] == "typobeam":
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


def cache_lacking(compiled: Any) -> Path | None:
    """Return the cache that a kernel will be saved to, or None if it needs no compiling."""
    if _IS_INTERPRETED or compiled.signatures or compiled._cache.has_code():
        return None
    return Path(compiled._cache.root)


def step(function: Function) -> Function:
    """Compile a function that only kernels call, and that neither makes nor returns new arrays.

    Reference counting is off, which makes tuples of arrays free to pass around. A step may have no
    closures, comprehensions or `with` blocks.
    """
    return _compile_step(function, inline=False)


def inline(function: Function) -> Function:
    """Compile a `step` of a few lines into each of its callers."""
    return _compile_step(function, inline=True)


def view(function: Function) -> Function:
    """Paste a function that returns a slice into its callers; a `step` may not return one."""
    return cast(Function, numba.njit(inline="always")(function))


def intrinsic(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Define a step by its LLVM code, and by a `twin` in Python for when nothing is compiled.

    Callers leave out the definition's first argument, so it has no type.
    """
    return lambda definition: twin if _IS_INTERPRETED else extending.intrinsic(definition)


def element_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """In an `intrinsic` whose arguments begin with an array and an index, point to that element."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _compile_step(function: Function, inline: bool) -> Function:
    if _IS_INTERPRETED:
        return cast(Function, interpreted.as_step(function))
    options: dict[str, Any] = {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "forceinline": inline,
        "pipeline_class": StepCompiler,
    }
    compiled = numba.njit(**options)(function)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, names: resolve(tuple(map(_widened, args)), names)
    return cast(Function, compiled)


def _widened(kind: Any) -> Any:
    """Make every integer an int64, or Numba compiles a step again for each constant it is given."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.Integer) and kind != types.uint64:
        return types.int64
    if type(kind) in (types.Tuple, types.UniTuple):
        return types.BaseTuple.from_types([_widened(item) for item in kind])
    return kind


class _ChecksummedFiles(IndexDataCacheFile):
    """Ends each file of machine code with a checksum, since damaged code loads and then crashes."""

    def _save_data(self, name: str, data: Any) -> None:
        code = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(code + zlib.crc32(code).to_bytes(4))

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        code, checksum = stored[:-4], stored[-4:]
        return pickle.loads(code) if zlib.crc32(code).to_bytes(4) == checksum else None


class _KernelCache(FunctionCache):
    """Numba's cache, keyed on all that a kernel may import, and safe from damage or a full disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        self.root = cache_folder()
        folder = self.root / "kernels" / (source_digest(function.__module__) + _VARIANT)
        self._folder, self._package = folder, function.__module__.split(".")[-2]
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _ChecksummedFiles(self._cache_path, self._impl.filename_base, stamp)

    def has_code(self) -> bool:
        try:
            return bool(self._cache_file._load_index())
        except Exception:  # A damaged pickle may raise anything.
            self._forget()
            return False

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports its whole compiler, which takes half a second.
            rtsys.initialize(target_context)
            found = self._load_overload(sig, target_context)
        except Exception:
            found = None
            self._forget()
        mark_used(self._folder)
        if found is None:
            announce_compiling(self._package)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@cache
def announce_compiling(package: str) -> None:
    """Tell the user, once for each package, that its kernels are being compiled."""
    logging.getLogger(PREPARING).info("Compiling the kernels of %s", package)
