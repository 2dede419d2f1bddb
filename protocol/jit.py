"""How kernels are compiled.

No fast-math is allowed, so a kernel gives the same bits whether it serves one phone or a population.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Records = Any
"""A structured array."""
Record = Any
"""One element of a structured array. Kernels reach its fields as attributes."""


def kernel(function: Function) -> Function:
    """A function called from Python. It may allocate, and it releases the interpreter lock."""
    return _compile(function, nogil=True)


def helper(function: Function) -> Function:
    """A function called from kernels. It cannot allocate, and so pays for no reference counts."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def small(function: Function) -> Function:
    """A helper that is inlined into its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    # numba checks a cached function against its own file alone, so an upgrade that changed only a helper
    # in another file would go on running the old code. Stamp the cache with the imported files too.
    compiled._cache._cache_file._source_stamp = source_stamp(function.__module__)
    return cast(Function, compiled)


@cache
def source_stamp(module_name: str) -> str:
    """A hash of a module's source, and of every module of this project that it imports from."""
    module = sys.modules[module_name]
    imported = {
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    ours = sorted(name for name in imported - {module_name} if name.startswith("riskmesh."))
    digest = hashlib.blake2b(Path(str(module.__file__)).read_bytes(), digest_size=16)
    for name in ours:
        digest.update(source_stamp(name).encode())
    return digest.hexdigest()
