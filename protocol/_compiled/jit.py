"""The kinds of compiled function in the protocol."""

from riskmesh._jit import Function, compiled

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function called from Python. It may allocate, and it releases the interpreter lock."""
    return compiled(function, nogil=True, short_loops=True, **_OPTIONS)


def helper(function: Function) -> Function:
    """A function called from kernels. It cannot allocate, and so pays for no reference counts."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)


def allocating(function: Function) -> Function:
    """A helper that may allocate."""
    return compiled(function, no_cpython_wrapper=True, **_OPTIONS)


def small(function: Function) -> Function:
    """A helper that is inlined into its callers."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
