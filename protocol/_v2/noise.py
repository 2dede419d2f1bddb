"""Noise_NN_25519_ChaChaPoly_BLAKE2b, as in revision 34 of the Noise Protocol Framework.

    -> e
    <- e, ee

A message that does not open gives None and changes nothing.
"""

import hmac
from hashlib import blake2b

from .. import _sodium
from .._sodium import KEY_BYTES, TAG_BYTES

NAME = b"Noise_NN_25519_ChaChaPoly_BLAKE2b"
LONGEST_MESSAGE = 65_535
_START = NAME.ljust(64, b"\0")


class Session:
    """The channel that a handshake leaves."""

    __slots__ = ("_reading_key", "handshake_hash", "secret", "taken", "writing_key", "written")

    def __init__(self, secret: bytes, handshake_hash: bytes, initiates: bool) -> None:
        first, second = secret[:KEY_BYTES], secret[KEY_BYTES:]
        self.writing_key, self._reading_key = (first, second) if initiates else (second, first)
        self.written = self.taken = 0
        self.handshake_hash = handshake_hash  # names the session, and a listener can compute it
        self.secret = secret

    def write(self, payload: bytes) -> bytes:
        self.written += 1
        return _sodium.encrypt(self.writing_key, nonce(self.written - 1), b"", payload)

    def peek(self, message: bytes) -> bytes | None:
        if len(message) > LONGEST_MESSAGE:
            return None
        return _sodium.decrypt(self._reading_key, nonce(self.taken), b"", message)

    def read(self, message: bytes) -> bytes | None:
        payload = self.peek(message)
        if payload is not None:
            self.taken += 1
        return payload


def initiate(secret_key: bytes, payload: bytes = b"") -> bytes:
    """The first message."""
    return _sodium.public_key(secret_key) + payload


def respond(
    prologue: bytes, secret_key: bytes, first: bytes, payload: bytes = b""
) -> tuple[Session, bytes] | None:
    """The responder's session, and the second message."""
    shared = _sodium.shared_secret(secret_key, first[:KEY_BYTES]) if len(first) >= KEY_BYTES else None
    if shared is None:
        return None
    public = _sodium.public_key(secret_key)
    chaining_key, key = _hkdf(_START, shared)
    so_far = _mix(_START, prologue, first[:KEY_BYTES], first[KEY_BYTES:], public)
    sealed = _sodium.encrypt(key[:KEY_BYTES], nonce(0), so_far, payload)
    return Session(_split(chaining_key), _mix(so_far, sealed), initiates=False), public + sealed


def finish(prologue: bytes, secret_key: bytes, first: bytes, second: bytes) -> tuple[Session, bytes] | None:
    """The initiator's session, and the second message's payload."""
    public, sealed = second[:KEY_BYTES], second[KEY_BYTES:]
    shared = _sodium.shared_secret(secret_key, public) if len(sealed) >= TAG_BYTES else None
    if shared is None:
        return None
    chaining_key, key = _hkdf(_START, shared)
    so_far = _mix(_START, prologue, first[:KEY_BYTES], first[KEY_BYTES:], public)
    payload = _sodium.decrypt(key[:KEY_BYTES], nonce(0), so_far, sealed)
    if payload is None:
        return None
    return Session(_split(chaining_key), _mix(so_far, sealed), initiates=True), payload


def _split(chaining_key: bytes) -> bytes:
    """The keys of the two directions, end to end."""
    first, second = _hkdf(chaining_key, b"")
    return first[:KEY_BYTES] + second[:KEY_BYTES]


def _mix(so_far: bytes, *parts: bytes) -> bytes:
    for part in parts:
        so_far = blake2b(so_far + part).digest()
    return so_far


def _hkdf(chaining_key: bytes, material: bytes) -> tuple[bytes, bytes]:
    key = hmac.digest(chaining_key, material, blake2b)
    first = hmac.digest(key, b"\x01", blake2b)
    return first, hmac.digest(key, first + b"\x02", blake2b)


def nonce(count: int) -> bytes:
    return b"\0\0\0\0" + count.to_bytes(8, "little")
