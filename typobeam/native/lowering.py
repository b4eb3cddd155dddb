"""Turn a step into fewer LLVM instructions than Numba would, with the same meaning.

Each one is built in Python, printed, parsed and linked, only for LLVM to remove most of them.
"""

from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.lowering import Lower
from numba.cpython.slicing import fix_index

# Places in Numba's structure of an array.
_ITEMS, _DATA, _LENGTH = [2], [4], [5, 0]


class StepLower(Lower):
    """Lowers a function that counts no references."""

    def init(self) -> None:
        """Keep off the stack the arguments, and all else that is set once, before any branch."""
        super().init()
        assigned = {
            label: [statement.target.name for statement in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        times = Counter(name for names in assigned.values() for name in names)
        self._singly_assigned_vars |= {name for name in assigned[self.firstblk] if times[name] == 1}

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Make room for a variable, without describing it for a debugger."""
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Set a variable, without loading its old value to release it."""
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        """Read `value[index]`. Numba would first copy all of an array's fields to the stack."""
        array = self.typeof(value.name)
        if _is_vector(array) and self.typeof(index.name) == types.slice2_type:
            return self.context.cast(self.builder, self._slice(value, index), array, resty)
        if _is_vector(array) and self._is_unchecked_integer(index):
            address = self._address(value, index)
            item = self.context.unpack_value(self.builder, array.dtype, address, _alignment(array))
            return self.context.cast(self.builder, item, array.dtype, resty)
        return super().lower_getitem(resty, expr, value, index, signature)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        """Write `target[index] = value`."""
        array = self.typeof(target_var.name)
        if not (_is_vector(array) and self._is_unchecked_integer(index_var)):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        item = self._load_as(value_var, signature.args[2])
        item = self.context.cast(self.builder, item, signature.args[2], array.dtype)
        address = self._address(target_var, index_var)
        return self.context.pack_value(self.builder, array.dtype, item, address, _alignment(array))

    def _is_unchecked_integer(self, index: Any) -> bool:
        is_integer = isinstance(self.typeof(index.name), types.Integer)
        return is_integer and not self.context.enable_boundscheck

    def _address(self, array: Any, index: Any) -> Any:
        builder, fields = self.builder, self.loadvar(array.name)
        at = self._load_as(index, types.intp)
        if self.typeof(index.name).signed:
            at = fix_index(builder, at, builder.extract_value(fields, _LENGTH))
        return builder.gep(builder.extract_value(fields, _DATA), [at])

    def _slice(self, array: Any, index: Any) -> Any:
        """Take a slice with no step. As in Python, bounds beyond the array stop at its ends."""
        builder, fields, bounds = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        size = builder.extract_value(fields, _LENGTH)
        start, stop = (fix_index(builder, builder.extract_value(bounds, at), size) for at in (0, 1))
        start = _clamp(builder, start, size.type(0), size)
        length = builder.sub(_clamp(builder, stop, start, size), start)
        data = builder.gep(builder.extract_value(fields, _DATA), [start])
        for place, field in (_DATA, data), (_LENGTH, length), (_ITEMS, length):
            fields = builder.insert_value(fields, field, place)
        return fields

    def _load_as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)


def _is_vector(kind: Any) -> bool:
    return type(kind) is types.Array and (kind.ndim, kind.layout) == (1, "C")


def _alignment(array: Any) -> int | None:
    return None if array.aligned else 1


def _clamp(builder: Any, value: Any, least: Any, most: Any) -> Any:
    value = builder.select(builder.icmp_signed("<", value, least), least, value)
    return builder.select(builder.icmp_signed(">", value, most), most, value)
