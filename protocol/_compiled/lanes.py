"""Eight doubles that numba treats as one number.

BP does the same arithmetic for every possible infection day, in loops too short for the compiler to
vectorise well. A `Lanes` value is an LLVM vector, which becomes one instruction with AVX-512 and two or
four elsewhere. The operations are plain IEEE arithmetic in a fixed order, so every machine agrees.
A scalar operand stands for eight copies of itself.

These are the operations as Python runs them. `lanes_numba` has their instructions.
"""

from typing import Any

import numpy as np

from riskmesh._jit import built_in

WIDTH = 8
Lanes = Any

_MASKS = list(np.arange(1 << WIDTH)[:, None] >> np.arange(WIDTH) & 1 == 1)


class _Vector(np.ndarray):
    """Like any number, it is never changed in place."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__
    __itruediv__: Any = np.ndarray.__truediv__


@built_in
def splat(value: float) -> Lanes:
    """The value in every lane."""
    return np.array([value] * WIDTH, np.float64).view(_Vector)


@built_in
def load(array: Any, offset: int) -> Lanes:
    """Eight elements of a contiguous float64 array. Compiled code checks no bounds."""
    return array.view(_Vector)[offset : offset + WIDTH].copy()


@built_in
def store(array: Any, offset: int, value: Lanes) -> None:
    """The inverse of `load`."""
    np.asarray(array)[offset : offset + WIDTH] = value


@built_in
def if_below(left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Lane by lane, `then if left < right else otherwise`."""
    return np.where(left < right, then, otherwise).view(_Vector)


@built_in
def where(bits: int, then: Lanes, otherwise: Lanes) -> Lanes:
    """`then` in the lanes whose bit of an integer is set."""
    return np.where(_MASKS[bits % len(_MASKS)], then, otherwise).view(_Vector)


@built_in
def prefetch(array: Any, index: int) -> None:
    """Start loading an element of any array that is about to be written."""


@built_in
def total(value: Lanes) -> float:
    """The sum of the lanes, by halves."""
    a, b, c, d, e, f, g, h = value.tolist()
    return np.float64(((a + e) + (c + g)) + ((b + f) + (d + h)))


@built_in
def totals(one: Lanes, other: Lanes) -> tuple[float, float]:
    """The sums of two values' lanes, for little more than the price of one. Neighbours are added first."""
    return _total_of_pairs(one), _total_of_pairs(other)


def _total_of_pairs(value: Lanes) -> float:
    a, b, c, d, e, f, g, h = value.tolist()
    return np.float64(((a + b) + (e + f)) + ((c + d) + (g + h)))
