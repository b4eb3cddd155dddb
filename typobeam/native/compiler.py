"""Numba's compiler, less the work that kernels and steps do not need.

All of it overrides private parts of Numba, and only to shorten the first run.
"""

import copy
import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass

from typobeam.native.builtin_calls import ReplaceBuiltins
from typobeam.native.lowering import StepLower

# These serve closures, `with`, array expressions, unrolled tuples and reference counting.
_NOT_FOR_STEPS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.DumpParforDiagnostics,
)
_OPERATORS = frozenset(filter(callable, vars(operator).values()))
_operator_signatures: dict[tuple[Any, ...], Any] = {}


@contextmanager
def compiling_quickly() -> Iterator[None]:
    """Pause the garbage collector and remember operators' signatures, while a kernel compiles."""
    # The lock keeps other threads' functions from compiling until all is as it was.
    with global_compiler_lock:
        was_collecting, resolve = gc.isenabled(), types.Function.get_call_type
        gc.disable()
        types.Function.get_call_type = _call_type  # type: ignore[method-assign]
        try:
            yield
        finally:
            types.Function.get_call_type = resolve  # type: ignore[method-assign]
            if was_collecting:
                gc.enable()


def _call_type(self: Any, context: Any, args: Any, kws: Any) -> Any:
    """Numba tries dozens of templates for each `+` or `[]`, and does so several times over."""
    key = self, *args
    if self.typing_key in _OPERATORS and key in _operator_signatures:
        return _operator_signatures[key]
    signature = types.BaseFunction.get_call_type(self, context, args, kws)
    # An operator that Numba writes in Python is compiled anew for each caller's options.
    if self.typing_key in _OPERATORS and self.get_impl_key(signature) is self.typing_key:
        _operator_signatures[key] = signature
    return signature


class KernelCompiler(Compiler):
    """Compiles a function that Python calls, and all its steps, to machine code."""

    def define_pipelines(self) -> Any:
        """Return Numba's own passes, which write to a library that is optimised once."""
        name = self.state.func_id.func_qualname
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class StepCompiler(Compiler):
    """Compiles a step to unoptimised LLVM code, for kernels to link."""

    def define_pipelines(self) -> Any:
        """Return the passes that a step needs."""
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (_StepLowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
            if stage not in _NOT_FOR_STEPS
        ]
        pipeline.add_pass_after(ReplaceBuiltins, untyped_passes.InlineInlinables)
        pipeline.finalize()
        return [pipeline]


@register_pass(mutates_CFG=True, analysis_only=False)
class _StepLowering(typed_passes.NativeLowering):
    _name = "typobeam_step_lowering"
    lowering_class = StepLower


class _KernelLibrary(JITCodeLibrary):
    """Code that is optimised once, as a whole. Numba would first optimise each function alone."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _StepLibrary(_KernelLibrary):
    """Code that is only ever linked into a kernel.

    Numba would optimise it and make machine code of it again for every caller on the way up.
    """

    def finalize(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Link this step with all that it calls, callers first: unused functions are left out."""
        module = super()._get_module_for_linking().clone()
        for library in reversed(_callees_first(self, [])[:-1]):
            module.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # With no machine code there is nowhere to store a Python environment, and none is used.
        codegen: Any = copy.copy(self._codegen)
        codegen.set_env = lambda *_: None
        return codegen


def _callees_first(library: Any, listed: list[Any]) -> list[Any]:
    if library not in listed:
        for callee in library._linking_libraries if isinstance(library, _StepLibrary) else ():
            _callees_first(callee, listed)
        listed.append(library)
    return listed
