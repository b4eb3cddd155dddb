"""Pass named tuples of arrays between steps as one pointer.

Numba passes a tuple as all of its fields, seven words for each array. With a whole model in a
tuple, that makes calls slow and compiling slower.
"""

import zlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, models, register_model

from typobeam.native.jit import intrinsic


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        # The linker joins steps of one name, so a tuple of other types must give another name.
        layout = zlib.crc32(target.name.encode())
        super().__init__(f"Reference({target.instance_class.__qualname__}, {layout:x})")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        """Return the type of a field; a named tuple within is reached by reference too."""
        member = self.target[self.target.fields.index(name)]
        return _Reference(member) if isinstance(member, types.BaseNamedTuple) else member


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    whole = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    field = cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), _Reference):
        return builder.bitcast(field, cgutils.voidptr_t)
    value = builder.load(field)
    if context.enable_nrt:
        context.nrt.incref(builder, reference.field(name), value)
    return value


@intrinsic(lambda fields: fields)
def by_reference(_: Any, fields: Any) -> Any:
    """In a kernel, refer to a named tuple among its arguments. The caller keeps it alive."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)

    return _Reference(fields)(fields), generate
