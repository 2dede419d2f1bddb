"""Fuzzes the message, meeting, state and pipe decoders: `python benchmarks/fuzz.py [--inputs N] [--seed S]`.

Inputs are mutations of good ones, made behind each decoder's first check: payloads are sealed properly, and
saves get a right checksum. A phone that takes an input must go on working. With NUMBA_BOUNDSCHECK=1 and an
empty NUMBA_CACHE_DIR, an index out of range inside a kernel raises too.
"""

import argparse
import faulthandler
import math
import random
import struct
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import msgpack
import numpy as np

from riskmesh.device import state
from riskmesh.device.phone import Phone, Result
from riskmesh.orchestrator.porting import answers, forgeries, pipe, scripts
from riskmesh.orchestrator.porting.deployments import FORMS, options, rules_for
from riskmesh.orchestrator.porting.stage import ScriptedPhones, entropy
from riskmesh.protocol import wire
from riskmesh.protocol._book import DAY, LINK, PERSON
from riskmesh.protocol._v1 import keys
from riskmesh.protocol._v1.sealing import GREETING_ROUND, Sealer
from riskmesh.protocol.rules import Rules

LARGE_ALLOCATION = 1 << 20
HANG_SECONDS = 60
SHARES = {"message": 0.4, "meeting": 0.15, "state": 0.1, "pipe": 0.35}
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
def samples() -> list[Sample]:
    every = [rules_for(*form, window=21) for form in FORMS]
    every += [rules_for(*form, **changes) for form in FORMS for _, changes in [("", {}), *options(*form)]]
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
    phone.meet([0.5])
    phone.converse([(0, wire.announcement(phone.keyring.beacons[:8]))])
    phone.part()
    state.restore(phone.rules, state.save(phone), phone.today, 0)


def _contents(phone: Phone) -> bytes:
    return b"".join(part.tobytes() for part in phone.book)


def messages(mutator: Mutator) -> Iterator[Trial]:
    def trial(phone: Phone, frame: bytes, last: bool) -> tuple[bool, Phone | None]:
        before, rejected = _contents(phone), phone.receive([frame])
        assert rejected == 0 or (rejected == 1 and _contents(phone) == before)
        return not rejected, phone if last else None

    while True:
        sample = mutator.choice(samples())
        rules, longest = sample.rules, wire.frame_lengths(sample.rules)[-1]
        phone = state.restore(rules, sample.morning, 7, -1)
        for number in range(40):
            days = mutator.randrange(2 if rules.day_by_day else rules.window + 1)
            good = forgeries.alarm(rules, mutator.sample(range(rules.window), days))
            if mutator.random() < 0.1:
                frame = mutator.data(forgeries.sealed(sample.contact, number, wire.pack(good)))
            else:
                frame = forgeries.sealed(sample.contact, number, mutator.packed(good, longest - 26))
            yield partial(trial, phone, frame, number == 39)


def meetings(mutator: Mutator) -> Iterator[Trial]:
    def trial(phone: Phone, encounter: int, frame: bytes, last: bool) -> tuple[bool, Phone | None]:
        if phone.meetings is None:
            return False, None
        before, links = repr(phone.meetings.encounters), len(phone.keyring)
        replies = phone.converse([(encounter, frame)])
        assert all(number == encounter and len(reply) in (28, 36, 44) for number, reply in replies)
        taken = repr(phone.meetings.encounters) != before
        if last:
            phone.part()
            assert len(phone.keyring) <= links + 1, "only one stranger holds a key"
        return taken, phone if last else None

    secret_key = keys.day_secret_key(entropy(9, 7))
    public_key, own = keys.public_key(secret_key), keys.public_key(keys.day_secret_key(entropy(0, 7)))
    secret, lower = keys.link_secret(secret_key, public_key, own) or b"", public_key < own
    address, key = keys.day_addresses(secret, lower, 0)[0], keys.day_keys(secret, lower)[0]
    while True:
        sample = mutator.choice(samples())
        phone = state.restore(sample.rules, sample.morning, 7, -1)
        phone.meet([0.2, 0.3, 0.4])
        for number in range(30):
            beacon, chain = sample.contact.identity.beacon, bytes(16 * sample.rules.recognition)
            good, intact = mutator.choice(([1, beacon], [1, public_key], chain)), mutator.random() < 0.15
            frame = wire.pack(good) if intact else mutator.packed(good)
            if good is chain:
                frame = Sealer(len(frame) + 26).seal(7, GREETING_ROUND, [(address, key, frame)])[0]
                frame = mutator.data(frame) if mutator.random() < 0.2 else frame
            yield partial(trial, phone, mutator.choice((0, 0, 0, 1, 2, 3, -1)), frame, number == 29)


def saves(mutator: Mutator) -> Iterator[Trial]:
    def trial(rules: Rules, data: bytes, day: int) -> tuple[bool, Phone | None]:
        try:
            return True, state.restore(rules, data, day, -1)
        except state.DamagedSave:
            return False, None

    while True:
        sample = mutator.choice(samples())
        good, day = mutator.choice(sample.saves)
        content, draw = state.unwrap(good), mutator.random()
        if draw < 0.05:
            data = mutator.data(good)
        elif draw < 0.55:
            data = state.checksummed(good[:5] + mutator.packed(content))
        else:
            for name in mutator.choices([*LAYOUTS, "days", "notes", "noise"], k=mutator.choice((1, 1, 2, 3))):
                content[name] = mutator.records(content[name], LAYOUTS.get(name, np.dtype("<f8")))
            data = state.wrap(content)
        yield partial(trial, sample.rules, data, day + mutator.randrange(2))


def streams(mutator: Mutator) -> Iterator[Trial]:
    def trial(request: dict[str, Any], stream: bytes, cut: int) -> tuple[bool, None]:
        decoder, taken = pipe.Decoder(), False
        try:
            for piece in stream[:cut], stream[cut:]:
                decoder.feed(piece)
                while (answer := decoder.take()) is not None:
                    taken = "ok" in answer and answers.unmet(request, answer["ok"], rules, 4, 2) is None
        except pipe.PipeError:
            return False, None
        return taken, None

    rules, exchanges = rules_for("bp", "compact"), [({"op": "save"}, bytes(20_000))]
    scripts.week(ScriptedPhones(rules, witness=lambda _, request, value: exchanges.append((request, value))))
    while True:
        request, value = mutator.choice(exchanges)
        body = mutator.packed({"ok": value})
        stream = len(body).to_bytes(4, "big") + body
        stream = mutator.data(stream * 2) if mutator.random() < 0.2 else stream
        yield partial(trial, request, stream, mutator.randrange(len(stream) + 1))


TARGETS = {"message": messages, "meeting": meetings, "state": saves, "pipe": streams}


@dataclass
class Tally:
    inputs: int = 0
    taken: int = 0
    most_bytes: int = 0
    """Allocated at once, for any one input."""


def _traced(trial: Trial) -> tuple[bool, Phone | None, int]:
    tracemalloc.start()
    try:
        return *trial(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fuzz(target: str, inputs: int, seed: int, tick: Callable[[], None] = lambda: None) -> Tally:
    """Raises whatever a decoder, or a phone that took an input, should not have."""
    for sample in samples()[: len(FORMS)]:  # compile first, so that the tally is of the inputs alone
        live_a_day(state.restore(sample.rules, sample.morning, 7, -1))
    tally, trials = Tally(), TARGETS[target](Mutator(f"{target} {seed}"))
    try:
        for tally.inputs, trial in zip(range(1, inputs + 1), trials, strict=False):
            if tally.inputs % 1000 == 1:
                tick()
            taken, phone, peak = _traced(trial)
            if peak > LARGE_ALLOCATION:  # a table of the interpreter's may have grown; an input's cost recurs
                peak = _traced(trial)[2]
            tally.most_bytes = max(tally.most_bytes, peak)
            tally.taken += taken
            if phone:
                live_a_day(phone)
    except Exception as error:
        error.add_note(f"at input {tally.inputs} of the {target} decoder, with seed {seed}")
        raise
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=list(TARGETS), help="run one decoder's share of the inputs")
    arguments, large = parser.parse_args(), False
    print("| Decoder | Inputs | Taken | Largest allocation |\n|---|--:|--:|--:|")
    for target in [arguments.only] if arguments.only else TARGETS:
        watchdog = partial(faulthandler.dump_traceback_later, HANG_SECONDS, exit=True)
        tally = fuzz(target, round(arguments.inputs * SHARES[target]), arguments.seed, watchdog)
        cost = f"{tally.most_bytes / 1000:,.0f} kB"
        print(f"| {target} | {tally.inputs:,} | {tally.taken:,} | {cost} |", flush=True)
        large |= tally.most_bytes > LARGE_ALLOCATION
    print(f"{'An input' if large else 'No input'} allocated over 1 MiB. {time.process_time():.0f} s of CPU.")
    return int(large)


if __name__ == "__main__":
    raise SystemExit(main())
