"""Number forms: how a message writes the numbers of its shared days."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._arrays import Floats

PULL_CODES = [2 ** ((code - 112) / 7) for code in range(256)]


class Form(NamedTuple):
    kind: int
    """Its number on the wire."""
    bits: int
    """Of each number: 64 for a double, or 8 or 4 for a code."""
    has_pull: bool = False
    """Whether a day has a pull after its push."""
    matrix: bool = False
    """The paper's m(s', s) over all pairs of days and "never", in place of numbers for each day."""
    counts_days: bool = False
    """The push is a day, from 0 to twice the window less 1, and not a chance."""
    push_of_code: Callable[[int], float] = lambda code: 2 ** ((code - 255) / 12) if code else 0.0

    def largest_push(self, window: int) -> int:
        return 2 * window - 1 if self.counts_days else 1

    def length(self, days: int) -> int:
        """The bytes of the numbers for so many days."""
        count = (days + 1) ** 2 * bool(days) if self.matrix else days * (1 + self.has_pull)
        return (count * self.bits + 7) // 8

    def decode(self, numbers: bytes, days: int) -> dict[str, Floats]:
        """Well-formed numbers by name, for people to read. Kernels have their own decoder."""
        used = numbers[: self.length(days)]
        if self.matrix:
            return {"matrix": np.frombuffer(used, "<f8").reshape((days + bool(days),) * 2)}
        if self.bits == 64:
            columns = np.frombuffer(used, "<f8").reshape(days, 1 + self.has_pull).T
        else:
            codes = [byte >> at & (1 << self.bits) - 1 for byte in used for at in range(0, 8, self.bits)]
            columns = [np.array([self.push_of_code(code) for code in codes[:: 1 + self.has_pull][:days]])]
            columns += [np.array([PULL_CODES[code] for code in codes[1::2]])] * self.has_pull
        return dict(zip(("push", "pull"), columns, strict=False))


NOTICE = Form(1, 8, counts_days=True, push_of_code=float)
DOUBLE = Form(2, 64)
BYTE = Form(3, 8)
MATRIX = Form(4, 64, has_pull=True, matrix=True)
DOUBLE_PAIR = Form(5, 64, has_pull=True)
BYTE_PAIR = Form(6, 8, has_pull=True)
NIBBLE = Form(7, 4, push_of_code=lambda code: 2 ** (min(code - 15, 0) * 2 / 3) if code else 0.0)
