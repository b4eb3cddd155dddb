"""Replace a step's calls of `ord`, `min` and `max`, which Numba would compile as functions."""

import operator
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.cpython.builtins import do_minmax


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Define `min` or `max` of two numbers, with Numba's own rules for types and for NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return do_minmax(context, builder, signature.args, args, beats)

    def define(context: Any, one: Any, other: Any) -> Any:
        if not all(isinstance(kind, types.Number | types.Boolean) for kind in (one, other)):
            return None
        return context.unify_types(one, other)(one, other), generate

    return extending.intrinsic(define)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class ReplaceBuiltins(FunctionPass):
    """Makes `ord` of a constant a constant, and `min` or `max` of two numbers a comparison."""

    _name = "typobeam_replace_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        """Change the function in place."""
        function = state.func_ir
        for block in function.blocks.values():
            for statement in block.find_insts(ir.Assign):
                if isinstance(statement.value, ir.Expr) and statement.value.op == "call":
                    _replace_call(function, statement)
        function._definitions = build_definitions(function.blocks)
        return True


def _replace_call(function: Any, statement: Any) -> None:
    call = statement.value
    callee = guard(get_definition, function, call.func)
    if not isinstance(callee, ir.Global):
        return
    if callee.value is ord and len(call.args) == 1:
        character = guard(get_definition, function, call.args[0])
        if isinstance(character, ir.Const):
            statement.value = ir.Const(ord(character.value), call.loc, use_literal_type=False)
    elif (callee.value is min or callee.value is max) and len(call.args) == 2:
        callee.value = _EXTREMES[callee.value.__name__]
