"""Every compiled function, in any folder, goes through `compiled`, which decides when to compile it.

No fast-math is allowed, so a function gives the same bits whether it serves one phone or a population, and
whether it is compiled or interpreted. A process interprets its kernels until the work proves large, and from
then on compiles each that it calls. The work is counted and not timed, so a command that is repeated compiles
nothing more. RISKMESH_COMPILE=always turns the interpreter off.

numba is slow to import. So what a module `x` needs of it is in a companion, `x_numba`, which is imported only
when a function that depends on `x` is first called for as machine code.
"""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

from . import _interpreter
from ._jit_cache import is_cached, source_stamp, sources

Function = TypeVar("Function", bound=Callable[..., Any])

MOST_BYTES = 80_000
"""A call with more in its arrays is never interpreted. Threads may share only arrays that are larger."""
_SMALL_PERSON_DAYS = 300
_SECONDS_TO_COMPILE = 1.0
_COMPILER = f"{__name__}_numba"


@dataclass
class Allowance:
    """What this process may still do without compiling. The interpreter takes some 300,000 steps a second."""

    steps: int = 1_500_000
    steps_if_cached: int = 30_000
    """Loading a kernel costs little more than importing numba."""
    always_compile: bool = False


allowance = Allowance(0, 0, True) if os.environ.get("RISKMESH_COMPILE") == "always" else Allowance()


def compiled(function: Function, **options: Any) -> Function:
    """`numba.njit`, cached where a cache can be written, and never from an older source.

    With `short_loops=True`, loops are neither vectorised nor unrolled.
    """
    kind = _Helper if options.get("no_cpython_wrapper") else _Kernel
    return cast(Function, kind(function, options))


def inlined(function: Function) -> Function:
    """Compiled into each of its callers."""
    return compiled(function, inline="always")


def built_in(function: Function) -> Function:
    """A function whose instructions are in the module's companion. Its body does the same in Python."""
    cast(Any, function).runs_as_python = True
    return function


def expect(person_days: int) -> None:
    """Tell the size of the work ahead, so that no time is spent on finding out that it is not small."""
    if person_days > _SMALL_PERSON_DAYS:
        allowance.steps = 0


def worth_compiling(kernel: Callable[..., Any], seconds_lost: float) -> bool:
    """For a caller with a plain way of its own, which would take about so much longer this time.

    Once this is true it stays true, and `kernel` runs as machine code.
    """
    return cast(_Kernel, kernel).is_worth_compiling(seconds_lost)


class _Helper:
    """A function for compiled code to call. The public attributes are those that numba looks for."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        return self._compiler().part_type(self.py_func, self.targetoptions)

    def _compiler(self) -> ModuleType:
        compiler = import_module(_COMPILER)
        for name in sources(self.py_func.__module__):
            if name not in sys.modules:
                import_module(name)
        return compiler


class _Kernel(_Helper):
    """A function that Python may call too."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self._stamp = source_stamp(function.__module__)  # now, as the files may be edited before a call
        self._machine_code: Any = None
        self._seconds_lost = 0.0

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._machine_code is not None:
            return self._machine_code(*arguments, **named)
        size = sum(array.nbytes for array in _interpreter.arrays_in(arguments))
        if not named and size <= MOST_BYTES and (most := self._steps_allowed()) > 0:
            with suppress(_interpreter.UnfinishedError):
                answer, steps = _interpreter.attempt(self.py_func, arguments, most)
                allowance.steps -= steps
                allowance.steps_if_cached -= steps
                return answer
        allowance.steps = 0
        compiler = self._compiler()
        self._machine_code = compiler.dispatcher(self.py_func, self.targetoptions, self._stamp)
        answer = self._machine_code(*arguments, **named)
        compiler.spare_the_collector()
        return answer

    def is_worth_compiling(self, seconds_lost: float) -> bool:
        self._seconds_lost += seconds_lost
        if self._seconds_lost > _SECONDS_TO_COMPILE or allowance.always_compile:
            allowance.steps = 0
            return True
        return allowance.steps <= 0 and self._is_cached

    def _steps_allowed(self) -> int:
        if allowance.steps > 0 and self._is_cached:
            return min(allowance.steps, allowance.steps_if_cached)
        return allowance.steps

    @cached_property
    def _is_cached(self) -> bool:
        return is_cached(self.py_func, self._stamp)
