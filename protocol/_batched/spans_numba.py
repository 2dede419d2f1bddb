"""The instructions that each operation of `spans` compiles to. All checks of bounds are here."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from . import spans

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_POINTER = _BYTE.as_pointer()
_PAIR = ir.LiteralStructType([_POINTER, _LONG])
_infer_global: Any = infer_global
_OPEN_END = _LONG(2**63 - 1)


class _SpanType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Span")


_SPAN = _SpanType()
_INDEX, _SLICE = types.Integer, types.SliceType


@register_model(_SpanType)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


class _Emitter:
    """The operands of one operation, while its instructions are being written."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def span(self, operand: int) -> tuple[Any, Any]:
        """Its address and length."""
        value = self.values[operand]
        return self.builder.extract_value(value, 0), self.builder.extract_value(value, 1)

    def long(self, operand: int) -> Any:
        return self.context.cast(self.builder, self.values[operand], self.kinds[operand], types.int64)

    def made(self, address: Any, length: Any) -> Any:
        return self.builder.insert_value(self.builder.insert_value(_PAIR(None), address, 0), length, 1)

    def require(self, left: Any, relation: str, right: Any) -> None:
        """The comparison is unsigned, so a negative number counts as a huge one."""
        builder = self.builder
        if not hasattr(builder, "outside_span"):
            builder.outside_span = builder.append_basic_block("outside")
            with builder.goto_block(builder.outside_span):
                self.context.call_conv.return_user_exc(builder, IndexError, ("outside a span of bytes",))
        inside = builder.append_basic_block("inside")
        builder.cbranch(builder.icmp_unsigned(relation, left, right), inside, builder.outside_span)
        builder.position_at_end(inside)

    def element(self) -> Any:
        (address, length), index = self.span(0), self.long(1)
        self.require(index, "<", length)
        return self.builder.gep(address, [index])

    def part(self, start: Any, end: Any) -> tuple[Any, Any]:
        address, length = self.span(0)
        self.require(end, "<=", length)
        self.require(start, "<=", end)
        return self.builder.gep(address, [start]), self.builder.sub(end, start)

    def sliced(self) -> tuple[Any, Any]:
        start, end = (self.builder.extract_value(self.values[1], member) for member in range(2))
        is_open = self.builder.icmp_signed("==", end, _OPEN_END)
        return self.part(start, self.builder.select(is_open, self.span(0)[1], end))

    def move(self, target: Any, source: Any, length: Any) -> None:
        cgutils.raw_memmove(self.builder, target, source, length, 1)

    def cell(self, value: Any, length: Any) -> tuple[Any, Any]:
        """A number on the stack and the address of its bytes, of which `length` are to be used."""
        self.require(length, "<=", _LONG(8))
        cell = cgutils.alloca_once_value(self.builder, value)
        return cell, self.builder.bitcast(cell, _POINTER)


def _operation(function: Any, result: Any, *operands: Any) -> Callable[[Callable[[_Emitter], Any]], None]:
    """`operands` are classes of numba's types, or for a function that takes any, one `VarArg`."""
    takes_any = any(isinstance(operand, types.VarArg) for operand in operands)

    class Typing(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            fits = takes_any or (len(args) == len(operands) and all(map(isinstance, args, operands)))
            stepped = any(getattr(kind, "has_step", False) for kind in args)
            return signature(result, *map(types.unliteral, args)) if fits and not stepped else None

    def register(emit: Callable[[_Emitter], Any]) -> None:
        _infer_global(function)(Typing)
        lower_builtin(function, *operands)(lambda *given: emit(_Emitter(*given)))

    return register


@_operation(spans.span, _SPAN, types.Buffer)
def _span(emitter: _Emitter) -> Any:
    builder, kind = emitter.builder, emitter.kinds[0]
    if kind.layout != "C":
        raise TypeError("a span needs a contiguous buffer")
    array = emitter.context.make_array(kind)(emitter.context, builder, emitter.values[0])
    return emitter.made(builder.bitcast(array.data, _POINTER), builder.mul(array.nitems, array.itemsize))


@_operation(spans.scratch, _SPAN)
def _scratch(emitter: _Emitter) -> Any:
    with emitter.builder.goto_entry_block():
        address = emitter.builder.alloca(_BYTE, spans.SCRATCH_BYTES)
    return emitter.made(address, _LONG(spans.SCRATCH_BYTES))


@_operation(len, types.int64, _SpanType)
def _length(emitter: _Emitter) -> Any:
    return emitter.span(0)[1]


@_operation(operator.getitem, types.int64, _SpanType, _INDEX)
def _get_byte(emitter: _Emitter) -> Any:
    return emitter.builder.zext(emitter.builder.load(emitter.element()), _LONG)


@_operation(operator.getitem, _SPAN, _SpanType, _SLICE)
def _get_slice(emitter: _Emitter) -> Any:
    return emitter.made(*emitter.sliced())


@_operation(spans.row, _SPAN, _SpanType, _INDEX, _INDEX)
def _row(emitter: _Emitter) -> Any:
    start = emitter.builder.mul(emitter.long(1), emitter.long(2))
    return emitter.made(emitter.part(start, emitter.builder.add(start, emitter.long(2)))[0], emitter.long(2))


@_operation(operator.setitem, types.none, _SpanType, _INDEX, types.Integer)
def _set_byte(emitter: _Emitter) -> Any:
    emitter.builder.store(emitter.builder.trunc(emitter.long(2), _BYTE), emitter.element())
    return emitter.context.get_dummy_value()


@_operation(operator.setitem, types.none, _SpanType, _SLICE, _SpanType)
def _set_slice(emitter: _Emitter) -> Any:
    (target, length), (source, given) = emitter.sliced(), emitter.span(2)
    emitter.require(given, "==", length)
    emitter.move(target, source, length)
    return emitter.context.get_dummy_value()


@_operation(operator.setitem, types.none, _SpanType, _SLICE, types.Integer)
def _set_number(emitter: _Emitter) -> Any:
    target, length = emitter.sliced()
    emitter.move(target, emitter.cell(emitter.long(2), length)[1], length)
    return emitter.context.get_dummy_value()


@_operation(spans.number, types.int64, _SpanType)
def _number(emitter: _Emitter) -> Any:
    source, length = emitter.span(0)
    cell, target = emitter.cell(_LONG(0), length)
    emitter.move(target, source, length)
    return emitter.builder.load(cell)


@_operation(operator.eq, types.boolean, _SpanType, _SpanType)
def _equal(emitter: _Emitter) -> Any:
    builder, (one, length), (other, given) = emitter.builder, emitter.span(0), emitter.span(1)
    emitter.require(given, "==", length)
    kind = ir.FunctionType(_INT, [_POINTER, _POINTER, _LONG])
    memcmp = cgutils.get_or_insert_function(builder.module, kind, "memcmp")
    return builder.icmp_signed("==", builder.call(memcmp, [one, other, length]), _INT(0))


@_operation(spans.prefetch, types.none, _SpanType)
def _prefetch(emitter: _Emitter) -> Any:
    builder, (address, length) = emitter.builder, emitter.span(0)
    kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch", [_POINTER], kind)
    with cgutils.for_range_slice(builder, _LONG(0), builder.add(length, _LONG(63)), _LONG(64)) as (at, _):
        builder.call(function, [builder.gep(address, [at]), _INT(0), _INT(3), _INT(1)])
    return emitter.context.get_dummy_value()


@_operation(spans.call, types.int64, types.VarArg(types.Any))
def _call(emitter: _Emitter) -> Any:
    builder = emitter.builder
    values = [
        emitter.span(at)[0] if kind == _SPAN else emitter.long(at) for at, kind in enumerate(emitter.kinds)
    ]
    kind = ir.FunctionType(_INT, [value.type for value in values[1:]])
    return builder.sext(builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:]), _LONG)
