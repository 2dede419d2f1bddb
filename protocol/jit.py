"""The three kinds of compiled function in the protocol, and the types that they take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import Function, compiled
from riskmesh._jit import source_stamp as source_stamp

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Records = Any
"""A structured array."""
Record = Any
"""One element of a structured array. Kernels reach its fields as attributes."""


def kernel(function: Function) -> Function:
    """A function called from Python. It may allocate, and it releases the interpreter lock."""
    return compiled(function, nogil=True, **_OPTIONS)


def helper(function: Function) -> Function:
    """A function called from kernels. It cannot allocate, and so pays for no reference counts."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)


def small(function: Function) -> Function:
    """A helper that is inlined into its callers."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
