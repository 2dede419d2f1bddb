"""Proof of a positive test: `day (2) || the laboratory's signature (64)`, good one way on one link."""

from collections.abc import Sequence
from hashlib import shake_256

from nacl import exceptions, signing

from .knowledge import NOTHING, Knowledge, Link

PROOF_BYTES = 66
Names = Sequence[tuple[bytes, int]]
"""Each link's name, and this phone's side of it."""


def derive(length: int, label: bytes, secret: bytes) -> bytes:
    return shake_256(b"riskmesh2 " + label + secret).digest(length)


def two_bytes(day: int) -> bytes:
    return day.to_bytes(2, "little")


def day_of(proof: bytes) -> int:
    return int.from_bytes(proof[:2], "little")


def value(name: bytes, side: int, test_day: int) -> bytes:
    return derive(16, b"value", name + bytes([side]) + two_bytes(test_day))


def is_signed(laboratory: bytes, test_day: int, link_value: bytes, signature: bytes) -> bool:
    try:
        signing.VerifyKey(laboratory).verify(
            b"riskmesh2 positive" + two_bytes(test_day) + link_value, signature
        )
    except (exceptions.BadSignatureError, ValueError):
        return False
    return True


def is_fresh(known: Knowledge, test_day: int) -> bool:
    return known.today - known.rules.window <= test_day <= known.today + 1


def holds(known: Knowledge, name: bytes, own_side: int, proof: bytes) -> bool:
    """Whether the contact has shown that it tested positive within the window."""
    day = day_of(proof)
    if len(proof) != PROOF_BYTES or not is_fresh(known, day):
        return False
    return is_signed(known.rules.laboratory, day, value(name, 1 - own_side, day), proof[2:])


def request(known: Knowledge, names: Names, test_day: int) -> list[tuple[bytes, Link | None]]:
    """Each value to sign, with its link. Look-alikes hide from the laboratory how many links there are."""
    if known.today < 0 or not known.rules.laboratory or not 0 <= test_day <= 0xFFFF:
        raise ValueError("proofs need a day to have started, a laboratory, and a test's day from 0 to 65535")
    count = known.rules.proof_links
    newest = list(zip(names, known.links, strict=True))[-count:]
    real = [(value(name, side, test_day), link) for (name, side), link in newest]
    stream = derive(16 * count, b"look-alikes", known.seed + two_bytes(test_day))
    look_alikes = [(stream[16 * n : 16 * n + 16], None) for n in range(count - len(real))]
    return sorted([*real, *look_alikes], key=lambda entry: entry[0])


def take(known: Knowledge, names: Names, test_day: int, signatures: Sequence[bytes]) -> None:
    asked = zip(request(known, names, test_day), signatures, strict=True)
    given = [(link, each, signature) for (each, link), signature in asked if link]
    if not all(is_signed(known.rules.laboratory, test_day, each, signature) for _, each, signature in given):
        raise ValueError("these are not the laboratory's signatures for this day and these links")
    for link, _, signature in given:
        if is_fresh(known, test_day) and test_day >= day_of(link.proof):
            link.proof = two_bytes(test_day) + signature
        for shared in link.days:  # the contact capped what it was told, so it must be told again
            shared.told = NOTHING
