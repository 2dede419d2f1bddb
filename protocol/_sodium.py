"""Every call into libsodium: ChaCha20-Poly1305 (RFC 8439), X25519 and Ed25519.

PyNaCl's wrappers cost several times as much as sealing a short message, so the cipher goes through its
private binding where that exists, and through the wrappers where it does not.
"""

import sys
from collections.abc import Iterable
from typing import Any

from nacl import bindings
from nacl.exceptions import CryptoError

KEY_BYTES = 32
NONCE_BYTES = 12
TAG_BYTES = 16
SIGNATURE_BYTES = 64

try:
    from nacl._sodium import ffi, lib  # pyright: ignore[reportMissingImports]

    _ffi: Any = ffi
    _lib: Any = lib
    _encrypt: Any = lib.crypto_aead_chacha20poly1305_ietf_encrypt
    _decrypt: Any = lib.crypto_aead_chacha20poly1305_ietf_decrypt
    _NULL, _BYTES = ffi.NULL, ffi.typeof("unsigned char[]")
except (ImportError, AttributeError):
    _ffi = None


def addresses_of(functions: Iterable[str]) -> bytes:
    """Eight bytes for each of libsodium's functions; nothing without the private binding."""
    if _ffi is None:
        return b""
    found = [_ffi.cast("uintptr_t", _ffi.addressof(_lib, name)) for name in functions]
    return b"".join([int(address).to_bytes(8, sys.byteorder) for address in found])


def encrypt(key: bytes, nonce: bytes, associated: bytes, text: bytes) -> bytes:
    """The ciphertext and its tag."""
    if len(key) != KEY_BYTES or len(nonce) != NONCE_BYTES:
        raise ValueError("a key has 32 bytes, and a nonce 12")
    if _ffi is None:
        return bindings.crypto_aead_chacha20poly1305_ietf_encrypt(text, associated, nonce, key)
    sealed = _ffi.new(_BYTES, len(text) + TAG_BYTES)
    _encrypt(sealed, _NULL, text, len(text), associated, len(associated), _NULL, nonce, key)
    return _ffi.buffer(sealed)[:]


def decrypt(key: bytes, nonce: bytes, associated: bytes, sealed: bytes) -> bytes | None:
    """The text; None if the tag is wrong or missing."""
    if len(key) != KEY_BYTES or len(nonce) != NONCE_BYTES:
        raise ValueError("a key has 32 bytes, and a nonce 12")
    if len(sealed) < TAG_BYTES:
        return None
    if _ffi is None:
        try:
            return bindings.crypto_aead_chacha20poly1305_ietf_decrypt(sealed, associated, nonce, key)
        except CryptoError:
            return None
    text = _ffi.new(_BYTES, len(sealed) - TAG_BYTES)
    if _decrypt(text, _NULL, _NULL, sealed, len(sealed), associated, len(associated), nonce, key):
        return None
    return _ffi.buffer(text)[:]


def public_key(secret_key: bytes) -> bytes:
    """X25519's."""
    _check_keys(secret_key)
    return bindings.crypto_scalarmult_base(secret_key)


def shared_secret(secret_key: bytes, other_public: bytes) -> bytes | None:
    """X25519; None if the other key is of low order."""
    _check_keys(secret_key, other_public)
    try:
        return bindings.crypto_scalarmult(secret_key, other_public)
    except CryptoError:
        return None


def signing_keys(seed: bytes) -> tuple[bytes, bytes]:
    """Ed25519's public key, and the key that `sign` takes."""
    _check_keys(seed)
    return bindings.crypto_sign_seed_keypair(seed)


def sign(signing_key: bytes, message: bytes) -> bytes:
    if len(signing_key) != 2 * KEY_BYTES:
        raise ValueError("a signing key has 64 bytes")
    return bindings.crypto_sign(message, signing_key)[:SIGNATURE_BYTES]


def verify(public: bytes, message: bytes, signature: bytes) -> bool:
    _check_keys(public)
    if len(signature) != SIGNATURE_BYTES:
        return False
    try:
        bindings.crypto_sign_open(signature + message, public)
    except CryptoError:
        return False
    return True


def _check_keys(*keys: bytes) -> None:
    """The wrappers for the curves would read past the end of a short key."""
    for key in keys:
        if len(key) != KEY_BYTES:
            raise ValueError("a key has 32 bytes")
