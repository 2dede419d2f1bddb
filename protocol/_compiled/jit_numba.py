"""A quicker way for kernels to receive a record.

numba asks numpy to describe a record's fields at every call, and never reads the answer. For the rules, that
takes longer than a small kernel does. Without numba's private table, its own way stays.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import boxing, cgutils, pythonapi  # noqa: F401  (boxing fills the table)


def _unbox_record(kind: Any, record: Any, c: Any) -> Any:
    builder, view = c.builder, c.pyapi.alloca_buffer()
    flags = ir.IntType(32)(0)  # PyBUF_SIMPLE
    signature = ir.FunctionType(flags.type, [record.type, view.type, flags.type])
    get_buffer = cgutils.get_or_insert_function(builder.module, signature, "PyObject_GetBuffer")
    failed = cgutils.is_not_null(builder, builder.call(get_buffer, [record, view, flags]))
    address = builder.load(builder.bitcast(view, c.context.get_value_type(kind).as_pointer()))
    return pythonapi.NativeValue(address, is_error=failed, cleanup=lambda: c.pyapi.release_buffer(view))


getattr(getattr(pythonapi, "_unboxers", None), "functions", {})[types.Record] = _unbox_record
