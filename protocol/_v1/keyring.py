"""A phone's keys and addresses, one record for each link, in the order of its book.

Records of one sort lie end to end in one `bytes`, which takes a third of the memory of a list.
"""

from dataclasses import dataclass

from . import keys
from .keys import ADDRESS_BYTES, CHAIN_BYTES, KEY_BYTES


@dataclass(slots=True)
class Keyring:
    slots: int
    """Addresses for each link and direction in a day."""
    secrets: bytes = b""
    lower: bytes = b""
    chains: bytes = b""
    """Each contact's beacon chain for tomorrow. Empty without recognition."""
    beacons: bytes = b""
    send_keys: bytes = b""
    receive_keys: bytes = b""
    send_addresses: bytes = b""
    receive_addresses: bytes = b""
    old_receive_keys: bytes = b""
    """Yesterday's, for messages that arrive late. Links made today have none."""
    old_receive_addresses: bytes = b""

    def __len__(self) -> int:
        return len(self.lower)

    def add(self, secret: bytes, lower: bool, chain: bytes) -> None:
        """A link made today. It carries messages from tomorrow."""
        self.secrets += secret
        self.lower += bytes([lower])
        self.chains += chain

    def next_day(self, kept: list[int]) -> None:
        """Move the links at places `kept` on by a day, and erase the rest."""
        width, derived = ADDRESS_BYTES * self.slots, len(self.receive_keys) // KEY_BYTES
        older = [place for place in kept if place < derived]
        self.old_receive_keys = _pick(self.receive_keys, KEY_BYTES, older)
        self.old_receive_addresses = _pick(self.receive_addresses, width, older)

        old = self.secrets
        secrets = [keys.next_secret(old[KEY_BYTES * place : KEY_BYTES * (place + 1)]) for place in kept]
        self.secrets, self.lower = b"".join(secrets), _pick(self.lower, 1, kept)
        sides = [(secret, lower == 1) for secret, lower in zip(secrets, self.lower, strict=True)]
        self.send_keys, self.receive_keys = _unzip([keys.day_keys(secret, lower) for secret, lower in sides])
        slots = range(self.slots)
        self.send_addresses, self.receive_addresses = _unzip(
            [keys.day_addresses(secret, lower, slot) for secret, lower in sides for slot in slots]
        )
        if chains := self.chains:
            self.beacons, self.chains = _unzip(
                [keys.beacon(chains[CHAIN_BYTES * place : CHAIN_BYTES * (place + 1)]) for place in kept]
            )
        else:
            self.beacons = b""

    def recognise(self, beacon: bytes) -> int:
        """The place of the newest link whose contact shows this beacon today, or -1."""
        return find(self.beacons, beacon)


def find(records: bytes, record: bytes) -> int:
    """The place of the last eight-byte record that equals `record`, or -1."""
    at = records.rfind(record) if len(record) == 8 else -1
    while at > 0 and at & 7:
        at = records.rfind(record, 0, at + 7)
    return at >> 3


def _pick(records: bytes, width: int, places: list[int]) -> bytes:
    if len(places) * width == len(records):
        return records
    return b"".join([records[width * place : width * (place + 1)] for place in places])


def _unzip(pairs: list[tuple[bytes, bytes]]) -> tuple[bytes, bytes]:
    if not pairs:
        return b"", b""
    firsts, seconds = zip(*pairs, strict=True)
    return b"".join(firsts), b"".join(seconds)
