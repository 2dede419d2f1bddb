"""Runs of bytes, for kernels that read what strangers send.

A `Span` is indexed, sliced and compared like a `memoryview`, except that any index outside it raises
IndexError, as does a negative one. A slice can be assigned a span of its length, or a number, little-endian.
The functions that are not implemented here exist only as instructions; see `spans_numba`.
"""

from typing import Any

from riskmesh._jit import Function, compiled

Span = Any
Buffer = bytes | bytearray
SCRATCH_BYTES = 512
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """A function called from Python. It cannot allocate, so its caller brings the room for its results."""
    return compiled(function, short_loops=True, **_OPTIONS)


def helper(function: Function) -> Function:
    return compiled(function, no_cpython_wrapper=True, **_OPTIONS)


def span(buffer: Any) -> Span:
    """All of a `bytes`, a `bytearray` or a contiguous array."""
    raise NotImplementedError


def scratch() -> Span:
    """`SCRATCH_BYTES` on the stack, which hold anything at first and last until the caller returns."""
    raise NotImplementedError


def row(table: Span, place: int, width: int) -> Span:
    """`table[place * width : (place + 1) * width]`."""
    raise NotImplementedError


def number(digits: Span) -> Any:
    """Of up to eight bytes, little-endian."""
    raise NotImplementedError


def prefetch(wanted: Span) -> None:
    """Start loading it. A phone's turn comes seldom, so little of its memory is in the cache."""
    raise NotImplementedError


def call(address: int, *arguments: Span | int) -> Any:
    """A C function that returns an `int`. A span stands for its address, and a number has 64 bits."""
    raise NotImplementedError
