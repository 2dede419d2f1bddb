"""Holds a program's answer against the Python phone's, and works out the likely cause of a difference."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import msgpack

from ...device.phone import Phone
from ...protocol._message import explain_payload, fields_of, pack
from ...protocol._v1 import keys
from ...protocol._v1.keyring import find
from ...protocol._v1.keys import ADDRESS_BYTES, KEY_BYTES
from ...protocol._v1.sealing import GREETING_ROUND, HEADER_BYTES, Sealer, nonce_prefix
from . import _causes, _inside
from .pipe import PipeError, unpack

TOLERANCE = 1e-9
"""Absolute up to 1, and relative above: a pull can be as large as 1e60."""


class Difference(Exception):
    def __init__(self, cause: str, detail: str, expected: Any, found: Any) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause, self.detail, self.expected, self.found = cause, detail, expected, found


def close(expected: Any, found: Any) -> bool:
    """Equality of plain data, with floats held to the tolerance."""
    if isinstance(expected, float) and type(found) in (int, float):
        return math.isclose(expected, found, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    if isinstance(expected, list) and isinstance(found, list):
        return len(expected) == len(found) and all(map(close, expected, found))
    if isinstance(expected, dict) and isinstance(found, dict):
        return expected.keys() == found.keys() and all(close(expected[key], found[key]) for key in expected)
    return expected == found


def compare(phone: Phone, request: dict[str, Any], expected: Any, found: Any, old_secrets: bytes) -> None:
    """Raises Difference. `phone` has just answered `expected`, and had `old_secrets` before that."""
    newer = phone.rules.version > 1
    match request["op"]:
        case "start_day" if newer and expected != found:
            raise Difference(*_causes.of_addresses(phone, _cut(expected), _cut(found)))
        case "meet" | "converse" if newer and expected != found:
            raise Difference(*_causes.of_meeting(phone, expected, found))
        case "proof_request" if expected != found:
            cause = "wrong order" if sorted(found) == expected else "wrong proof request"
            raise Difference(cause, "the links' values and the look-alikes, sorted, differ", expected, found)
        case "start_day" if expected != found:
            raise _addresses_differ(phone, old_secrets, _cut(expected), _cut(found))
        case "send":
            _compare_frames(phone, expected[0], found[0])
        case "receive" if expected != found:
            cause = "rejected a good frame" if found > expected else "accepted a bad frame"
            raise Difference(cause, "the number of frames rejected differs", expected, found)
        case "assess":
            for name, ours, theirs in zip(("risk", "score"), expected, found, strict=False):
                if not close(ours, theirs):
                    raise Difference(f"wrong {name}", f"it is off by {theirs - ours:.3g}", ours, theirs)
            if phone.rules.thresholds and any(found[2:]):
                raise Difference("wrong score", "with thresholds, only the advice is shown", expected, found)
            if newer and phone.rules.noise_scale and found[2]:
                raise Difference("wrong score", "a residual gives the noise away", expected, found)
        case "marginals":
            for row, (ours, theirs) in enumerate(zip(expected, found, strict=True)):
                if not close(ours, theirs):
                    day = phone.today - len(expected) + 1 + row
                    raise Difference("wrong marginals", f"[S, I, R] of day {day} differs", ours, theirs)
        case "meet" | "converse" if expected != found:
            raise _meetings_differ(phone, expected, found)


def sending_key(phone: Phone, frame: bytes) -> bytes | None:
    """The key of a frame that this phone sent today; None for a decoy."""
    if phone.rules.version > 1:
        return _inside.sending_key(real) if (real := _inside.link_of(phone, frame)) else None
    link = find(phone.keyring.send_addresses, frame[:ADDRESS_BYTES]) // phone.keyring.slots
    return phone.keyring.send_keys[KEY_BYTES * link : KEY_BYTES * (link + 1)] if link >= 0 else None


def _cut(records: bytes, width: int = ADDRESS_BYTES) -> list[bytes]:
    return [records[start : start + width] for start in range(0, len(records), width)]


def _addresses_differ(
    phone: Phone, old_secrets: bytes, expected: list[bytes], found: list[bytes]
) -> Difference:
    def listens_on(secrets: list[bytes]) -> bool:
        return any(address in found for secret in secrets for address in keys.day_addresses(secret, True, 0))

    secrets = _cut(phone.keyring.secrets, KEY_BYTES)
    if len(found) > len(expected):
        cause, detail = "contact kept too long", "it listens on a link that has no shared day in the window"
    elif len(found) < len(expected):
        cause, detail = "contact missing", "a link was never recorded, or was erased too early"
    elif sorted(found) == sorted(expected):
        cause, detail = "wrong order", "addresses follow the links, oldest first"
    elif listens_on(_cut(old_secrets, KEY_BYTES)):
        cause, detail = "day off by one", "its addresses come from a secret that has not moved on"
    elif listens_on([keys.next_secret(secret) for secret in secrets]):
        cause, detail = "day off by one", "its addresses are tomorrow's"
    else:
        cause, detail = "wrong address", "the addresses to listen on differ"
    return Difference(cause, detail, expected, found)


def _compare_frames(phone: Phone, expected: list[bytes], found: list[bytes]) -> None:
    ours, theirs = ([frame[:ADDRESS_BYTES] for frame in frames] for frames in (expected, found))
    if len(ours) != len(theirs):
        cause = "frame not due" if len(theirs) > len(ours) else "frame missing"
        raise Difference(cause, f"it sent {len(theirs)} frames, not {len(ours)}, addressed so", ours, theirs)
    if ours != theirs:
        cause = "wrong order" if sorted(ours) == sorted(theirs) else "wrong address"
        if phone.rules.cover_posts and cause == "wrong address":
            raise Difference("wrong schedule", "it gave the round's frames to other links", ours, theirs)
        raise Difference(cause, "the addresses of its frames differ", ours, theirs)
    for good, frame in zip(expected, found, strict=True):
        if good == frame:
            continue
        if (key := sending_key(phone, good)) is None:
            raise Difference("wrong decoy", "a decoy frame differs", good, frame)
        if phone.rules.version == 1:
            _compare_payloads(phone, *_opened(phone.today, key, good, frame))
        elif finding := _causes.of_sealing(phone, good, frame):
            raise Difference(*finding)
        else:
            _compare_payloads(phone, *(_inside.opened(key, each) or b"" for each in (good, frame)))


def _opened(today: int, key: bytes, good: bytes, frame: bytes) -> tuple[bytes, bytes]:
    """Both payloads; or raises Difference, having tried the nonces that a mistaken port would use."""
    due, sealer = int.from_bytes(good[8:HEADER_BYTES], "little"), Sealer(max(len(good), len(frame)))
    for day, number in _likely_nonces(today, due):
        renumbered = frame[:8] + number.to_bytes(2, "little") + frame[HEADER_BYTES:]
        if (payload := sealer.open(nonce_prefix(day), key, renumbered)) is None:
            continue
        if (day, number) == (today, due):
            if frame[:HEADER_BYTES] != good[:HEADER_BYTES]:
                raise Difference("wrong header", "the address or round differs", good[:10], frame[:10])
            return sealer.open(nonce_prefix(today), key, good) or b"", payload
        cause = "day off by one" if abs(day - today) == 1 and number == due else "wrong nonce"
        if day == today and number < due < GREETING_ROUND:
            cause = "reused nonce"
        detail = f"a frame of day {today}, round {due} is sealed with the nonce of day {day}, round {number}"
        nonces = (nonce_prefix(d) + r.to_bytes(2, "little") for d, r in ((today, due), (day, number)))
        raise Difference(cause, detail, *nonces)
    raise Difference("wrong sealing", f"a frame does not open with the key {key.hex()}", good, frame)


def _likely_nonces(today: int, due: int) -> Iterator[tuple[int, int]]:
    days, numbers = (today, today - 1, today + 1, 0), (due, 0, due - 1, due + 1, (due & 255) << 8 | due >> 8)
    return ((day, number) for day, number in product(days, numbers) if day >= 0 and 0 <= number <= 0xFFFF)


def _compare_payloads(phone: Phone, good: bytes, payload: bytes) -> None:
    rules, ours = phone.rules, msgpack.unpackb(good)
    try:
        theirs = unpack(payload)
    except PipeError:
        theirs = None
    if not (
        type(theirs) is list
        and [type(item) for item in theirs] == [type(item) for item in ours]
        and (theirs[0], len(theirs[1])) == (ours[0], len(ours[1]))
        and pack(theirs) == payload
    ):
        raise Difference("wrong payload", "it is not the shortest msgpack of the right array", good, payload)
    our_mask, their_mask = (int.from_bytes(message[1], "little") for message in (ours, theirs))
    if our_mask != their_mask:
        cause = "wrong days"
        if their_mask in (our_mask << 1, our_mask >> 1) and our_mask and their_mask:
            cause = "day off by one"
        elif their_mask >> rules.window:
            cause = "contact kept too long"
        days = (
            [phone.today - 1 - bit for bit in reversed(range(mask.bit_length())) if mask >> bit & 1]
            for mask in (our_mask, their_mask)
        )
        raise Difference(cause, "the days in a message's mask differ", *days)
    if len(ours[2]) != len(theirs[2]):
        raise Difference("wrong payload", "the length of the numbers differs", len(ours[2]), len(theirs[2]))
    for (field, _), due, given in zip(fields_of(rules), ours[3:], theirs[3:], strict=True):
        if due != given and field.name == "acknowledges":
            raise Difference("wrong acknowledgement", "the acknowledged stamp differs", due, given)
        if due != given:
            raise Difference("wrong proof", "the proof in a message differs", due, given)
    expected, found = (explain_payload(rules, phone.today, data) for data in (good, payload))
    if not close(expected, found):
        raise Difference("wrong numbers", "a message's numbers differ", expected, found)
    doubles = rules.form.length(len(expected["days"])) * (rules.form.bits == 64)
    if ours[2][doubles:] != theirs[2][doubles:]:
        raise Difference("wrong payload", "a message's codes or padding differ", ours[2], theirs[2])


def _meetings_differ(phone: Phone, expected: list[Any], found: list[Any]) -> Difference:
    ours, theirs = (
        [f"{_meeting_message(frame)} in encounter {int(number)}" for number, frame in items]
        for items in (expected, found)
    )
    if ours != theirs:
        return Difference("wrong meeting", "it sent other messages than those due", ours, theirs)
    (number, good), (_, frame) = next(
        pair for pair in zip(expected, found, strict=True) if pair[0] != pair[1]
    )
    name = _meeting_message(good)
    encounter = phone.meetings.encounters[number] if phone.meetings else None
    if name == "greeting" and encounter and encounter.secret and good[:8] == frame[:8]:
        good, frame = _opened(phone.today, keys.day_keys(encounter.secret, encounter.lower)[0], good, frame)
        return Difference("wrong greeting", "the greeting's payload differs", good, frame)
    return Difference(f"wrong {name}", f"the {name} in encounter {number} differs", good, frame)


def _meeting_message(frame: bytes) -> str:
    return {12: "beacon", 36: "hello", 28: "greeting", 44: "greeting"}.get(len(frame), f"{len(frame)} bytes")
