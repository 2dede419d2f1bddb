"""Bad messages, from the air and from a contact with the keys. Each must be counted and change nothing."""

import math
import struct
from collections.abc import Iterator
from typing import Any

from ...device.phone import Phone
from ...protocol._book import POSITIVE
from ...protocol._message import blank, pack
from ...protocol._v1 import keys
from ...protocol._v1.meeting import announcement
from ...protocol._v1.sealing import ENVELOPE_BYTES, GREETING_ROUND, Sealer
from ...protocol.rules import Rules
from . import _inside
from .scripts import flipped
from .stage import Blame, ScriptedPhones, entropy


def sealed(sender: Phone, round_number: int, payload: bytes, link: int = 0, slot: int | None = None) -> bytes:
    """A frame that opens on one of the sender's links, whatever it holds."""
    if sender.rules.version > 1:
        return _inside.sealed(sender, _inside.links(sender)[link], round_number, payload)
    ring = sender.keyring
    at = 8 * (link * ring.slots + (round_number if slot is None else slot) % ring.slots)
    message = ring.send_addresses[at : at + 8], ring.send_keys[32 * link : 32 * link + 32], payload
    return Sealer(len(payload) + ENVELOPE_BYTES).seal(sender.today, round_number, [message])[0]


def alarm(rules: Rules, ages: list[int]) -> list[Any]:
    """A valid message that would raise the receiver's risk, about the days `today - 1 - age`."""
    days, mask = len(ages), sum(1 << age for age in ages).to_bytes(rules.mask_bytes, "little")
    return blank(rules, mask, _numbers(rules, days).ljust(rules.number_bytes(days), b"\0"))


def _numbers(rules: Rules, days: int) -> bytes:
    form = rules.form
    if form.matrix:
        return struct.pack("<d", 1 / (days + 1) ** 2) * (days + 1) ** 2 * bool(days)
    if form.bits == 4:
        return b"\xee" * (days // 2) + b"\x0e" * (days % 2)
    if form.bits == 64:
        return (struct.pack("<2d", 0.25, 3.0) if form.has_pull else struct.pack("<d", 0.75)) * days
    return (
        bytes([rules.window + 1]) if form.counts_days else b"\xe6\x7d" if form.has_pull else b"\xf0"
    ) * days


def _ages(rules: Rules) -> list[int]:
    return [0] if rules.day_by_day else [1, 0]


def malformed_payloads(rules: Rules) -> Iterator[tuple[str, bytes]]:
    """Each is one mistake away from an alarm, so a phone that applies any of it shows a higher risk."""
    good = alarm(rules, _ages(rules))
    kind, mask, numbers, *stamp = good
    whole = pack(good)
    yield "an empty payload", b""
    yield "a payload that is cut short", whole[:-1]
    yield "a byte after the array", whole + b"\0"
    yield "the unused msgpack byte c1", b"\xc1"
    yield "an array that claims 2^32 - 1 elements", b"\xdd\xff\xff\xff\xff"
    yield "a bin that claims 4 GiB", whole[:2] + b"\xc6\xff\xff\xff\xff"
    changes: dict[str, Any] = {
        "nil": None,
        "a map": {"k": kind},
        "an array that lacks its last element": good[:-1],
        "an array with an element too many": [*good, b""],
        "another kind": [kind % 7 + 1, *good[1:]],
        "a kind that is a float": [float(kind), *good[1:]],
        "a kind that is a boolean": [True, *good[1:]],
        "a mask that is a str": [kind, mask.decode(), numbers, *stamp],
        "a mask with a byte too many": [kind, mask + b"\0", numbers, *stamp],
        "an empty bin as the mask": [kind, b"", numbers, *stamp],
        "numbers that are an array": [kind, mask, list(numbers), *stamp],
        "numbers with a byte too many": [kind, mask, numbers + b"\0", *stamp],
        "numbers with a byte too few": [kind, mask, numbers[:-1], *stamp],
    }
    if rules.window % 8:
        changes["a mask with bit W set"] = alarm(rules, [rules.window, *_ages(rules)[1:]])
    if rules.keeps_mail:
        changes["numbers without their padding"] = [kind, mask, _numbers(rules, 2), *stamp]
    if rules.acknowledge:
        changes["a stamp of three bytes"] = [*good[:3], bytes(3), *good[4:]]
        changes["a stamp that is an integer"] = [*good[:3], 0, *good[4:]]
    if rules.laboratory:
        changes["nil as the proof"] = [*good[:-1], None]
        for length in (1, 65, 67, *[0] * rules.cover):
            changes[f"a proof of {length} bytes"] = [*good[:-1], bytes(length)]
    end = rules.form.length(len(_ages(rules)))
    for name, back, value in _out_of_range(rules):
        changes[name] = [
            kind,
            mask,
            numbers[: end - back] + value + numbers[end - back + len(value) :],
            *stamp,
        ]
    for name, message in changes.items():
        yield name, pack(message)


def _out_of_range(rules: Rules) -> Iterator[tuple[str, int, bytes]]:
    """A name, how far from the end of the numbers it goes, and its bytes."""
    if rules.form.counts_days:
        yield "a push of 2W", 1, bytes([2 * rules.window])
    fields = [("push", 16, 1.001), ("pull", 8, 2e61)] if rules.form.has_pull else [("push", 8, 1.001)]
    fields = [("matrix entry", 8, 1.001)] if rules.form.matrix else fields
    for name, back, large in fields * (rules.form.bits == 64):
        for value in math.nan, math.inf, -0.001, large:
            yield f"a {name} of {value}", back, struct.pack("<d", value)


def bad_frames(stage: ScriptedPhones) -> None:
    """Altered, cut, misaddressed, expired, random and replayed frames, and malformed payloads that open."""
    rules, (own, contact, other) = stage.rules, stage.cast(3)
    payload, bare = pack(alarm(rules, _ages(rules))), pack(alarm(rules, []))
    sent: list[bytes] = []
    for day in range(4):
        stage.morning(day)
        sent.append(sealed(contact.phone, 0, payload) if day else b"")
        stage.meet([(own, contact), (own, other)] * (day < 3))
    sender, number = contact.phone, 0

    def reject(cause: str, description: str, frame: bytes) -> None:
        """Bad frames claim a later round than the good one that follows, which shows if a stamp was noted."""
        nonlocal number
        number += 1
        changed = Blame(
            "changed by a rejected frame", f"it rejected {description}, but took something from it"
        )
        own.ask("receive", Blame(cause, f"it must reject {description}"), frames=[frame])
        own.assess(changed)
        own.ask("receive", changed, frames=[sealed(sender, number, bare)])

    own.assess()
    reject("accepted an expired frame", "a frame from two days ago", sent[1])
    good = sealed(sender, 300, payload)
    newer = rules.version > 1
    for part, at in [("tag", -1), ("ciphertext", -17), ("round", 8)] + [("salt", 10)] * newer:
        reject("accepted an altered frame", f"a frame with one bit of its {part} flipped", flipped(good, at))
    for length in [len(good) - 1, 26, 25, 9, 1, 0] + [36, 35, 19] * newer:
        reject("accepted a truncated frame", f"a frame cut to {length} bytes", good[:length])
    reject("accepted an altered frame", "a frame with 5,000 bytes added", good + bytes(5000))
    misaddressed = {
        "a frame under an unknown address": flipped(good, 0),
        "a frame under another link's address": sealed(other.phone, 300, payload)[:8] + good[8:],
        "its own frame, sent back": sealed(own.phone, 300, payload),
    }
    if rules.address_slots > 1:
        misaddressed["a frame under another round's slot"] = sealed(sender, 300, payload, slot=301)
    for description, frame in misaddressed.items():
        reject("accepted a misaddressed frame", description, frame)
    noise = bytes(int(256 * stage.chance.random()) for _ in good)
    reject("accepted a random frame", "random bytes", noise)
    reject("accepted a random frame", "random bytes under a good address", good[:10] + noise[10:])
    for description, malformed in malformed_payloads(rules):
        reject("accepted a malformed payload", description, sealed(sender, 300, malformed))

    replay = Blame("accepted a replay", "it must reject a frame whose stamp is not above the newest accepted")
    own.ask("receive", frames=[noise, good])
    own.assess()
    for frames in [good], [sealed(sender, 299, payload)], [sealed(sender, 301, payload)] * 2:
        own.ask("receive", replay, frames=frames)
        own.assess(replay)
    own.send(0)
    stage.morning(4)
    own.ask("receive", replay, frames=[good])
    own.assess()


def bad_meetings(stage: ScriptedPhones) -> None:
    """Hellos and greetings that must be ignored, before those that make a link."""
    own, stranger = stage.cast(2)
    stage.morning(0)
    own_key, key = (keys.public_key(keys.day_secret_key(entropy(number, 0))) for number in (0, 1))
    hello = announcement(key)

    def hear(description: str, encounter: int, frame: bytes) -> list[Any]:
        blame = Blame("answered a bad meeting message", f"it must ignore {description}")
        return own.ask("converse", blame, frames=[[encounter, frame]])

    own.ask("meet", strengths=[0.3, 0.4])
    stranger.ask("meet", strengths=[0.5])
    ignored = {
        "its own public key": announcement(own_key),
        "a public key of zeros": announcement(bytes(32)),
        "a public key of low order": announcement(b"\1" + bytes(31)),
        "a hello of version 2": pack([2, key]),
        "a beacon of version 2": pack([2, bytes(8)]),
        "a hello that is cut short": hello[:-1],
        "a hello with a byte added": hello + b"\0",
        "a key of 31 bytes": announcement(key[:-1]),
        "an empty message": b"",
    }
    for description, frame in ignored.items():
        hear(description, 0, frame)
    own.ask("converse", frames=[[0, hello]])
    hear("a key that it has answered today in another encounter", 1, hello)
    hear("a beacon once the encounter has a secret", 0, announcement(bytes(8)))
    greeting = stranger.ask("converse", frames=[[0, announcement(own_key)]])[-1][1]
    secret = keys.link_secret(keys.day_secret_key(entropy(1, 0)), key, own_key) or b""
    sending, chain = keys.day_keys(secret, key < own_key)[0], pack(stranger.phone.identity.chain)
    for number, payload in (GREETING_ROUND, pack(bytes(15))), (0, chain):
        hear("a malformed greeting", 0, Sealer(64).seal(0, number, [(greeting[:8], sending, payload)])[0])
    for at in 0, 10, -1:
        hear("an altered greeting", 0, flipped(greeting, at))
    own.ask("part")
    linked = Blame("accepted a bad greeting", "no good greeting arrived, so there must be no link")
    own.ask("start_day", linked, day=1, entropy=entropy(0, 1))
    stranger.start_day(1)
    stage.meet([(own, stranger)])
    stage.morning(2)
    stranger.observe(1, POSITIVE)
    stage.exchange(2)
