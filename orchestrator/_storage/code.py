"""Hashes of code: riskmesh's own, and that of a registered class, which may have no file."""

import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from riskmesh import __version__

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("device", "network", "orchestrator", "protocol", "scenarios")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
}


def _own_source() -> str:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for name in sorted(path.relative_to(_ROOT).as_posix() for path in (_ROOT / package).rglob("*.py")):
            with suppress(OSError):  # such as an editor's dangling lock
                digest.update(name.encode() + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken at import: an edit made later is not in the code that this process runs.
VERSION, SOURCE = __version__, _own_source()


def hash_of(value: object) -> str:
    """Covers the functions and values that the code names. Comments and line numbers do not count."""
    return _digest(_Walk({}).parts(value))


def _digest(parts: Iterator[str]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode("utf-8", "backslashreplace") + b"\0")
    return digest.hexdigest()


def _library(module_name: str | None) -> str | None:
    """How a module is known if it is riskmesh's, Python's or an installed one; None for the user's own."""
    top = (module_name or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    if top == "riskmesh" or top in sys.builtin_module_names:
        return top
    if top == "__main__" or not file:
        return None
    if file.startswith(sysconfig.get_path("stdlib")) or {"site-packages", "dist-packages"} & {
        *Path(file).parts
    }:
        return f"{top} {getattr(sys.modules[top], '__version__', '')}"
    return None


class _Walk:
    def __init__(self, seen: dict[int, object]) -> None:
        self._seen = seen
        self._names: list[set[str]] = [set()]
        """Those used by the function being walked: all it can take from a module."""

    def parts(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, (bool, int, float, complex, str, bytes, np.generic, Path)):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, (set, frozenset)) and id(value) not in self._seen:
            yield from sorted(_digest(_Walk(self._seen | {id(value): value}).parts(one)) for one in value)
        elif isinstance(value, (tuple, list)) and id(value) not in self._seen:
            self._seen[id(value)] = value
            yield f"sequence of {len(value)}"
            for item in value:
                yield from self.parts(item)
            del self._seen[id(value)]
        elif isinstance(value, ModuleType):
            yield from self._module(value)
        elif id(value) in self._seen:
            yield f"again {list(self._seen).index(id(value))}"
        else:
            self._seen[id(value)] = value
            yield from self._object(value)

    def _module(self, module: ModuleType) -> Iterator[str]:
        if library := _library(module.__name__):
            yield library
        elif id(module) not in self._seen:
            self._seen[id(module)] = module
            yield from self.parts(sorted(item for item in vars(module).items() if item[0] in self._names[-1]))
            del self._seen[id(module)]

    def _object(self, value: Any) -> Iterator[str]:
        if isinstance(value, (type, FunctionType)) and (library := _library(value.__module__)):
            yield f"{library} {value.__qualname__}"
            if isinstance(value, FunctionType) or library == "riskmesh":
                return
            with suppress(OSError, KeyError, AttributeError, TypeError):
                source = Path(sys.modules[value.__module__].__file__ or "")
                yield hashlib.sha256(source.read_bytes()).hexdigest()
        elif isinstance(value, type):
            own = sorted(item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
            yield from self.parts([value.__bases__, own])
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, CodeType):
            yield from self.parts([value.co_code, value.co_names, value.co_consts])
        elif isinstance(value, dict):
            yield from self.parts(list(value.items()))
        elif isinstance(value, property):
            yield from self.parts([value.fget, value.fset])
        elif isinstance(value, cached_property):
            yield from self.parts(value.func)
        elif callable(wrapped := getattr(value, "__wrapped__", None)):  # static, cached or compiled
            yield from self.parts(wrapped)
        else:
            try:
                state = value.__reduce_ex__(4)
            except Exception:  # an open file or a lock has no state to compare
                state = re.sub(r"0x[0-9a-fA-F]+", "", repr(type(value)))
            if isinstance(state, tuple):
                state = [list(part) if isinstance(part, Iterator) else part for part in state]
            yield from self.parts(state)

    def _function(self, function: FunctionType) -> Iterator[str]:
        names, cells = set(_names_in(function.__code__)), []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                cells.append(cell.cell_contents)
        used = [(name, function.__globals__[name]) for name in sorted(names & function.__globals__.keys())]
        self._names.append(names - {"__file__", "__name__"})
        used = [item for item in used if item[0] in self._names[-1]]
        yield from self.parts(
            [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used]
        )
        self._names.pop()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
