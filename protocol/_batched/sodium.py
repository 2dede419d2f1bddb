"""libsodium as kernels call it: through the addresses of its functions, in the copy that PyNaCl has loaded.

The addresses differ from process to process. So they are an argument, `sodium`, and kernels can be cached.
Each function takes a length from a span, or cuts the span to the length that libsodium assumes.
"""

import sys

from .._sodium import KEY_BYTES, NONCE_BYTES, TAG_BYTES, addresses_of
from .spans import Span, call, helper, number, row

FUNCTIONS = (
    "crypto_aead_chacha20poly1305_ietf_encrypt",
    "crypto_aead_chacha20poly1305_ietf_decrypt",
    "crypto_generichash_blake2b_salt_personal",
    "crypto_scalarmult_base",
    "crypto_scalarmult",
    "sodium_memcmp",
)
_ENCRYPT, _DECRYPT, _BLAKE2B, _PUBLIC_KEY, _SHARED_SECRET, _COMPARE = range(len(FUNCTIONS))
SODIUM = bytearray(addresses_of(FUNCTIONS) if sys.byteorder == "little" and sys.maxsize > 2**32 else b"")
"""Empty where kernels cannot call libsodium."""


@helper
def encrypt(sodium: Span, key: Span, nonce: Span, associated: Span, text: Span, out: Span) -> None:
    """Write the ciphertext and its tag to `out`, which may begin with the text."""
    sealed, nonce, key = out[: len(text) + TAG_BYTES], nonce[:NONCE_BYTES], key[:KEY_BYTES]
    function = number(row(sodium, _ENCRYPT, 8))
    call(function, sealed, 0, text, len(text), associated, len(associated), 0, nonce, key)


@helper
def decrypt(sodium: Span, key: Span, nonce: Span, associated: Span, sealed: Span, out: Span) -> bool:
    """Whether the tag is right. If so, `out` begins with the text."""
    text, nonce, key = out[: len(sealed) - TAG_BYTES], nonce[:NONCE_BYTES], key[:KEY_BYTES]
    function = number(row(sodium, _DECRYPT, 8))
    return call(function, text, 0, 0, sealed, len(sealed), associated, len(associated), nonce, key) == 0


@helper
def blake2b(sodium: Span, key: Span, message: Span, digest: Span) -> None:
    """The key may be empty, and the digest may overlap the message."""
    function = number(row(sodium, _BLAKE2B, 8))
    call(function, digest, len(digest), message, len(message), key, len(key), 0, 0)


@helper
def public_key(sodium: Span, secret_key: Span, out: Span) -> None:
    call(number(row(sodium, _PUBLIC_KEY, 8)), out[:KEY_BYTES], secret_key[:KEY_BYTES])


@helper
def shared_secret(sodium: Span, secret_key: Span, other_public: Span, out: Span) -> bool:
    """False if the other key is of low order."""
    function = number(row(sodium, _SHARED_SECRET, 8))
    return call(function, out[:KEY_BYTES], secret_key[:KEY_BYTES], other_public[:KEY_BYTES]) == 0


@helper
def same_secret(sodium: Span, one: Span, other: Span) -> bool:
    """In constant time."""
    return call(number(row(sodium, _COMPARE, 8)), one, other[: len(one)], len(one)) == 0
