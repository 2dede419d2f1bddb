"""Proof of a positive test: the laboratory's signature on a value that only a link's two phones know.

The laboratory cannot see inside a value, so it signs the test's day beside it. Otherwise one positive test
could buy proofs for any day to come.
"""

from collections.abc import Iterable

from .. import _sodium
from .keys import Link, derive

VALUE_BYTES = 16
PROOF_BYTES = 2 + _sodium.SIGNATURE_BYTES


def laboratory_keys(seed: bytes) -> tuple[bytes, bytes]:
    """From 32 secret bytes: the public key for the rules, and the key that `sign` takes."""
    return _sodium.signing_keys(seed)


def sign(signing_key: bytes, test_day: int, values: Iterable[bytes]) -> list[bytes]:
    """The laboratory's answer to the request of a phone whose owner tested positive on `test_day`."""
    return [_sodium.sign(signing_key, _statement(test_day, value)) for value in values]


def link_value(link: Link, sender: int, test_day: int) -> bytes:
    return derive(VALUE_BYTES, b"value", link.name + bytes([sender]) + day_bytes(test_day))


def look_alikes(seed: bytes, test_day: int, count: int) -> list[bytes]:
    """The same for a test whenever it is asked for, or two requests would show which values are real."""
    drawn = derive(VALUE_BYTES * count, b"look-alikes", seed + day_bytes(test_day))
    return [drawn[start : start + VALUE_BYTES] for start in range(0, len(drawn), VALUE_BYTES)]


def is_signed(laboratory: bytes, link: Link, sender: int, proof: bytes) -> bool:
    day = day_of(proof)
    return _sodium.verify(laboratory, _statement(day, link_value(link, sender, day)), proof[2:])


def day_of(proof: bytes) -> int:
    """The day of the test."""
    return int.from_bytes(proof[:2], "little")


def day_bytes(test_day: int) -> bytes:
    if not 0 <= test_day <= 0xFFFF:
        raise ValueError(f"a test's day is 0 to 65535, not {test_day}")
    return test_day.to_bytes(2, "little")


def _statement(test_day: int, value: bytes) -> bytes:
    if len(value) != VALUE_BYTES:
        raise ValueError(f"a value to sign has {VALUE_BYTES} bytes, not {len(value)}")
    return b"riskmesh2 positive" + day_bytes(test_day) + value
