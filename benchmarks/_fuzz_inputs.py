"""The fuzzer's good inputs, and its ways of spoiling them."""

import math
import random
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import msgpack
import numpy as np

from riskmesh.device import state
from riskmesh.device.phone import Phone, Result
from riskmesh.orchestrator.porting import answers, scripts
from riskmesh.orchestrator.porting.deployments import _forms, options, rules_for
from riskmesh.orchestrator.porting.stage import ScriptedPhones
from riskmesh.protocol import wire
from riskmesh.protocol._book import DAY, LINK, PERSON
from riskmesh.protocol.rules import Rules

DOUBLES = [
    0.0,
    -0.0,
    5e-324,
    1e-300,
    1e-30,
    0.5,
    1.0,
    1 + 2e-16,
    3.0,
    1e6,
    1e61,
    1e308,
    -1.0,
    math.inf,
    math.nan,
]
INTEGERS = [0, 1, 2, 3, 4, 5, 7, -1, -2, 127, -128, 255, 256, 32_000, 65_535, 65_536, 2**31, 2**63 - 1]
CLAIMS = [b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\xdf\x7f\xff\xff\xff", b"\xc7\x04\xff", b"\xc1"]
LAYOUTS = {"person": PERSON, "links": LINK, "days": DAY}

Trial = Callable[[], tuple[bool, Phone | None]]
"""Hands one input to a decoder. Returns whether it was taken, and any phone that must now live a day."""


class Mutator(random.Random):
    def data(self, good: bytes) -> bytes:
        data = bytearray(good)
        for _ in range(self.choice((1, 1, 1, 2, 5))):
            at = self.randrange(len(data) + 1)
            match self.randrange(8):
                case 0 | 1 if at < len(data):
                    data[at] ^= 1 << self.randrange(8)
                case 2 if at < len(data):
                    data[at] = self.choice(INTEGERS) & 255
                case 3:
                    del data[at : at + self.choice((1, 8, 32, len(data)))]
                case 4:
                    data[at:at] = self.randbytes(self.choice((1, 2, 8, 32)))
                case 5:
                    data[at : at + 5] = self.choice(CLAIMS)
                case _:
                    data[at & ~7 : (at & ~7) + 8] = struct.pack("<d", self.choice(DOUBLES))
        return bytes(data)

    def value(self, good: Any) -> Any:
        """One part of a msgpack value is changed, dropped, doubled or given another type."""
        if self.random() < 0.85:
            if isinstance(good, bytes):
                return self.data(good)
            if isinstance(good, dict) and good:
                key = self.choice(list(good))
                return good | {key: self.value(good[key])}
            if isinstance(good, list) and good:
                at = self.randrange(len(good))
                middle = [self.value(good[at])] if self.random() < 0.9 else [good[at]] * self.choice((0, 2))
                return [*good[:at], *middle, *good[at + 1 :]]
        others = [None, True, "", "ok", b"", [], {}, [good], {1: good}, msgpack.ExtType(1, b"")]
        return self.choice(self.choice((others, INTEGERS, DOUBLES)))

    def packed(self, good: Any, longest: int = 0) -> bytes:
        if self.random() < 0.002:  # nested arrays, each of which claims as many items as there are bytes
            size = min(max(longest, len(wire.pack(good))), 0xFFFF)
            return ((b"\xdc" + size.to_bytes(2, "big")) * size)[:size]
        return wire.pack(self.value(good)) if self.random() < 0.7 else self.data(wire.pack(good))

    def records(self, good: bytes, layout: np.dtype) -> bytes:
        """Fields get other values, or trade an amount so that their sum is kept."""
        records = np.frombuffer(good, layout).copy()
        if len(records):
            column = records[self.choice(layout.names)] if layout.names else records
            places = [self.randrange(len(column)) for _ in range(2)]
            values = np.array([self.choice(DOUBLES if column.dtype.kind == "f" else INTEGERS)])
            if column.dtype.kind == "i" and self.random() < 0.3:
                column[places] += np.array([1, -1], column.dtype) * self.randrange(1, 6)
            elif column.dtype.kind == "b":
                column.view(np.uint8)[places[0]] = self.choice((0, 1, 2, 255))
            else:
                column[slice(None) if self.random() < 0.2 else places[0]] = values.astype(column.dtype)[0]
        return records.tobytes()


@dataclass(frozen=True)
class Sample:
    """A phone's saves through a week, and a contact of its last morning."""

    rules: Rules
    saves: list[tuple[bytes, int]]
    morning: bytes
    contact: Phone


@cache
def samples(version: int) -> list[Sample]:
    every = [rules_for(*form, version=version, window=21) for form in _forms(version)]
    for form in _forms(version):
        every += [
            rules_for(*form, version=version, **each) for _, each in [("", {}), *options(*form, version)]
        ]
    return [_sample(rules) for rules in every]


def _sample(rules: Rules) -> Sample:
    saves = [(state.save(Phone(rules)), -1)]

    def witness(phone: Phone, request: dict[str, Any], _: Any) -> None:
        if request["op"] in ("assess", "part"):
            saves.append((state.save(phone), phone.today))

    stage = ScriptedPhones(rules, witness=witness)
    scripts.week(stage)
    stage.morning(7)
    return Sample(rules, saves, state.save(stage.players[0].phone), stage.players[1].phone)


def live_a_day(phone: Phone) -> None:
    """It must hand over finite numbers, and what it saves must open."""
    phone.send(1)
    phone.start_day(phone.today + 1, bytes(32))
    if phone.today:
        phone.observe([Result(phone.today - 1, 0, (0.9, 0.2, 0.0))])
    phone.receive(phone.send(0))
    reading = phone.assess()
    assert answers.unmet({"op": "assess"}, list(reading), phone.rules, phone.today, 0) is None, reading
    if phone.rules.version == 1:
        phone.meet([0.5])
        phone.converse([(0, wire.announcement(phone.keyring.beacons[:8]))])
    else:
        phone.converse([(1, phone.meet([0.5, 0.5], bytes(32), [True, False])[0][1])])
    phone.part()
    state.restore(phone.rules, state.save(phone), phone.today, 0)


def contents(phone: Phone) -> bytes:
    return b"".join(part.tobytes() for part in phone.book)
