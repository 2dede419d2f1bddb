"""Runs a kernel's source as Python, with the arithmetic and the records that it has when compiled.

numba widens the numbers that it reads to 64 bits, gives a record's fields as attributes, and takes `exp` and
the like from the C library. So a kernel is handed views of its arguments, and stand-ins for its modules, that
do the same. Whatever has no stand-in raises, and `attempt` then leaves the arguments as they were.

One difference is not caught: a signed integer never wraps around. Hash in `np.uint64`.
"""

import builtins
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_NUMBERS = (bool, int, float, np.generic)
_EXACT = "abs array arange cumsum empty empty_like full ones searchsorted sort sqrt zeros zeros_like"
_TYPES = "bool_ int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64"
_one_at_a_time = threading.Lock()
_steps_left = 0
_translations: dict[Any, Callable[..., Any]] = {}


class UnfinishedError(Exception):
    """The kernel took too many steps, or did something that only compiled code can."""


def attempt(function: Callable[..., Any], arguments: Sequence[Any], most_steps: int) -> tuple[Any, int]:
    """The answer, and the steps that it took: each reads or writes an element of an array."""
    global _steps_left
    with _one_at_a_time, np.errstate(all="ignore"):
        before = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
        _steps_left = most_steps
        try:
            answer = _translated(function)(*_each(_argument, tuple(arguments)))
        except Exception as error:
            for array, values in before:
                array[...] = values
            raise UnfinishedError(function.__name__) from error
        return _each(_plain, answer), most_steps - _steps_left


def arrays_in(values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


def _step() -> None:
    global _steps_left
    _steps_left -= 1
    if _steps_left < 0:
        raise TimeoutError


class _Array(np.ndarray):
    def __getitem__(self, index: Any) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        _step()
        found = _read(self, index)
        return found if type(found) is np.float64 else _viewed(found)

    def __setitem__(self, index: Any, value: Any) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        _step()
        _write(self, index, value.fields if isinstance(value, _Record) else value)

    def __iter__(self) -> Iterator[Any]:  # pyright: ignore[reportIncompatibleMethodOverride]
        return map(self.__getitem__, range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        return _viewed(array[()])

    def _refuse(self, *_: Any) -> Any:
        raise TypeError("numpy adds in another order")

    sum = mean = dot = __matmul__ = _refuse  # pyright: ignore[reportAssignmentType]


_read: Any = np.ndarray.__getitem__
_write: Any = np.ndarray.__setitem__


class _Record:
    __slots__ = ("fields",)

    def __init__(self, fields: np.void) -> None:
        self.fields = fields


@cache
def _record_class(layout: np.dtype[np.void]) -> type[_Record]:
    def field(name: str) -> property:
        def write(record: _Record, value: Any) -> None:
            record.fields[name] = value

        if widen := _WIDENED.get(layout[name].type):
            return property(lambda record: widen(record.fields[name]), write)
        return property(lambda record: record.fields[name], write)

    return type("Record", (_Record,), {"__slots__": (), **{name: field(name) for name in layout.names or ()}})


class _Single(float):
    """A float32. It compares as a double does, but has no arithmetic."""

    __array_ufunc__ = None
    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = __neg__ = __abs__ = None  # pyright: ignore[reportAssignmentType]


_WIDENED: dict[type, Any] = {np.dtype(code).type: int for code in "bhilqBHI"}
_WIDENED |= {np.bool_: bool, np.float32: _Single}


def _viewed(value: Any) -> Any:
    kind = type(value)
    if kind in _WIDENED:
        return _WIDENED[kind](value)
    if kind is np.void:
        return _record_class(value.dtype)(value)
    return value.view(_Array) if kind is np.ndarray else value


def _argument(value: Any) -> Any:
    if not (value is None or isinstance(value, (np.ndarray, *_NUMBERS))):
        raise TypeError(type(value))
    return _viewed(value)


def _plain(value: Any) -> Any:
    if isinstance(value, _Array):
        return value.view(np.ndarray)
    return value.item() if isinstance(value, np.generic) else value


def _each(change: Callable[[Any], Any], value: Any) -> Any:
    """Change a value, or all that a tuple holds."""
    if not isinstance(value, tuple):
        return change(value)
    return getattr(value, "_make", tuple)(_each(change, item) for item in value)


class _Cast:
    """Stands for a numpy type, as a conversion and as a dtype."""

    def __init__(self, name: str) -> None:
        self.dtype = np.dtype(name)

    def __call__(self, value: Any) -> Any:
        return _viewed(self.dtype.type(value))


def _viewing(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **named: _each(_viewed, function(*arguments, **named))


def _of_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*numbers: Any) -> Any:
        if any(isinstance(number, (_Single, np.ndarray)) for number in numbers):
            raise TypeError(function)
        return np.float64(function(*numbers))

    return call


_FROM_C = {name: _of_doubles(getattr(math, name)) for name in ("exp", "log", "log1p", "sqrt")}
_MODULES = {
    math: SimpleNamespace(**_FROM_C, frexp=math.frexp, ldexp=_of_doubles(math.ldexp), inf=math.inf),
    np: SimpleNamespace(
        **{name: _viewing(getattr(np, name)) for name in _EXACT.split()} | _FROM_C,
        **{name: _Cast(name) for name in _TYPES.split()},
        hypot=_of_doubles(np.hypot),
    ),
}


def _translated(function: Any) -> Callable[..., Any]:
    """The same code, seeing only constants and stand-ins."""
    if function not in _translations:
        scope: dict[str, Any] = {"__builtins__": builtins}
        made = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
        _translations[function] = made  # first, as a function may have a namesake in a module that it uses
        scope |= _stand_ins(function.__globals__, sorted(_names(function.__code__)))
    return _translations[function]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(one) for one in code.co_consts if isinstance(one, CodeType)))


def _stand_ins(scope: dict[str, Any], names: list[str]) -> dict[str, Any]:
    found = {}
    for name in filter(scope.__contains__, names):
        value = scope[name]
        if isinstance(value, ModuleType):
            if value.__name__.startswith("riskmesh."):
                found[name] = SimpleNamespace(
                    **_stand_ins(vars(value), [one for one in names if one != name])
                )
            elif value in _MODULES:
                found[name] = _MODULES[value]
        elif hasattr(value, "py_func"):
            found[name] = _translated(value.py_func)
        elif isinstance(value, (np.ndarray, np.dtype, tuple, *_NUMBERS)):
            found[name] = _each(_viewed, value)
        elif hasattr(value, "runs_as_python"):
            found[name] = _viewing(value)
        elif isinstance(value, type) and issubclass(value, tuple):
            found[name] = value
    return found
