"""Keys, meetings and frames in version 1 of the protocol. The rest of the phone sees only payloads.

Two phones that meet agree on a secret. It moves on every day, and gives that day's keys and addresses, so
frames of different days cannot be linked and a seized phone opens no old traffic. A link is known here by
its place in the phone's list. The derivations are in `protocol/_v1/keys.py`.
"""

from dataclasses import dataclass, field
from hashlib import shake_256

import msgpack
from nacl import bindings, exceptions

from .._v1 import keys
from ..rules import Rules
from .knowledge import stamp_of

VERSION = 1
GREETING_ROUND = 65_535
HEADER_BYTES, TAG_BYTES = 10, 16


@dataclass
class Channel:
    """One direction of a link, on one day."""

    day: int
    key: bytes
    addresses: list[bytes]
    """One for each slot."""

    def header(self, round_number: int) -> bytes:
        return self.addresses[round_number % len(self.addresses)] + round_number.to_bytes(2, "little")

    def nonce(self, round_number: int) -> bytes:
        return bytes(6) + self.day.to_bytes(4, "little") + round_number.to_bytes(2, "little")

    def seal(self, round_number: int, payload: bytes) -> bytes:
        nonce = self.nonce(round_number)
        sealed = bindings.crypto_aead_chacha20poly1305_ietf_encrypt(payload, None, nonce, self.key)
        return self.header(round_number) + sealed

    def open(self, frame: bytes) -> bytes | None:
        if len(frame) < HEADER_BYTES + TAG_BYTES or frame[:HEADER_BYTES] != self.header(round_of(frame)):
            return None
        sealed, nonce = frame[HEADER_BYTES:], self.nonce(round_of(frame))
        try:
            return bindings.crypto_aead_chacha20poly1305_ietf_decrypt(sealed, None, nonce, self.key)
        except exceptions.CryptoError:
            return None


@dataclass
class LinkKeys:
    secret: bytes
    lower: bool
    chain: bytes = b""
    """The contact's beacon chain for tomorrow."""
    beacon: bytes = b""
    receiving: list[Channel] = field(default_factory=list)
    """Today's, then yesterday's. A link has none for the day on which it was made."""

    def channels(self, day: int, slots: int) -> tuple[Channel, Channel]:
        """To send on, and to receive on."""
        sending, receiving = keys.day_keys(self.secret, self.lower)
        addresses = [keys.day_addresses(self.secret, self.lower, slot) for slot in range(slots)]
        outward, inward = [to for to, _ in addresses], [at for _, at in addresses]
        return Channel(day, sending, outward), Channel(day, receiving, inward)


@dataclass
class Keyring:
    """All that is saved."""

    today: int = -1
    links: list[LinkKeys] = field(default_factory=list)
    secret_key: bytes = b""
    beacon: bytes = b""
    chain: bytes = b""
    """Tomorrow's."""
    answered: list[bytes] = field(default_factory=list)
    """Today's public keys: a second link from the same two keys would repeat nonces."""
    cover_key: bytes = b""
    decoys: list[bytes] = field(default_factory=list)


@dataclass
class Encounter:
    strength: float
    recognised: int | None = None
    hello_sent: bool = False
    new_link: LinkKeys | None = None
    greeted: bool = False


def round_of(frame: bytes) -> int:
    return int.from_bytes(frame[keys.ADDRESS_BYTES : HEADER_BYTES], "little")


def pack(value: object) -> bytes:
    return msgpack.packb(value) or b""


def announced(frame: bytes, length: int) -> bytes | None:
    """The beacon or public key in a frame, if it is exactly the announcement of one so long."""
    token = frame[-length:]
    return token if len(token) == length and frame == pack([VERSION, token]) else None


def pieces(seed: bytes, count: int, length: int) -> list[bytes]:
    stream = shake_256(seed).digest(count * length)
    return [stream[start : start + length] for start in range(0, len(stream), length)]


class Version1:
    RECORDS = (Keyring, LinkKeys, Channel)
    """The types that `save` uses."""

    def __init__(self, rules: Rules, longest_payload: int) -> None:
        self.rules, self.longest_frame = rules, HEADER_BYTES + longest_payload + TAG_BYTES
        self.slots = rules.rounds if rules.delivery == "mailbox" else 1
        self.ring = Keyring()
        self.encounters: dict[int, Encounter] = {}

    def save(self) -> Keyring:
        return self.ring

    def restore(self, saved: Keyring) -> None:
        self.ring, self.encounters = saved, {}

    # Keys

    def next_day(self, today: int, kept_links: list[int], entropy: bytes) -> None:
        """Move on by one day, and erase every link whose place is not among those kept."""
        old, self.encounters = self.ring, {}
        ring = self.ring = Keyring(today, [old.links[at] for at in kept_links], keys.day_secret_key(entropy))
        for link in ring.links:
            link.secret = keys.next_secret(link.secret)
            link.receiving = [link.channels(today, self.slots)[1], *link.receiving[:1]]
        if self.rules.recognition:
            ring.beacon, ring.chain = keys.beacon(old.chain or keys.first_chain(entropy))
            for link in ring.links:
                link.beacon, link.chain = keys.beacon(link.chain)
        if self.rules.cover:
            ring.cover_key = keys.cover_key(entropy)
            missing = max(self.rules.cover_links - len(ring.links), 0)
            ring.decoys = pieces(ring.cover_key + b"addresses", missing * self.slots, keys.ADDRESS_BYTES)

    def addresses(self) -> list[bytes]:
        """Those to listen on today."""
        todays = [channel for link in self.ring.links for channel in link.receiving[:1]]
        return [address for channel in todays for address in channel.addresses] + self.ring.decoys

    # Frames

    def seal(self, round_number: int, payloads: list[tuple[int, bytes]]) -> list[bytes]:
        """A frame for each (link, payload), and then the decoys. No round may be sealed twice in a day."""
        ring, frames = self.ring, []
        for place, payload in payloads:
            sending, _ = ring.links[place].channels(ring.today, self.slots)
            frames.append(sending.seal(round_number, payload))
        decoys = ring.decoys[round_number % self.slots :: self.slots]
        counter = round_number.to_bytes(2, "little")
        noise = pieces(ring.cover_key + counter, len(decoys), self.longest_frame - HEADER_BYTES)
        return frames + [address + counter + piece for address, piece in zip(decoys, noise, strict=True)]

    def is_decoy(self, frame: bytes) -> bool:
        return frame[: keys.ADDRESS_BYTES] in self.ring.decoys

    def open(self, frames: list[bytes]) -> list[tuple[int, int, bytes]]:
        """(link, stamp, payload) for each frame that opens, in order."""
        listening = {
            address: (place, channel)
            for place, link in enumerate(self.ring.links)
            for channel in link.receiving
            for address in channel.addresses
        }
        opened = []
        for frame in frames:
            if frame[: keys.ADDRESS_BYTES] in listening and len(frame) <= self.longest_frame:
                place, channel = listening[frame[: keys.ADDRESS_BYTES]]
                if (payload := channel.open(frame)) is not None:
                    opened.append((place, stamp_of(channel.day, round_of(frame)), payload))
        return opened

    # Meeting

    def meet(self, strengths: list[float]) -> list[tuple[int, bytes]]:
        """Begin an encounter for each strength. Returns (encounter, frame) to transmit."""
        self.encounters = {number: Encounter(strength) for number, strength in enumerate(strengths)}
        if self.rules.recognition:
            return [(number, pack([VERSION, self.ring.beacon])) for number in self.encounters]
        return [(number, self._hello(encounter)) for number, encounter in self.encounters.items()]

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """Answer each (encounter, frame). What is malformed or out of turn is ignored."""
        expected = [(number, frame) for number, frame in arrived if number in self.encounters]
        return [(n, reply) for n, frame in expected for reply in self._answer(self.encounters[n], frame)]

    def part(self) -> list[tuple[int | None, float]]:
        """(link, strength) for each encounter that counts. None is a new link, at the end of the list."""
        met: list[tuple[int | None, float]] = []
        for encounter in self.encounters.values():
            if encounter.new_link and encounter.greeted:
                self.ring.links.append(encounter.new_link)
                met.append((None, encounter.strength))
            elif not encounter.new_link and encounter.recognised is not None:
                met.append((encounter.recognised, encounter.strength))
        self.encounters = {}
        return met

    def _answer(self, encounter: Encounter, frame: bytes) -> list[bytes]:
        if encounter.new_link:
            self._take_greeting(encounter, encounter.new_link, frame)
        elif beacon := announced(frame, keys.BEACON_BYTES):
            return self._take_beacon(encounter, beacon)
        elif public_key := announced(frame, keys.KEY_BYTES):
            return self._take_hello(encounter, public_key)
        return []

    def _hello(self, encounter: Encounter) -> bytes:
        encounter.hello_sent = True
        return pack([VERSION, keys.public_key(self.ring.secret_key)])

    def _take_beacon(self, encounter: Encounter, beacon: bytes) -> list[bytes]:
        if encounter.recognised is not None or encounter.hello_sent:
            return []
        showing = [place for place, link in enumerate(self.ring.links) if link.beacon == beacon]
        encounter.recognised = max(showing, default=None)
        return [] if showing else [self._hello(encounter)]

    def _take_hello(self, encounter: Encounter, other: bytes) -> list[bytes]:
        ring, own = self.ring, keys.public_key(self.ring.secret_key)
        secret = keys.link_secret(ring.secret_key, own, other)
        if other == own or other in ring.answered or secret is None:
            return []
        ring.answered.append(other)
        encounter.new_link = LinkKeys(secret, lower=own < other)
        sending, _ = encounter.new_link.channels(ring.today, slots=1)
        greeting = sending.seal(GREETING_ROUND, pack(ring.chain))
        return [greeting] if encounter.hello_sent else [self._hello(encounter), greeting]

    def _take_greeting(self, encounter: Encounter, link: LinkKeys, frame: bytes) -> None:
        """A greeting proves that the other side has the secret, and hands over its beacon chain."""
        _, receiving = link.channels(self.ring.today, slots=1)
        if not encounter.greeted and round_of(frame) == GREETING_ROUND and (payload := receiving.open(frame)):
            chain = payload[2:]
            if len(chain) == len(self.ring.chain) and payload == pack(chain):
                link.chain, encounter.greeted = chain, True
