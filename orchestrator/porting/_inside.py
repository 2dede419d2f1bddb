"""Reaches into a version 2 Python phone for its keys: to read what a port sent, and to forge messages."""

from collections.abc import Sequence
from hashlib import blake2b

from ...device.phone import Phone
from ...protocol._sodium import KEY_BYTES, decrypt, encrypt
from ...protocol._v2 import noise
from ...protocol._v2.channels import Channels
from ...protocol._v2.keys import ADDRESS_BYTES, TODAY, Link, derive, frame_key
from ...protocol._v2.meeting import Encounter


def _channels(phone: Phone) -> Channels:
    assert isinstance(phone.channels, Channels)
    return phone.channels


def links(phone: Phone) -> Sequence[Link]:
    return _channels(phone).links


def encounter(phone: Phone, number: int) -> Encounter:
    found = _channels(phone).encounter(number)
    assert found
    return found


def link_of(phone: Phone, frame: bytes) -> Link | None:
    """That on which the phone sent this frame today; None for a pretend one."""
    return next((x for x in links(phone) if x.address(TODAY, x.side) == frame[:ADDRESS_BYTES]), None)


def sending_key(link: Link) -> bytes:
    return frame_key(link.generations[link.current], TODAY, link.side)


def salt(phone: Phone, header: bytes, payload: bytes) -> bytes:
    key = derive(KEY_BYTES, b"sealing", _channels(phone)._day_key)
    return blake2b(header + payload, key=key, digest_size=10).digest()


def sealed(phone: Phone, link: Link, round_number: int, payload: bytes) -> bytes:
    """As the phone would seal it, but of any length."""
    address = link.address(TODAY, link.side)
    header = address + round_number.to_bytes(2, "little")
    header += salt(phone, header, payload)
    return header + encrypt(sending_key(link), header[ADDRESS_BYTES:], address, payload)


def opened(key: bytes, frame: bytes) -> bytes | None:
    return decrypt(key, frame[8:20], frame[:8], frame[20:]) if len(frame) >= 20 else None


def last_message(side: Encounter) -> int:
    """The number, 1 to 7, of the last message that this side sent."""
    return 2 * (side.session.written if side.session else 0) + (1 if side.initiates else 2)


def read_last(session: noise.Session, message: bytes) -> bytes | None:
    """The payload of a message that stands in place of the last one written."""
    return decrypt(session.writing_key, noise.nonce(session.written - 1), b"", message)


def rewrite_last(session: noise.Session, payloads: list[bytes]) -> list[bytes]:
    """Messages that stand in place of the last one written, and follow it."""
    return [
        encrypt(session.writing_key, noise.nonce(count), b"", payload)
        for count, payload in enumerate(payloads, session.written - 1)
    ]
