"""One phone's side of its links under version 1; see `_versions.Channels`."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import Integers
from .._message import payload_lengths
from ..rules import Rules
from . import keys, meeting
from .keyring import Keyring, find
from .keys import ADDRESS_BYTES, BEACON_BYTES, CHAIN_BYTES, KEY_BYTES
from .meeting import Identity, Meetings
from .sealing import ENVELOPE_BYTES, TAG_BYTES, Sealer, nonce_prefix

_KEYRING = [item.name for item in fields(Keyring) if item.name != "slots"]
_IDENTITY = [item.name for item in fields(Identity)]


class Channels:
    __slots__ = ("cover_key", "decoys", "identity", "keyring", "meetings", "rules", "today")
    envelope_bytes: ClassVar[int] = ENVELOPE_BYTES
    days_heard: ClassVar[int] = 1

    def __init__(self, rules: Rules) -> None:
        self.rules, self.today, self.cover_key, self.decoys = rules, -1, b"", b""
        self.keyring, self.identity = Keyring(rules.address_slots), Identity()
        self.meetings: Meetings | None = None

    @staticmethod
    def meeting_kinds(rules: Rules, recognised: NDArray[np.bool_], initiator_links: Integers) -> Integers:
        return (recognised & rules.recognition).astype(np.int64)

    @staticmethod
    def meeting_lengths(rules: Rules, kind: int) -> tuple[list[int], list[int]]:
        lengths = meeting.meeting_frames(rules, bool(kind))
        return lengths, lengths

    def next_day(self, today: int, kept: list[int], entropy: bytes) -> None:
        self.today, self.meetings = today, None
        self.keyring.next_day(kept)
        self.identity.next_day(entropy, self.rules.recognition)
        if self.rules.cover:
            self.cover_key = keys.cover_key(entropy)
            self.decoys = decoy_addresses(self.rules, self.cover_key, len(kept))

    def addresses(self) -> bytes:
        return self.keyring.receive_addresses + self.decoys

    def sending_addresses(self) -> bytes:
        addresses, width = self.keyring.send_addresses, ADDRESS_BYTES * self.keyring.slots
        return b"".join(addresses[at : at + ADDRESS_BYTES] for at in range(0, len(addresses), width))

    def seal(self, round_number: int, messages: Iterable[tuple[int, bytes]]) -> list[bytes]:
        ring = self.keyring
        addresses, keys, width = (
            ring.send_addresses[8 * (round_number % ring.slots) :],
            ring.send_keys,
            8 * ring.slots,
        )
        keyed = [
            (addresses[width * link : width * link + 8], keys[32 * link : 32 * link + 32], payload)
            for link, payload in messages
        ]
        frames = self._sealer().seal(self.today, round_number, keyed)
        return (
            frames + decoy_frames(self.rules, self.cover_key, self.decoys, round_number)
            if self.decoys
            else frames
        )

    def without_decoys(self, frames: list[bytes]) -> list[bytes]:
        return [frame for frame in frames if find(self.decoys, frame[:8]) < 0] if self.decoys else frames

    def open(self, frames: list[bytes]) -> list[tuple[int, int, bytes]]:
        ring, today, open_frame, opened = self.keyring, self.today, self._sealer().open, []
        if not len(ring):
            return []
        addresses, slots = ring.receive_addresses, ring.slots
        current = ring.receive_keys, nonce_prefix(today), (today + 1) << 16
        for frame in frames:
            keys, prefix, stamp = current
            if (place := find(addresses, frame[:8])) < 0:
                if (place := find(ring.old_receive_addresses, frame[:8])) < 0:
                    continue
                keys, prefix, stamp = ring.old_receive_keys, nonce_prefix(today - 1), today << 16
            link = place // slots
            payload = open_frame(prefix, keys[32 * link : 32 * link + 32], frame)
            if payload is not None and (number := frame[8] | frame[9] << 8) % slots == place % slots:
                opened.append((link, stamp | number, payload))
        return opened

    def peek(self, frame: bytes) -> bytes | None:
        ring = self.keyring
        link = find(ring.send_addresses + ring.receive_addresses, frame[:8]) // ring.slots
        key = (ring.send_keys + ring.receive_keys)[32 * link : 32 * link + 32]
        return self._sealer().open(nonce_prefix(self.today), key, frame) if link >= 0 else None

    def meet(
        self, strengths: list[float], entropy: bytes, initiates: Sequence[bool]
    ) -> list[tuple[int, bytes]]:
        self.meetings = Meetings(self.identity, self.keyring, self.today, strengths)
        return self.meetings.opening()

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        if self.meetings is None:
            return []
        answer = self.meetings.answer
        return [(number, reply) for number, frame in arrived for reply in answer(number, frame)]

    def part(self) -> list[tuple[int, float]]:
        encounters, self.meetings, met = self.meetings.encounters if self.meetings else [], None, []
        for encounter in encounters:
            if encounter.secret is not None and encounter.chain is not None:
                met.append((len(self.keyring), encounter.strength))
                self.keyring.add(encounter.secret, encounter.lower, encounter.chain)
            elif encounter.secret is None and encounter.known_link >= 0:
                met.append((encounter.known_link, encounter.strength))
        return met

    def proof_request(self, test_day: int) -> list[bytes]:
        raise ValueError("version 1 has no proofs")

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        self.proof_request(test_day)

    def proof(self, place: int) -> bytes:
        return b""

    def shown_proof(self) -> bytes:
        return b""

    def check_proof(self, place: int, proof: bytes) -> bool:
        return False

    def save(self) -> dict[str, bytes]:
        own = {"cover_key": self.cover_key, "decoys": self.decoys}
        own |= {name: getattr(self.keyring, name) for name in _KEYRING}
        return own | {name: getattr(self.identity, name) for name in _IDENTITY}

    def load(self, saved: Mapping[str, Any], today: int, links: int, has_met: bool) -> None:
        for name in self.save():
            if type(saved.get(name)) is not bytes:
                raise ValueError(f"its {name} is missing")
        rules, self.today, self.cover_key, self.decoys = (
            self.rules,
            today,
            saved["cover_key"],
            saved["decoys"],
        )
        self.keyring = ring = Keyring(rules.address_slots, **{name: saved[name] for name in _KEYRING})
        self.identity = identity = Identity(**{name: saved[name] for name in _IDENTITY})
        width, started = ADDRESS_BYTES * ring.slots, today >= 0
        derived, old = len(ring.send_keys) // KEY_BYTES, len(ring.old_receive_keys) // KEY_BYTES
        lengths = [
            (ring.secrets, KEY_BYTES * links),
            (ring.lower, links),
            (ring.chains, CHAIN_BYTES * links * rules.recognition),
            (ring.beacons, BEACON_BYTES * derived * rules.recognition),
            (ring.send_keys, KEY_BYTES * derived),
            (ring.receive_keys, KEY_BYTES * derived),
            (ring.send_addresses, width * derived),
            (ring.receive_addresses, width * derived),
            (ring.old_receive_keys, KEY_BYTES * old),
            (ring.old_receive_addresses, width * old),
            (identity.secret_key, KEY_BYTES * started),
            (identity.public_key, KEY_BYTES * bool(identity.public_key)),
            (identity.beacon, BEACON_BYTES * (started and rules.recognition)),
            (identity.chain, CHAIN_BYTES * (started and rules.recognition)),
            (identity.greeted, len(identity.greeted) // KEY_BYTES * KEY_BYTES),
            (self.cover_key, KEY_BYTES * (started and rules.cover)),
            (self.decoys, width * max(rules.cover_links - derived, 0) * (started and rules.cover)),
        ]
        complete = derived == links or has_met
        if not (old <= derived <= links and complete and all(len(value) == size for value, size in lengths)):
            raise ValueError("its keys do not match its links")

    def _sealer(self) -> Sealer:
        return Sealer(ENVELOPE_BYTES + payload_lengths(self.rules)[-1])


def decoy_addresses(rules: Rules, cover_key: bytes, links: int) -> bytes:
    """With cover traffic, the addresses of the links a phone only pretends to have. They lead to itself."""
    count = max(rules.cover_links - links, 0) * rules.address_slots if rules.cover else 0
    return hashlib.shake_256(cover_key + b"addresses").digest(count * ADDRESS_BYTES) if count else b""


def decoy_frames(rules: Rules, cover_key: bytes, addresses: bytes, round_number: int) -> list[bytes]:
    """Noise of a real frame's length, which only the holder of a key could tell from one."""
    counter, length = round_number.to_bytes(2, "little"), payload_lengths(rules)[0] + TAG_BYTES
    starts = range(8 * (round_number % rules.address_slots), len(addresses), 8 * rules.address_slots)
    noise = hashlib.shake_256(cover_key + counter).digest(length * len(starts))
    return [
        addresses[start : start + 8] + counter + noise[length * number : length * (number + 1)]
        for number, start in enumerate(starts)
    ]
