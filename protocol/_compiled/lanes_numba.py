"""The instructions that each operation of `lanes` compiles to."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from . import lanes
from .lanes import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


class _Emitter:
    """The operands of one operation, while its instructions are being written."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def vector(self, operand: int) -> Any:
        kind, value = self.kinds[operand], self.values[operand]
        if kind == _LANES:
            return value
        scalar = self.context.cast(self.builder, value, kind, types.float64)
        return self.shuffle(
            self.builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0)), [0] * WIDTH
        )

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))

    def halve(self, vector: Any, left: int) -> Any:
        """Add the upper half to the lower until so many lanes are left."""
        while (half := vector.type.count // 2) >= left:
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = self.builder.fadd(self.shuffle(vector, low), self.shuffle(vector, high))
        return vector

    def address(self) -> Any:
        data = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0]).data
        offset = self.context.cast(self.builder, self.values[1], self.kinds[1], types.intp)
        return self.builder.bitcast(self.builder.gep(data, [offset]), _VECTOR.as_pointer())


def _operation(typer: Callable[..., Any], operands: int) -> Callable[[Callable[[_Emitter], Any]], Any]:
    """The decorated function writes the instructions for its namesake in `lanes`."""

    def register(emit: Callable[[_Emitter], Any]) -> Any:
        for name in getattr(lanes, emit.__name__), emit:  # the first release's name is the second
            type_callable(name)(lambda _: typer)
            lower_builtin(name, *[types.Any] * operands)(lambda *call: emit(_Emitter(*call)))
        return emit

    return register


def _arithmetic(python_operator: Any, instruction: str) -> None:
    def lower(*call: Any) -> Any:
        emitter = _Emitter(*call)
        return getattr(emitter.builder, instruction)(emitter.vector(0), emitter.vector(1))

    type_callable(python_operator)(lambda _: lambda left, right: _LANES if _LANES in (left, right) else None)
    for operands in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(python_operator, *operands)(lower)


for _plain, _in_place, _instruction in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    _arithmetic(_plain, _instruction)
    _arithmetic(_in_place, _instruction)


@_operation(lambda value: _LANES, 1)
def splat(emitter: _Emitter) -> Any:
    return emitter.vector(0)


@_operation(lambda array, offset: _LANES, 2)
def load(emitter: _Emitter) -> Any:
    return emitter.builder.load(emitter.address(), align=8)


@_operation(lambda array, offset, value: types.none, 3)
def store(emitter: _Emitter) -> Any:
    emitter.builder.store(emitter.vector(2), emitter.address(), align=8)
    return emitter.context.get_dummy_value()


@_operation(lambda left, right, then, otherwise: _LANES, 4)
def if_below(emitter: _Emitter) -> Any:
    below = emitter.builder.fcmp_ordered("<", emitter.vector(0), emitter.vector(1))
    return emitter.builder.select(below, emitter.vector(2), emitter.vector(3))


@_operation(lambda bits, then, otherwise: _LANES, 3)
def where(emitter: _Emitter) -> Any:
    builder = emitter.builder
    chosen = builder.bitcast(
        builder.trunc(emitter.values[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)
    )
    return builder.select(chosen, emitter.vector(1), emitter.vector(2))


@_operation(lambda array, index: types.none, 2)
def prefetch(emitter: _Emitter) -> Any:
    builder, pointer = emitter.builder, ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(function, [builder.bitcast(emitter.address(), pointer), _INDEX(1), _INDEX(3), _INDEX(1)])
    return emitter.context.get_dummy_value()


@_operation(lambda value: types.float64, 1)
def total(emitter: _Emitter) -> Any:
    return emitter.builder.extract_element(emitter.halve(emitter.vector(0), 1), _INDEX(0))


@_operation(lambda one, other: types.UniTuple(types.float64, 2), 2)
def totals(emitter: _Emitter) -> Any:
    builder, one, other = emitter.builder, emitter.vector(0), emitter.vector(1)
    even, odd = ([lane // 2 * 2 + parity + lane % 2 * WIDTH for lane in range(WIDTH)] for parity in (0, 1))
    paired = builder.fadd(
        *(builder.shuffle_vector(one, other, ir.VectorType(_INDEX, WIDTH)(x)) for x in (even, odd))
    )
    both = emitter.halve(paired, 2)
    sums = [builder.extract_element(both, _INDEX(lane)) for lane in range(2)]
    return emitter.context.make_tuple(builder, types.UniTuple(types.float64, 2), sums)
