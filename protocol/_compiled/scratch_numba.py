"""In compiled code, a `Scratch` is a pointer to one block of memory that starts with a table of its arrays.

As a tuple it would be 150 words, spelled out at every call, and would take longer to compile than BP itself.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from .scratch import DTYPES, carve

_LINE = 64
"""Bytes in a cache line, which a vector must not straddle."""
_WORD = ir.IntType(64)


class _Part(types.Array):
    """An array that is never indexed from its end, so `_jit_shortcuts` may leave out the test for that."""

    counts_from_end = False

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"part({dtype})")


register_model(_Part)(models.ArrayModel)
lower_cast(_Part, types.Array)(lambda context, builder, part, array, value: value)
_ARRAYS = {name: _Part(numba.from_dtype(dtype)) for name, dtype in DTYPES.items()}


class _ScratchType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Scratch")


_SCRATCH = _ScratchType()


@register_model(_ScratchType)
class _ScratchModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        members = [("meminfo", types.MemInfoPointer(types.voidptr)), ("table", types.CPointer(types.int64))]
        super().__init__(manager, numba_type, members)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ScratchType

    def generic_resolve(self, _: Any, name: str) -> Any:
        return _ARRAYS.get(name)


type_callable(carve)(lambda _: lambda lengths: _SCRATCH)


@lower_builtin(carve, types.Any)
def _carve(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The table has each array's offset in bytes, and its length."""
    builder.function.attributes.add("noinline")  # so that to its callers, the table never changes
    table, end = [], _WORD(16 * len(DTYPES))
    for index, (dtype, kind) in enumerate(zip(DTYPES.values(), signature.args[0], strict=True)):
        length = context.cast(builder, builder.extract_value(values[0], index), kind, types.int64)
        start = builder.and_(builder.add(end, _WORD(_LINE - 1)), _WORD(-_LINE))
        end = builder.add(start, builder.mul(length, _WORD(dtype.itemsize)))
        table += [start, length]
    made = cgutils.create_struct_proxy(_SCRATCH)(context, builder)
    made.meminfo = context.nrt.meminfo_alloc_aligned(builder, end, _LINE)
    made.table = builder.bitcast(context.nrt.meminfo_data(builder, made.meminfo), _WORD.as_pointer())
    for index, entry in enumerate(table):
        builder.store(entry, builder.gep(made.table, [_WORD(index)]))
    return made._getvalue()


@lower_getattr_generic(_ScratchType)
def _field(context: Any, builder: Any, _: Any, scratch: Any, name: str) -> Any:
    meminfo, table = (builder.extract_value(scratch, index) for index in range(2))
    at = 2 * list(DTYPES).index(name)
    start, length = (builder.load(builder.gep(table, [_WORD(index)])) for index in (at, at + 1))
    for entry in start, length:
        entry.set_metadata("invariant.load", builder.module.add_metadata([]))
    array, size = context.make_array(_ARRAYS[name])(context, builder), _WORD(DTYPES[name].itemsize)
    data = builder.bitcast(builder.gep(builder.bitcast(table, cgutils.voidptr_t), [start]), array.data.type)
    context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=meminfo)
    return impl_ret_borrowed(context, builder, _ARRAYS[name], array._getvalue())
