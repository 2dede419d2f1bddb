"""Frames: `address (8) | round (2) | ChaCha20-Poly1305 ciphertext and tag (16)`.

The nonce is the day and the round. A phone sends once a round on a link, under a key of that day and
direction, so a nonce cannot repeat while its clock moves forward, even if it loses its state.

PyNaCl's Python wrappers check each argument's type and length, at six times the cost of sealing a short
message. These functions call its private libsodium binding directly, or the wrappers where that is missing.
"""

import struct
from collections.abc import Iterable
from typing import Any

from nacl import bindings, exceptions

from .keys import ADDRESS_BYTES, KEY_BYTES

HEADER_BYTES = ADDRESS_BYTES + 2
TAG_BYTES = 16
ENVELOPE_BYTES = HEADER_BYTES + TAG_BYTES
GREETING_ROUND = 0xFFFF

try:
    from nacl import _sodium  # pyright: ignore[reportAttributeAccessIssue]

    _ffi: Any = _sodium.ffi
    _NULL: Any = _ffi.NULL
    _encrypt: Any = _sodium.lib.crypto_aead_chacha20poly1305_ietf_encrypt
    _decrypt: Any = _sodium.lib.crypto_aead_chacha20poly1305_ietf_decrypt
except (ImportError, AttributeError):
    _ffi = _NULL = _encrypt = _decrypt = None
_DAY = struct.Struct("<6xI")


def nonce_prefix(day: int) -> bytes:
    """The ten bytes of a nonce that come before the round."""
    return _DAY.pack(day)


class Sealer:
    """Seals and opens frames of up to `longest` bytes, through one buffer."""

    __slots__ = ("_buffer", "_bytes", "_longest")

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._buffer: Any = _ffi and _ffi.new("unsigned char[]", longest)
        self._bytes: Any = _ffi and _ffi.buffer(self._buffer)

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
            if _encrypt:
                _encrypt(buffer, _NULL, payload, size, _NULL, 0, _NULL, nonce, key)
            else:
                sealed = bindings.crypto_aead_chacha20poly1305_ietf_encrypt(payload, None, nonce, key)
            frames.append(address + counter + sealed[: size + TAG_BYTES])
        return frames

    def open(self, prefix: bytes, key: bytes, frame: bytes) -> bytes | None:
        """The payload; None if the frame was not sealed with this key on the day of `prefix`."""
        size = len(frame)
        if not ENVELOPE_BYTES <= size <= self._longest or len(key) != KEY_BYTES:
            return None
        nonce = prefix + frame[8:10]
        if not _decrypt:
            try:
                return bindings.crypto_aead_chacha20poly1305_ietf_decrypt(frame[10:], None, nonce, key)
            except exceptions.CryptoError:
                return None
        if _decrypt(self._buffer, _NULL, _NULL, frame[10:], size - HEADER_BYTES, _NULL, 0, nonce, key):
            return None
        return self._bytes[: size - ENVELOPE_BYTES]
