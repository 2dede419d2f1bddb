"""The part of the table of old names that has no twin today: constants, and functions of another shape."""

# pyright: reportMissingImports=false
from typing import Any

import numpy as np

from riskmesh.protocol import _methods, _operations
from riskmesh.protocol._message import Sender
from riskmesh.protocol._v1 import channels

TRACING, MEAN_FIELD, BELIEF, FACTORISED, CUSTOM = range(5)
METHODS = ("tracing", "mf", "bp", "fn", "custom")
NOTICE, DOUBLE, BYTE, MATRIX, DOUBLE_PAIR, BYTE_PAIR, NIBBLE = range(1, 8)


def _method(rules: Any) -> Any:
    return [*_methods.METHODS.values()][rules["method"]]


def observe(book: Any, rules: Any, today: int, results: Any) -> None:
    _operations.kernels_of(_method(rules).kernels).observe(book, rules, today, results)


def slide_notes(book: Any, rules: Any, tables: Any, today: int) -> None:
    _operations.kernels_of(_method(rules).kernels).slide(book, rules, tables, today)


def update(
    book: Any,
    rules: Any,
    tables: Any,
    today: int,
    round_number: int,
    start: int,
    end: int,
    given: Any,
    written: Any,
) -> None:
    when = (today, round_number, start, end)
    _operations.kernels_of(_method(rules).kernels).update(book, rules, tables, when, given, written)


def value_bytes(rules: Any, count: int) -> int:
    form = next(form for form in _method(rules).forms.values() if form.kind == rules["kind"])
    return form.length(int(1 if rules["day_by_day"] else rules["window"]) if rules["cover"] else int(count))


def value_lengths(rules: Any) -> Any:
    return np.array([value_bytes(rules, count) for count in range(rules["window"] + 1)], np.int64)


def _channels(rules: Any, keyring: Any, today: int) -> Any:
    made = channels.Channels(rules)
    made.keyring, made.today = keyring, today
    return made


def outgoing(
    book: Any, rules: Any, keyring: Any, today: int, round_number: int, matrices: Any
) -> list[bytes]:
    payloads = _operations.write_payloads(Sender(rules, book, today, lambda _: b""), round_number, matrices)
    return _channels(rules, keyring, today).seal(round_number, payloads)


def incoming(book: Any, rules: Any, keyring: Any, today: int, frames: list[bytes]) -> int:
    return _operations.take_payloads(
        book, rules, today, _channels(rules, keyring, today).open(frames), lambda *_: False
    )
