"""Looks into a phone without changing it: for following a run, and for the audit's curious contact."""

from typing import Any

import msgpack
import numpy as np

from ..protocol import readings, wire
from ..protocol.keys import BEACON_BYTES, KEY_BYTES
from ..protocol.rules import (
    BYTE_PAIR,
    DOUBLE,
    DOUBLE_PAIR,
    FIRST_CODES,
    MATRIX,
    NIBBLE,
    NOTICE,
    SECOND_CODES,
    Rules,
)
from ..protocol.sealing import Sealer, nonce_prefix
from .keyring import find
from .phone import Phone


def explain_frame(phone: Phone, frame: bytes) -> dict[str, Any] | None:
    """The content of a frame that this phone sent or was sent today, or None."""
    ring = phone.keyring
    for addresses, keys in (ring.send_addresses, ring.send_keys), (ring.receive_addresses, ring.receive_keys):
        link = find(addresses, frame[:8]) // ring.slots
        if link >= 0:
            key = keys[KEY_BYTES * link : KEY_BYTES * (link + 1)]
            payload = Sealer(len(frame)).open(nonce_prefix(phone.today), key, frame)
            return None if payload is None else explain_payload(phone.rules, phone.today, payload)
    return None


def explain_meeting_frame(frame: bytes) -> dict[str, Any]:
    if token := wire.announced(frame, BEACON_BYTES):
        return {"beacon": token.hex()}
    if token := wire.announced(frame, KEY_BYTES):
        return {"public_key": token.hex()}
    return {"greeting": "sealed"}


def explain_payload(rules: Rules, today: int, payload: bytes) -> dict[str, Any]:
    """A well-formed payload as days and numbers."""
    kind, mask, numbers, *stamp = msgpack.unpackb(payload)
    ages = np.flatnonzero(np.unpackbits(np.frombuffer(mask, np.uint8), bitorder="little"))[::-1]
    days, count, codes = today - 1 - ages, len(ages), np.frombuffer(numbers, np.uint8)
    content: dict[str, Any] = {"days": days}
    if kind == MATRIX:
        size = count + 1 if count else 0
        content["matrix"] = np.frombuffer(numbers, "<f8", size * size).reshape(size, size)
    elif kind == DOUBLE_PAIR:
        content["push"], content["pull"] = np.frombuffer(numbers, "<f8", 2 * count).reshape(count, 2).T
    elif kind == DOUBLE:
        content["push"] = np.frombuffer(numbers, "<f8", count)
    elif kind == BYTE_PAIR:
        content["push"] = rules.tables[FIRST_CODES, codes[: 2 * count : 2]]
        content["pull"] = rules.tables[SECOND_CODES, codes[1 : 2 * count : 2]]
    elif kind == NOTICE:
        content["positive_day"] = np.where(codes[:count] > 0, days + codes[:count] - rules.window, -1)
    else:
        codes = np.column_stack([codes & 15, codes >> 4]).ravel() if kind == NIBBLE else codes
        content["push"] = rules.tables[FIRST_CODES, codes[:count]]
    content = {name: value.tolist() for name, value in content.items()}
    if stamp and (acknowledged := int.from_bytes(stamp[0], "little")):
        content["acknowledges"] = {"day": (acknowledged >> 16) - 1, "round": acknowledged & 0xFFFF}
    return content


def suspicions(phone: Phone) -> tuple[bytes, np.ndarray]:
    """Each link's address, and what its contact said of the last day they shared."""
    links, ring = phone.book.links, phone.keyring
    addresses = np.frombuffer(ring.send_addresses, np.uint64)[:: ring.slots].tobytes()
    return addresses, readings.suspicion(phone.rules, phone.book.days[links["first"] + links["count"] - 1])
