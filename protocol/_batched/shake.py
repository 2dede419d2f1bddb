"""`keys.derive` for every row of a table, through the OpenSSL that hashlib has loaded.

libsodium has no SHAKE-256, and hashlib spends longer on making an object than on hashing so little.
"""

import ctypes
from array import array
from importlib import import_module

from .._sodium import KEY_BYTES
from .._v2.keys import PREFIX, derive_each
from .spans import Buffer, call, kernel, number, row, scratch, span

_STEPS = ("EVP_DigestInit_ex", "EVP_DigestUpdate", "EVP_DigestFinalXOF")


def _find_openssl() -> bytes:
    """The addresses of `_STEPS`, of the algorithm and of working memory; nothing where they are hidden."""
    try:
        library = ctypes.CDLL(import_module("_hashlib").__file__)
        steps = [ctypes.cast(getattr(library, name), ctypes.c_void_p).value for name in _STEPS]
        fetch, new = library.EVP_MD_fetch, library.EVP_MD_CTX_new
    except (ImportError, AttributeError, OSError):
        return b""
    fetch.restype = new.restype = ctypes.c_void_p
    found = [address for address in (*steps, fetch(None, b"SHAKE256", None), new()) if address]
    return array("Q", found).tobytes() if len(found) == len(_STEPS) + 2 else b""


OPENSSL = _find_openssl()


def derive_from_rows(length: int, label: bytes, table: bytearray, width: int) -> Buffer:
    """End to end, from the secret that ends each row."""
    ends = range(width, len(table) + 1, width)
    if OPENSSL and _derive(
        OPENSSL, PREFIX + label, table, width, length, out := bytearray(length * len(ends))
    ):
        return out
    return derive_each(length, label, [table[end - KEY_BYTES : end] for end in ends])


@kernel
def _derive(openssl: Buffer, label: Buffer, table: Buffer, width: int, length: int, out: Buffer) -> bool:
    """Whether every call succeeded. It holds the interpreter lock, so the working memory is its own."""
    found, start = span(openssl), span(label)
    begin, add, finish = number(found[0:8]), number(found[8:16]), number(found[16:24])
    shake, memory = number(found[24:32]), number(found[32:40])
    for place in range(len(span(table)) // width):
        secret = row(span(table), place, width)[width - KEY_BYTES :]
        if not (
            call(begin, memory, shake, 0)
            and call(add, memory, start, len(start))
            and call(add, memory, secret, len(secret))
            and call(finish, memory, row(span(out), place, length), length)
        ):
            return False
    # An empty hash takes the last secret's place in the working memory.
    return call(begin, memory, shake, 0) != 0 and call(finish, memory, scratch()[:1], 1) != 0
