"""libsodium's own time for what the phones asked of it.

While a `Log` is open, each call from a batch kernel passes through a few instructions that note its sizes.
`Log.seconds` then makes the same calls again, in order, from a compiled loop that does nothing else.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from riskmesh.protocol._batched import spans_numba  # noqa: F401  (it teaches numba `call`)
from riskmesh.protocol._batched.sodium import FUNCTIONS, SODIUM
from riskmesh.protocol._batched.spans import call
from riskmesh.protocol._sodium import encrypt

NAMES = ("ChaCha20-Poly1305", "ChaCha20-Poly1305", "BLAKE2b", "X25519", "X25519", "comparison")
"""Of what each of `FUNCTIONS` does."""
_ARGUMENTS = (
    ("out", 0, "text", "size", "text", "size", 0, "nonce", "key"),
    ("out", 0, 0, "sealed", "size", "text", "size", "nonce", "key"),
    ("out", "size", "text", "size", "key", "size", 0, 0),
    ("out", "key"),
    ("out", "key", "key"),
    ("key", "key", "size"),
)
"""Of each. An entry of the log is the function's number in 3 bits, and then each size in 20."""
_ADDRESSES = np.frombuffer(bytes(SODIUM), np.int64)
_KEY = bytes(range(1, 33))
_KEPT: list[np.ndarray] = []
"""The buffers that rows point to."""


class Log:
    def __init__(self, most_calls: int) -> None:
        self._entries = np.zeros(most_calls + 1, np.int64)  # the first is the count
        self._entries[:] = 0  # so that no page is first touched while the phones are timed
        self._doors = [
            _door(number, self._entries.ctypes.data, most_calls) for number in range(len(FUNCTIONS))
        ]

    def __len__(self) -> int:
        return int(self._entries[0])

    @contextmanager
    def open(self) -> Iterator[None]:
        self._entries[0], SODIUM[:] = 0, np.array([door.address for door in self._doors]).tobytes()
        try:
            yield
        finally:
            SODIUM[:] = _ADDRESSES.tobytes()

    def seconds(self, start: int = 0, end: int | None = None) -> dict[str, float]:
        """By name, for the calls from `start` to `end`."""
        if len(self) >= len(self._entries) - 1:
            raise ValueError("the log of libsodium's calls is full")
        entries, seconds = self._entries[1 : 1 + len(self)][start:end], {}
        for name in dict.fromkeys(NAMES):
            own = entries[(np.array(NAMES) == name)[entries & 7]]
            kinds, order = np.unique(own, return_inverse=True)
            rows = np.array([_row(kind) for kind in kinds.tolist()], np.int64).reshape(-1, 10)
            _replay(rows, order[:0])
            clock = time.process_time()
            failures = _replay(rows, order)
            seconds[name] = time.process_time() - clock
            if failures:
                raise ValueError(f"{failures} calls of {name} failed, and so did less than the phones' work")
        return seconds


def _door(number: int, log: int, most_calls: int) -> Any:
    """A C function that notes a call and passes it on. It ignores arguments beyond the function's own."""
    address, places = int(_ADDRESSES[number]), [at for at, x in enumerate(_ARGUMENTS[number]) if x == "size"]
    weights = tuple(1 << 3 + 20 * places.index(at) if at in places else 0 for at in range(9))

    @numba.cfunc(numba.int32(*[numba.int64] * 9))
    def door(a: int, b: int, c: int, d: int, e: int, f: int, g: int, h: int, i: int) -> int:
        entries, entry = numba.carray(_pointer(log), most_calls + 1, np.int64), number
        for at, value in enumerate((a, b, c, d, e, f, g, h, i)):
            entry += weights[at] * value
        entries[0] = min(entries[0] + 1, most_calls)
        entries[entries[0]] = entry
        return call(address, a, b, c, d, e, f, g, h, i)

    return door


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.int64), emit


@cache
def _row(entry: int) -> list[int]:
    """A function's address and its nine arguments."""
    number, sizes = entry & 7, [entry >> shift & 0xFFFFF for shift in (3, 23, 43)]
    text = bytes(max(sizes))
    sealed = encrypt(_KEY, _KEY[:12], text[: sizes[1]], text[: max(sizes[0] - 16, 0)])
    given = {"out": text + bytes(64), "text": text, "sealed": sealed, "nonce": _KEY[:12], "key": _KEY}
    values = [
        sizes.pop(0) if name == "size" else name and _address(given[name]) for name in _ARGUMENTS[number]
    ]
    return [_ADDRESSES[number], *values, *[0] * (9 - len(values))]


def _address(data: bytes) -> int:
    _KEPT.append(np.frombuffer(data + b"\0", np.uint8).copy())
    return _KEPT[-1].ctypes.data


@numba.njit
def _replay(rows: np.ndarray, order: np.ndarray) -> int:
    failures = 0
    for kind in order:
        x = rows[kind]
        failures += call(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9]) != 0
    return failures
