"""A message's payload, described once: packing, checking, sizes and explanations all follow from here.

It is the msgpack array `[kind, day mask, numbers]`, and then those of `FIELDS` that the rules ask for.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import msgpack

from ._book import FULL, ContactBook
from ._v2.proofs import PROOF_BYTES, day_of
from .rules import Rules

BAD_MSGPACK = (ValueError, TypeError, msgpack.UnpackException)
"""What `unpackb` raises on bad bytes. Give it length limits: each of many nested arrays may
otherwise claim as many elements as the input has bytes."""


class Sender(NamedTuple):
    """What a field may be written from."""

    rules: Rules
    book: ContactBook
    today: int
    proof: Callable[[int], bytes]
    """Of a positive test, for a link; or empty."""


class Field(NamedTuple):
    """A `bin` after the numbers."""

    name: str
    widths: Callable[[Rules], tuple[int, ...]]
    """The lengths that it may have, the usual one first; none where the rules leave it out."""
    write: Callable[[Sender, list[int]], list[bytes]]
    """Its value for each of these links."""
    explain: Callable[[Rules, int, bytes], Any]
    """Given the sending day, for people to read; None if it says nothing."""


def stamp_origin(rules: Rules, sending_day: int) -> int:
    """What an acknowledged stamp counts from. Version 2's phones need not agree on the day's number."""
    return (sending_day - 1) << 16 if rules.version > 1 else 0


def _write_stamps(sender: Sender, links: list[int]) -> list[bytes]:
    origin, stamps = stamp_origin(sender.rules, sender.today), sender.book.links["accepted"].tolist()
    return [(stamps[link] and stamps[link] - origin).to_bytes(4, "little") for link in links]


def _explain_stamp(rules: Rules, day: int, value: bytes) -> dict[str, int] | None:
    stamp = int.from_bytes(value, "little") + stamp_origin(rules, day)
    return {"day": (stamp >> 16) - 1, "round": stamp & 0xFFFF} if any(value) else None


def _proof_widths(rules: Rules) -> tuple[int, ...]:
    return () if not rules.laboratory else (PROOF_BYTES,) if rules.cover else (0, PROOF_BYTES)


def _write_proofs(sender: Sender, links: list[int]) -> list[bytes]:
    none, sending = bytes(_proof_widths(sender.rules)[0]), sender.book.links["sending"].tolist()
    return [(sending[link] == FULL and sender.proof(link)) or none for link in links]


FIELDS = (
    Field("acknowledges", lambda rules: (4,) * rules.acknowledge, _write_stamps, _explain_stamp),
    Field(
        "proof_of_day",
        _proof_widths,
        _write_proofs,
        lambda *given: day_of(given[2]) if any(given[2]) else None,
    ),
)


@lru_cache(maxsize=16)
def fields_of(rules: Rules) -> list[tuple[Field, tuple[int, ...]]]:
    return [(field, widths) for field in FIELDS if (widths := field.widths(rules))]


def pack(value: object) -> bytes:
    return msgpack.packb(value) or b""


def blank(rules: Rules, mask: bytes, numbers: bytes) -> list[Any]:
    """A message whose other fields are zeros."""
    return [rules.kind, mask, numbers, *(bytes(widths[0]) for _, widths in fields_of(rules))]


@lru_cache(maxsize=16)
def payload_lengths(rules: Rules) -> tuple[int, ...]:
    """Of a message that carries 0 days, 1 day, and so on."""
    lengths = (rules.number_bytes(days) for days in range(rules.window + 1))
    return tuple(len(pack(blank(rules, bytes(rules.mask_bytes), bytes(length)))) for length in lengths)


def longest_payload(rules: Rules) -> int:
    return payload_lengths(rules)[-1] + sum(max(widths) - widths[0] for _, widths in fields_of(rules))


def pack_messages(sender: Sender, data: bytes, parts: list[list[int]]) -> list[tuple[int, bytes]]:
    """(link, payload) for each (link, start, end) of a day mask and numbers in `data`."""
    packed, kind, mask = msgpack.Packer(buf_size=1024).pack, sender.rules.kind, sender.rules.mask_bytes
    if not (fields := fields_of(sender.rules)):
        return [
            (link, packed((kind, data[at : at + mask], data[at + mask : end]))) for link, at, end in parts
        ]
    others = zip(*(field.write(sender, [part[0] for part in parts]) for field, _ in fields), strict=True)
    return [
        (link, packed((kind, data[at : at + mask], data[at + mask : end], *values)))
        for (link, at, end), values in zip(parts, others, strict=True)
    ]


def unpack_messages(rules: Rules, opened: Iterable[tuple[int, int, bytes]]) -> Iterator[tuple[int, int, Any]]:
    """Those of (link, stamp, payload) that have the right shape, unpacked. Kernels check the numbers."""
    unpack, kind, mask_bytes = msgpack.unpackb, rules.kind, rules.mask_bytes
    widths = [allowed for _, allowed in fields_of(rules)]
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
            and (not widths or all(map(_fits, message[3:], widths)))
        ):
            yield link, stamp, message


def _fits(value: object, widths: tuple[int, ...]) -> bool:
    return type(value) is bytes and len(value) in widths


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
        if (explained := field.explain(rules, today, value)) is not None:
            content[field.name] = explained
    return content
