"""Frames: `address (8) | round (2) | ChaCha20-Poly1305 ciphertext and tag (16)`.

The nonce is the day and the round. A phone sends once a round on a link, under a key of that day and
direction, so a nonce cannot repeat while its clock moves forward, even if it loses its state.
"""

import struct
from collections.abc import Iterable

from .._sodium import decrypt, encrypt
from .keys import ADDRESS_BYTES, KEY_BYTES

HEADER_BYTES = ADDRESS_BYTES + 2
TAG_BYTES = 16
ENVELOPE_BYTES = HEADER_BYTES + TAG_BYTES
GREETING_ROUND = 0xFFFF
_DAY = struct.Struct("<6xI")


def nonce_prefix(day: int) -> bytes:
    """The ten bytes of a nonce that come before the round."""
    return _DAY.pack(day)


class Sealer:
    """Seals and opens frames of up to `longest` bytes."""

    __slots__ = ("_longest",)

    def __init__(self, longest: int) -> None:
        self._longest = longest

    def seal(
        self, day: int, round_number: int, messages: Iterable[tuple[bytes, bytes, bytes]]
    ) -> list[bytes]:
        """A frame for each (address, key, payload)."""
        counter = round_number.to_bytes(2, "little")
        nonce, frames = nonce_prefix(day) + counter, []
        for address, key, payload in messages:
            if len(payload) > self._longest - ENVELOPE_BYTES or len(key) != KEY_BYTES:
                raise ValueError("a payload is too long, or a key is not 32 bytes")
            frames.append(address + counter + encrypt(key, nonce, b"", payload))
        return frames

    def open(self, prefix: bytes, key: bytes, frame: bytes) -> bytes | None:
        """The payload; None if the frame was not sealed with this key on the day of `prefix`."""
        if not ENVELOPE_BYTES <= len(frame) <= self._longest or len(key) != KEY_BYTES:
            return None
        return decrypt(key, prefix + frame[8:10], b"", frame[10:])
