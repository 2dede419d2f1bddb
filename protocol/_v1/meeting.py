"""A phone's side of its encounters.

Both phones show a beacon. If each knows the other's, that is the whole meeting. Otherwise they exchange
the day's public keys, and a sealed greeting that proves the key and hands over the beacon chain.
"""

from dataclasses import dataclass
from typing import Any

from .._message import pack
from ..rules import Rules
from . import keys
from .keyring import Keyring
from .keys import BEACON_BYTES, CHAIN_BYTES, KEY_BYTES
from .sealing import ENVELOPE_BYTES, GREETING_ROUND, Sealer, nonce_prefix

_LONGEST_GREETING = 64


def announcement(token: bytes) -> bytes:
    """A beacon or a public key: the only bytes that travel unsealed."""
    return pack([1, token])


def announced(frame: bytes, length: int) -> bytes | None:
    """The token of that length in an announcement; None for any other frame."""
    return frame[4:] if len(frame) == 4 + length and frame[:4] == bytes((0x92, 1, 0xC4, length)) else None


def meeting_frames(rules: Rules, recognised: bool) -> list[int]:
    """The lengths of what each side sends when two phones meet."""
    beacon = [len(announcement(bytes(BEACON_BYTES)))] if rules.recognition else []
    greeting = ENVELOPE_BYTES + len(pack(bytes(CHAIN_BYTES if rules.recognition else 0)))
    return beacon if recognised else [*beacon, len(announcement(bytes(KEY_BYTES))), greeting]


def explain_meeting_frame(frame: bytes) -> dict[str, Any]:
    if token := announced(frame, BEACON_BYTES):
        return {"beacon": token.hex()}
    if token := announced(frame, KEY_BYTES):
        return {"public_key": token.hex()}
    return {"greeting": "sealed"}


@dataclass(slots=True)
class Identity:
    """Who a phone is today."""

    secret_key: bytes = b""
    public_key: bytes = b""
    """Computed on the first meeting with a stranger."""
    beacon: bytes = b""
    chain: bytes = b""
    """Tomorrow's."""
    greeted: bytes = b""
    """The public keys answered today: a second link from the same two keys would repeat nonces."""

    def next_day(self, entropy: bytes, recognition: bool) -> None:
        self.secret_key, self.public_key, self.greeted = keys.day_secret_key(entropy), b"", b""
        if recognition:
            self.beacon, self.chain = keys.beacon(self.chain or keys.first_chain(entropy))


@dataclass(slots=True)
class Encounter:
    strength: float
    known_link: int = -1
    beacon_heard: bool = False
    hello_sent: bool = False
    secret: bytes | None = None
    lower: bool = False
    chain: bytes | None = None
    """Set by a greeting that opened: the encounter has made a link."""


class Meetings:
    """One batch of encounters, numbered from 0."""

    def __init__(self, identity: Identity, keyring: Keyring, today: int, strengths: list[float]) -> None:
        self._identity, self._keyring, self._today = identity, keyring, today
        self.encounters = [Encounter(strength) for strength in strengths]

    def opening(self) -> list[tuple[int, bytes]]:
        if self._identity.beacon:
            beacon = announcement(self._identity.beacon)
            return [(number, beacon) for number in range(len(self.encounters))]
        return [(number, self._hello(encounter)) for number, encounter in enumerate(self.encounters)]

    def answer(self, number: int, frame: bytes) -> list[bytes]:
        """Frames that are out of turn or malformed are ignored."""
        if not 0 <= number < len(self.encounters):
            return []
        encounter = self.encounters[number]
        if encounter.secret is not None:
            self._take_greeting(encounter, encounter.secret, frame)
        elif beacon := announced(frame, BEACON_BYTES):
            if not (encounter.beacon_heard or encounter.hello_sent):
                encounter.beacon_heard, encounter.known_link = True, self._keyring.recognise(beacon)
                if encounter.known_link < 0:
                    return [self._hello(encounter)]
        elif public_key := announced(frame, KEY_BYTES):
            return self._take_hello(encounter, public_key)
        return []

    def _public_key(self) -> bytes:
        identity = self._identity
        identity.public_key = identity.public_key or keys.public_key(identity.secret_key)
        return identity.public_key

    def _hello(self, encounter: Encounter) -> bytes:
        encounter.hello_sent = True
        return announcement(self._public_key())

    def _take_hello(self, encounter: Encounter, other: bytes) -> list[bytes]:
        identity, own = self._identity, self._public_key()
        if other == own or other in identity.greeted:
            return []
        secret = keys.link_secret(identity.secret_key, own, other)
        if secret is None:
            return []
        identity.greeted += other
        encounter.secret, encounter.lower = secret, own < other
        address, key = keys.day_addresses(secret, own < other, 0)[0], keys.day_keys(secret, own < other)[0]
        message = (address, key, pack(identity.chain))
        greeting = Sealer(_LONGEST_GREETING).seal(self._today, GREETING_ROUND, [message])
        return greeting if encounter.hello_sent else [self._hello(encounter), *greeting]

    def _take_greeting(self, encounter: Encounter, secret: bytes, frame: bytes) -> None:
        if (
            encounter.chain is not None
            or frame[:10] != keys.day_addresses(secret, encounter.lower, 0)[1] + b"\xff\xff"
        ):
            return
        key, length = keys.day_keys(secret, encounter.lower)[1], CHAIN_BYTES if self._identity.chain else 0
        payload = Sealer(_LONGEST_GREETING).open(nonce_prefix(self._today), key, frame)
        if payload is not None and len(payload) == 2 + length and payload[:2] == bytes((0xC4, length)):
            encounter.chain = payload[2:]
