"""A payload is `[kind, mask, numbers]`: which days it speaks of, and what it says of each.

Each kind is one `Form`. Reading checks everything, and raises `Rejected` before anything is used.
"""

import struct
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import msgpack

from ..rules import Rules
from . import bp_matrix
from .knowledge import Pair, Rows, stamp_of
from .proofs import PROOF_BYTES

PUSH_CODES = [0.0] + [2 ** ((code - 255) / 12) for code in range(1, 256)]
PULL_CODES = [2 ** ((code - 112) / 7) for code in range(256)]
LARGEST_PULL = 1e61


class Rejected(Exception):
    """A peer's bytes are not a message."""


class Form(NamedTuple):
    kind: int
    length: Callable[[int], int]
    """The bytes that so many days take."""
    write: Callable[[Rows], bytes]
    read: Callable[[bytes], list[Pair]]
    largest_push: Callable[[Rules], float] = lambda rules: 1.0


class Message(NamedTuple):
    numbers: dict[int, Pair]
    """By day. A bare message has none."""
    acknowledged: int
    """A stamp, or 0."""
    proof: bytes


def require(condition: bool) -> None:
    if not condition:
        raise Rejected


def nearest(codes: list[float], value: float) -> int:
    """The lower code wins a tie."""
    return bisect_left([(low + high) / 2 for low, high in pairwise(codes)], value)


def write_doubles(rows: Rows) -> bytes:
    return b"".join(struct.pack(f"<{len(row)}d", *row) for row in rows)


def write_codes(rows: Rows) -> bytes:
    return b"".join(bytes([nearest(PUSH_CODES, push), nearest(PULL_CODES, pull)]) for push, pull in rows)


def read_matrix(data: bytes) -> list[Pair]:
    matrix = list(struct.iter_unpack(f"<{round((len(data) / 8) ** 0.5)}d", data))
    require(all(0 <= cell <= 1 for row in matrix for cell in row))
    return bp_matrix.as_pairs(matrix)


NOTICE = Form(
    kind=1,
    length=lambda days: days,
    write=lambda rows: bytes(int(push) for push, _ in rows),
    read=lambda data: [Pair(push) for push in data],
    largest_push=lambda rules: 2 * rules.window - 1,
)
DOUBLE = Form(
    kind=2,
    length=lambda days: 8 * days,
    write=lambda rows: write_doubles([[push] for push, _ in rows]),
    read=lambda data: [Pair(push) for (push,) in struct.iter_unpack("<d", data)],
)
CODE = Form(
    kind=3,
    length=lambda days: days,
    write=lambda rows: bytes(nearest(PUSH_CODES, push) for push, _ in rows),
    read=lambda data: [Pair(PUSH_CODES[code]) for code in data],
)
MATRIX = Form(
    kind=4,
    length=lambda days: 8 * (days + 1) ** 2 if days else 0,
    write=write_doubles,
    read=read_matrix,
)
TWO_DOUBLES = Form(
    kind=5,
    length=lambda days: 16 * days,
    write=write_doubles,
    read=lambda data: [Pair(push, pull) for push, pull in struct.iter_unpack("<2d", data)],
)
TWO_CODES = Form(
    kind=6,
    length=lambda days: 2 * days,
    write=write_codes,
    read=lambda data: [Pair(PUSH_CODES[a], PULL_CODES[b]) for a, b in struct.iter_unpack("2B", data)],
)


def day_by_day(rules: Rules) -> bool:
    """Whether round k carries the window's day k alone, as in the paper's mean field."""
    return (rules.method, rules.messages, rules.delivery) == ("mf", "full", "bus") and not rules.cover_posts


def mask_length(rules: Rules) -> int:
    return (rules.window + 7) // 8


def numbers_length(rules: Rules, form: Form, days: int) -> int:
    """With cover traffic, and in version 2's mailbox, a length must not tell how many days it holds."""
    if rules.cover or (rules.version, rules.delivery) == (2, "mailbox"):
        days = 1 if day_by_day(rules) else rules.window
    return form.length(days)


def origin(rules: Rules, sending_day: int) -> int:
    """What an acknowledged stamp counts from. Version 2's phones may number their days differently."""
    return stamp_of(sending_day - 2, 0) if rules.version == 2 else 0


def write(
    rules: Rules,
    form: Form,
    today: int,
    days: list[int],
    rows: Rows,
    acknowledged: int = 0,
    proof: bytes = b"",
) -> bytes:
    mask = sum(1 << (today - 1 - day) for day in days).to_bytes(mask_length(rules), "little")
    fields = [form.kind, mask, form.write(rows).ljust(numbers_length(rules, form, len(days)), b"\0")]
    if rules.acknowledge:
        fields.append((acknowledged - origin(rules, today) if acknowledged else 0).to_bytes(4, "little"))
    if rules.laboratory:
        fields.append((proof if days else b"").ljust(PROOF_BYTES if rules.cover else 0, b"\0"))
    return msgpack.packb(fields) or b""


def longest(rules: Rules, form: Form) -> int:
    """The length of a payload for a whole window; with cover traffic, of every payload."""
    return len(write(rules, form, rules.window, list(range(rules.window)), [], 0, bytes(PROOF_BYTES)))


def read(rules: Rules, form: Form, sending_day: int, payload: bytes) -> Message:
    try:
        fields = msgpack.unpackb(payload, max_array_len=5, max_map_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Rejected from error
    types = [int, bytes, bytes] + [bytes] * (rules.acknowledge + bool(rules.laboratory))
    if not isinstance(fields, list) or [type(field) for field in fields] != types:
        raise Rejected
    kind, mask, numbers = fields[:3]
    acknowledged = fields[3] if rules.acknowledge else bytes(4)
    require(kind == form.kind and len(mask) == mask_length(rules) and len(acknowledged) == 4)
    proof = fields[-1] if rules.laboratory else b""
    require(len(proof) == PROOF_BYTES or not (proof or (rules.laboratory and rules.cover)))

    bits = int.from_bytes(mask, "little")
    require(bits >> rules.window == 0)
    days = [sending_day - 1 - bit for bit in reversed(range(rules.window)) if bits >> bit & 1]
    require(form.length(len(days)) <= len(numbers) == numbers_length(rules, form, len(days)))
    pairs = form.read(numbers[: form.length(len(days))]) if days else []
    require(all(0 <= push <= form.largest_push(rules) and 0 <= pull <= LARGEST_PULL for push, pull in pairs))
    stamp = int.from_bytes(acknowledged, "little")
    stamp = max(stamp + origin(rules, sending_day), 0) if stamp else 0
    return Message(dict(zip(days, pairs, strict=True)), stamp, proof)
