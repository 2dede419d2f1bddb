"""A message's payload, described once: packing, checking, sizes and explanations all follow from here.

It is the msgpack array `[kind, day mask, numbers]`, and then those of `FIELDS` that the rules ask for.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import msgpack

from ._book import ContactBook
from .rules import Rules

BAD_MSGPACK = (ValueError, TypeError, msgpack.UnpackException)
"""What `unpackb` raises on bad bytes. Give it length limits: each of many nested arrays may
otherwise claim as many elements as the input has bytes."""


class Field(NamedTuple):
    """A `bin` after the numbers."""

    name: str
    width: Callable[[Rules], int]
    """In bytes; 0 where the rules leave the field out."""
    write: Callable[[ContactBook], bytes]
    """Its value for each of a phone's links, end to end."""
    explain: Callable[[bytes], Any]
    """For people to read; None if it says nothing."""


def _moment(value: bytes) -> dict[str, int] | None:
    stamp = int.from_bytes(value, "little")
    return {"day": (stamp >> 16) - 1, "round": stamp & 0xFFFF} if stamp else None


FIELDS = (
    Field(
        "acknowledges",
        lambda rules: 4 * rules.acknowledge,
        lambda book: book.links["accepted"].tobytes(),
        _moment,
    ),
)


@lru_cache(maxsize=16)
def fields_of(rules: Rules) -> list[tuple[Field, int]]:
    return [(field, width) for field in FIELDS if (width := field.width(rules))]


def pack(value: object) -> bytes:
    return msgpack.packb(value) or b""


def blank(rules: Rules, mask: bytes, numbers: bytes) -> list[Any]:
    """A message whose other fields are zeros."""
    return [rules.kind, mask, numbers, *(bytes(width) for _, width in fields_of(rules))]


@lru_cache(maxsize=16)
def payload_lengths(rules: Rules) -> tuple[int, ...]:
    """Of a message that carries 0 days, 1 day, and so on."""
    lengths = (rules.number_bytes(days) for days in range(rules.window + 1))
    return tuple(len(pack(blank(rules, bytes(rules.mask_bytes), bytes(length)))) for length in lengths)


def pack_messages(
    rules: Rules, book: ContactBook, data: bytes, parts: list[list[int]]
) -> list[tuple[int, bytes]]:
    """(link, payload) for each (link, start, end) of a day mask and numbers in `data`."""
    packed, kind, mask = msgpack.Packer(buf_size=1024).pack, rules.kind, rules.mask_bytes
    others: list[tuple[bytes, ...]] = [()] * len(book.links)
    for field, width in fields_of(rules):
        values = field.write(book)
        for link, _, _ in parts:
            others[link] += (values[width * link : width * (link + 1)],)
    return [
        (link, packed((kind, data[start : start + mask], data[start + mask : end]) + others[link]))
        for link, start, end in parts
    ]


def unpack_messages(rules: Rules, opened: Iterable[tuple[int, int, bytes]]) -> Iterator[tuple[int, int, Any]]:
    """Those of (link, stamp, payload) that have the right shape, unpacked. Kernels check the numbers."""
    unpack, kind, mask_bytes = msgpack.unpackb, rules.kind, rules.mask_bytes
    widths = [width for _, width in fields_of(rules)]
    size = 3 + len(widths)
    for link, stamp, payload in opened:
        try:
            message = unpack(payload, max_array_len=size, max_map_len=0)
        except BAD_MSGPACK:
            continue
        if (
            type(message) is list
            and len(message) == size
            and type(message[0]) is int
            and message[0] == kind
            and type(message[1]) is bytes is type(message[2])
            and len(message[1]) == mask_bytes
            and (not widths or [type(value) is bytes and len(value) for value in message[3:]] == widths)
        ):
            yield link, stamp, message


def explain_payload(rules: Rules, today: int, payload: bytes) -> dict[str, Any]:
    """A well-formed payload, sent `today`, as days and numbers."""
    _, mask, numbers, *others = msgpack.unpackb(payload)
    bits = int.from_bytes(mask, "little")
    days = [today - 1 - age for age in reversed(range(bits.bit_length())) if bits >> age & 1]
    content = {"days": days} | {name: x.tolist() for name, x in rules.form.decode(numbers, len(days)).items()}
    if rules.form.counts_days:
        pushes = zip(days, content.pop("push"), strict=True)
        content["positive_day"] = [day + int(push) - rules.window if push else -1 for day, push in pushes]
    for (field, _), value in zip(fields_of(rules), others, strict=True):
        if (explained := field.explain(value)) is not None:
            content[field.name] = explained
    return content
