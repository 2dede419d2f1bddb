"""The batch kernels against the plain code. Each phone lives twice, and its twins must agree on every byte.

A few phones meet again and again, with clocks apart, while their frames are lost, reordered, replayed, cut
short, damaged, and forged under the right keys.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import msgpack
from _fuzz_inputs import Mutator, Trial, contents

from riskmesh.device import state
from riskmesh.device._batched import BatchedPhone
from riskmesh.device.phone import Phone, Result
from riskmesh.orchestrator.porting import _inside, forgeries
from riskmesh.orchestrator.porting.deployments import _SIGNING_KEY, _forms, options, rules_for
from riskmesh.protocol._batched.batches import batch_of, listed
from riskmesh.protocol._v2 import proofs
from riskmesh.protocol.rules import Rules

PHONES, DAYS = 3, 7


class Twins:
    def __init__(self, rules: Rules) -> None:
        self.plain, self.batched = Phone(rules), BatchedPhone(Phone(rules))

    def both(self, name: str, *arguments: Any) -> Any:
        answer = getattr(self.plain, name)(*arguments)
        assert getattr(self.batched, name)(*arguments) == answer, name
        return answer

    def send(self, number: int) -> list[bytes]:
        frames = self.plain.send(number)
        assert [frame for _, frame in listed(self.batched.send_batch(number))] == frames
        return frames

    def receive(self, frames: list[bytes]) -> tuple[bool, None]:
        rejected = self.plain.receive(frames)
        assert self.batched.receive_batch(batch_of([(0, frame) for frame in frames])) == rejected
        self.compare()
        return not rejected, None

    def converse(
        self, arrived: list[tuple[int, bytes]], replies: list[tuple[int, bytes]]
    ) -> tuple[bool, None]:
        replies += self.both("converse", arrived)
        self.compare()
        return bool(replies), None

    def compare(self) -> None:
        assert self.plain.channels.save() == self.batched.channels.save()
        assert contents(self.plain) == contents(self.batched)

    def restart(self) -> None:
        self.batched = BatchedPhone(
            state.restore(self.plain.rules, state.save(self.batched), self.plain.today, -1)
        )


def batches(mutator: Mutator, version: int) -> Iterator[Trial]:
    while True:
        rules = mutator.choice(mutator.choice(_deployments(version)))
        rules = replace(rules, tokens=mutator.choice((1, 2, 9))) if version > 1 else rules
        town, mail = [Twins(rules) for _ in range(PHONES)], list[bytes]()
        for day in range(DAYS):
            for twins in town:
                if (today := day + (version > 1 and mutator.random() < 0.2)) > twins.plain.today:
                    _morning(mutator, twins, today)
            for number in range(2):
                yield from _round(mutator, town, number, mail)
            for _ in range(mutator.choice((1, 1, 2))):
                yield from _meetings(mutator, town, mail)


@cache
def _deployments(version: int) -> tuple[list[Rules], list[Rules]]:
    """Each form alone, which the kernels also pack; and with each option."""
    forms = _forms(version)
    alone = [rules_for(*form, version=version, window=window) for form in forms for window in (4, 21)]
    return alone, [
        rules_for(*form, version=version, **x) for form in forms for _, x in options(*form, version)
    ]


def _morning(mutator: Mutator, twins: Twins, today: int) -> None:
    if mutator.random() < 0.2:
        twins.restart()
    twins.both("start_day", today, mutator.randbytes(32))
    if today and mutator.random() < 0.3:
        twins.both("observe", [Result(today - 1, Phone.POSITIVE, (0.01, 0.9, 0.01))])
        if twins.plain.rules.laboratory:
            signatures = proofs.sign(_SIGNING_KEY, today - 1, twins.both("proof_request", today - 1))
            twins.both("take_proofs", today - 1, signatures)
    assert twins.plain.channels.sending_addresses() == twins.batched.channels.sending_addresses()


def _round(mutator: Mutator, town: list[Twins], number: int, mail: list[bytes]) -> Iterator[Trial]:
    frames = [frame for twins in town for frame in twins.send(number)]
    mail += frames
    for twins in town:
        addresses = twins.plain.channels.addresses()
        given = [frame for frame in frames if frame[:8] in addresses and mutator.random() < 0.9]
        for _ in range(mutator.choice((0, 0, 1, 3)) if mail else 0):
            old = mutator.choice(given or mail if mutator.random() < 0.7 else mail[-40:])
            spoiled = mutator.choice((old, old[: mutator.randrange(len(old) + 1)], mutator.data(old)))
            given.insert(mutator.randrange(len(given) + 1), spoiled)
        yield partial(twins.receive, given)
    for sender in town:
        for link in range(len(sender.plain.book.links))[-2:]:
            forged = forgeries.sealed(sender.plain, number + 2, _payload(mutator, sender.plain.rules), link)
            for twins in town:
                if forged[:8] in twins.plain.channels.addresses():
                    yield partial(twins.receive, [forged])


def _payload(mutator: Mutator, rules: Rules) -> bytes:
    good = forgeries.alarm(
        rules, mutator.sample(range(rules.window), mutator.randrange(2 if rules.day_by_day else 5))
    )
    if mutator.random() < 0.7:
        return mutator.packed(good)
    # Valid, but not always in the shortest form.
    pieces = [
        mutator.choice((b"\x93", b"\x93", b"\xdc\0\3")),
        mutator.choice((b"", b"", b"\xcc")),
        bytes(good[:1]),
    ]
    for field in good[1:3]:
        form = mutator.choice((0, 0, 1, 2)) if len(field) < 256 else 1
        pieces += bytes([0xC4 + form]), len(field).to_bytes(1 << form, "big"), field
    return b"".join(pieces) if len(good) == 3 else msgpack.packb(good) or b""


def _meetings(mutator: Mutator, town: list[Twins], mail: list[bytes]) -> Iterator[Trial]:
    roles, other_end = [list[bool]() for _ in town], dict[tuple[int, int], tuple[int, int]]()
    for _ in range(mutator.randint(1, 4)):
        one, other = ((who, len(roles[who])) for who in mutator.sample(range(PHONES), 2))
        other_end |= {one: other, other: one}
        roles[one[0]].append(True)
        roles[other[0]].append(False)
    flying, trouble = [list[tuple[int, bytes]]() for _ in town], mutator.choice((0, 0.1, 0.3))

    def post(who: int, said: list[tuple[int, bytes]]) -> None:
        for number, frame in said:
            to, theirs = other_end[who, number]
            flying[to] += [
                (theirs, each) for each in _fates(mutator, town[who].plain, number, frame, trouble)
            ]

    for who, twins in enumerate(town):
        post(who, twins.both("meet", [0.3] * len(roles[who]), mutator.randbytes(32), roles[who]))
    while waiting := [who for who in range(PHONES) if flying[who]]:
        who, replies = mutator.choice(waiting), list[tuple[int, bytes]]()
        count = mutator.choice((1, len(flying[who])))
        arrived, flying[who] = flying[who][:count], flying[who][count:]
        if mutator.random() < trouble:
            arrived.append((mutator.choice((-1, 0, 1, 9, 2**40)), arrived[0][1]))
            town[who].receive(mail[-6:])
        yield partial(town[who].converse, arrived, replies)
        post(who, replies)
    for twins in town:
        twins.both("part")
        twins.compare()


def _fates(mutator: Mutator, sender: Phone, number: int, frame: bytes, trouble: float) -> list[bytes]:
    """What arrives for one message of a meeting."""
    if mutator.random() >= trouble:
        return [frame]
    session = _inside.encounter(sender, number).session if sender.rules.version > 1 else None
    if session and session.written and mutator.random() < 0.5:
        payload = _inside.read_last(session, frame) or b""
        flagged = payload[:15] + bytes([payload[15] ^ mutator.randint(1, 3)]) if len(payload) > 15 else b"\0"
        forms = mutator.data(payload), flagged + payload[16:], payload[16:] + payload[:16], payload * 2
        return _inside.rewrite_last(session, [mutator.choice(forms)])
    spoiled = mutator.choice((mutator.data(frame), frame[: mutator.randrange(len(frame))], bytes(len(frame))))
    return mutator.choice(([], [], [frame, frame], [spoiled, frame], [spoiled]))
