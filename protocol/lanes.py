"""Eight doubles that numba treats as one number.

BP does the same arithmetic for every possible infection day, in loops too short for the compiler to
vectorise well. A `Lanes` value is an LLVM vector, which becomes one instruction with AVX-512 and two or
four elsewhere. The operations are plain IEEE arithmetic in a fixed order, so every machine agrees.
A scalar operand stands for eight copies of itself.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any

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

    def address(self) -> Any:
        data = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0]).data
        offset = self.context.cast(self.builder, self.values[1], self.kinds[1], types.intp)
        return self.builder.bitcast(self.builder.gep(data, [offset]), _VECTOR.as_pointer())


def _operation(typer: Callable[..., Any], operands: int) -> Callable[[Callable[[_Emitter], Any]], Any]:
    """Makes the decorated function's name callable in kernels; its body writes the instructions."""

    def register(emit: Callable[[_Emitter], Any]) -> Any:
        type_callable(emit)(lambda _: typer)
        lower_builtin(emit, *[types.Any] * operands)(lambda *call: emit(_Emitter(*call)))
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
    """`splat(x)`: x in every lane."""
    return emitter.vector(0)


@_operation(lambda start: _LANES, 1)
def count_from(emitter: _Emitter) -> Any:
    """`count_from(x)`: x, x + 1, ..., x + 7."""
    return emitter.builder.fadd(emitter.vector(0), _VECTOR([float(lane) for lane in range(WIDTH)]))


@_operation(lambda array, offset: _LANES, 2)
def load(emitter: _Emitter) -> Any:
    """`load(array, offset)`: eight elements of a contiguous float64 array. Bounds are not checked."""
    return emitter.builder.load(emitter.address(), align=8)


@_operation(lambda array, offset, value: types.none, 3)
def store(emitter: _Emitter) -> Any:
    """`store(array, offset, value)`: the inverse of `load`."""
    emitter.builder.store(emitter.vector(2), emitter.address(), align=8)
    return emitter.context.get_dummy_value()


@_operation(lambda left, right, then, otherwise: _LANES, 4)
def if_below(emitter: _Emitter) -> Any:
    """`if_below(left, right, then, otherwise)`: lane by lane, `then if left < right else otherwise`."""
    below = emitter.builder.fcmp_ordered("<", emitter.vector(0), emitter.vector(1))
    return emitter.builder.select(below, emitter.vector(2), emitter.vector(3))


@_operation(lambda left, right, then, otherwise: _LANES, 4)
def if_equal(emitter: _Emitter) -> Any:
    """`if_equal(left, right, then, otherwise)`: lane by lane, `then if left == right else otherwise`."""
    equal = emitter.builder.fcmp_ordered("==", emitter.vector(0), emitter.vector(1))
    return emitter.builder.select(equal, emitter.vector(2), emitter.vector(3))


@_operation(lambda value: types.float64, 1)
def total(emitter: _Emitter) -> Any:
    """`total(value)`: the sum of the lanes, by halves."""
    vector, half = emitter.vector(0), WIDTH // 2
    while half:
        low, high = list(range(half)), list(range(half, 2 * half))
        vector = emitter.builder.fadd(emitter.shuffle(vector, low), emitter.shuffle(vector, high))
        half //= 2
    return emitter.builder.extract_element(vector, _INDEX(0))
