"""Frames: `address (8) | round (2) | ChaCha20-Poly1305 ciphertext and tag (16)`.

The nonce is the day and the round. A phone sends once a round on a link, under a key of that day and
direction, so a nonce cannot repeat while its clock moves forward, even if it loses its state.

PyNaCl's Python wrappers check each argument's type and length, at six times the cost of sealing a short
message. These functions call its libsodium binding directly; a test holds them equal to the wrappers.
"""

import struct
from collections.abc import Iterable
from typing import Any

import nacl.bindings  # noqa: F401  (initialises libsodium)
from nacl import _sodium  # pyright: ignore[reportAttributeAccessIssue]

from .keys import ADDRESS_BYTES, KEY_BYTES

HEADER_BYTES = ADDRESS_BYTES + 2
TAG_BYTES = 16
ENVELOPE_BYTES = HEADER_BYTES + TAG_BYTES
GREETING_ROUND = 0xFFFF

_ffi: Any = _sodium.ffi
_NULL = _ffi.NULL
_encrypt = _sodium.lib.crypto_aead_chacha20poly1305_ietf_encrypt
_decrypt = _sodium.lib.crypto_aead_chacha20poly1305_ietf_decrypt
_DAY = struct.Struct("<6xI")


def nonce_prefix(day: int) -> bytes:
    """The ten bytes of a nonce that come before the round."""
    return _DAY.pack(day)


class Sealer:
    """Seals and opens frames of up to `longest` bytes, through one buffer."""

    __slots__ = ("_buffer", "_bytes", "_longest")

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._buffer = _ffi.new("unsigned char[]", longest)
        self._bytes = _ffi.buffer(self._buffer)

    def seal(
        self, day: int, round_number: int, messages: Iterable[tuple[bytes, bytes, bytes]]
    ) -> list[bytes]:
        """A frame for each (address, key, payload)."""
        counter = round_number.to_bytes(2, "little")
        nonce, frames = nonce_prefix(day) + counter, []
        buffer, sealed, room = self._buffer, self._bytes, self._longest - ENVELOPE_BYTES
        for address, key, payload in messages:
            size = len(payload)
            if size > room or len(key) != KEY_BYTES:
                raise ValueError("a payload is too long, or a key is not 32 bytes")
            _encrypt(buffer, _NULL, payload, size, _NULL, 0, _NULL, nonce, key)
            frames.append(address + counter + sealed[: size + TAG_BYTES])
        return frames

    def open(self, prefix: bytes, key: bytes, frame: bytes) -> bytes | None:
        """The payload; None if the frame was not sealed with this key on the day of `prefix`."""
        size = len(frame)
        if not ENVELOPE_BYTES <= size <= self._longest or len(key) != KEY_BYTES:
            return None
        nonce = prefix + frame[8:10]
        if _decrypt(self._buffer, _NULL, _NULL, frame[10:], size - HEADER_BYTES, _NULL, 0, nonce, key):
            return None
        return self._bytes[: size - ENVELOPE_BYTES]
