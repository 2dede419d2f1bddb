"""Quicker ways through numba's busiest steps, which stand in for its own only while a kernel is compiled.

Each gives the answer that numba would. One whose original has gone from numba is left out.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from numba.core import base, ir, types

_PLAIN = (types.Number, types.Boolean)
_OF_NUMBERS = (min, max, int, float, abs, bool, range)
_OF_ARRAYS = (len, operator.getitem, operator.setitem)
_signatures: dict[Any, Any] = {}


@contextmanager
def shortcuts() -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name, quicker in (
            (types.Function, "get_call_type", _call_type),
            (base.BaseContext, "get_function", _lowering),
            (ir.Inst, "_rec_list_vars", _variables),
        ):
            if usual := getattr(owner, name, None):
                stack.callback(setattr, owner, name, usual)
                setattr(owner, name, _before(quicker, usual))
        yield


def _before(quicker: Callable[..., Any], usual: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **named: quicker(usual, *arguments, **named)


def _call_type(usual: Any, function: Any, context: Any, args: Any, kws: Any) -> Any:
    """numba tries every meaning of `+` afresh at each one that it meets."""
    name = function.typing_key
    kinds = (*_PLAIN, types.Array) if name in _OF_ARRAYS else _PLAIN
    is_simple = name in _OF_NUMBERS or name is len or getattr(name, "__module__", "") == "_operator"
    if kws or not is_simple or not all(isinstance(one, kinds) for one in args):
        return usual(function, context, args, kws)
    if (key := (function, tuple(args))) not in _signatures:
        _signatures[key] = usual(function, context, args, kws)
    return _signatures[key]


def _lowering(usual: Any, context: Any, function: Any, signature: Any, *more: Any, **named: Any) -> Any:
    """For one element of a row of numbers, numba would write five times as many instructions."""
    name = getattr(function, "typing_key", function)
    if (name is operator.getitem or name is operator.setitem) and not context.enable_boundscheck:
        array, index = signature.args[:2]
        is_row = isinstance(array, types.Array) and (array.ndim, array.layout) == (1, "C")
        if is_row and isinstance(index, types.Integer) and isinstance(array.dtype, (*_PLAIN, types.Record)):
            return lambda builder, values, loc=None: _reach(context, builder, signature, values)
    return usual(context, function, signature, *more, **named)


def _reach(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    model, align = context.data_model_manager[array], None if array.aligned else 1
    at = context.cast(builder, values[1], index, types.intp)
    if index.signed and getattr(array, "counts_from_end", True):
        length = builder.extract_value(model.get(builder, values[0], "shape"), 0)
        at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
    address = builder.gep(model.get(builder, values[0], "data"), [at], inbounds=True)
    if len(values) == 2:
        return context.unpack_value(builder, array.dtype, address, align)
    value = context.cast(builder, values[2], signature.args[2], array.dtype)
    context.pack_value(builder, array.dtype, value, address, align)
    return context.get_dummy_value()


def _variables(_: Any, __: Any, value: Any) -> list[Any]:
    """numba's walk makes a call and four slow type tests for each leaf."""
    found = []
    for item in value.values() if isinstance(value, dict) else value:
        if (kind := _kind_of(type(item))) is ir.Var:
            found.append(item)
        elif kind:
            found += item.list_vars() if kind is ir.Inst else _variables(_, __, item)
    return found


@cache
def _kind_of(kind: type) -> type | None:
    return next((one for one in (ir.Var, ir.Inst, list, tuple, dict) if issubclass(kind, one)), None)
