"""Links as flat bytes, and the checks on the way back. The caller adds a version and a checksum."""

import io
from collections.abc import Mapping

from .keys import GENERATION_BYTES, MOST_GENERATIONS, ROUTE_BYTES, Link
from .proofs import PROOF_BYTES

_HEAD_BYTES = 6


def pack_links(links: list[Link]) -> bytes:
    parts: list[bytes] = []
    for link in links:
        proofs = link.own_proof, link.checked_proof
        head = bytes([link.side, link.met_today, len(link.generations), link.current, *map(len, proofs)])
        parts += (head, link.route, *link.generations, *proofs)
    return b"".join(parts)


def unpack_links(packed: bytes) -> list[Link]:
    stream, links = io.BytesIO(packed), list[Link]()

    def take(length: int) -> bytes:
        if len(part := stream.read(length)) != length:
            raise ValueError(f"saved link {len(links)} is cut short")
        return part

    while stream.tell() < len(packed):
        side, met, count, current, own, checked = take(_HEAD_BYTES)
        if side > 1 or met > 1:
            raise ValueError(f"saved link {len(links)} has a flag that is neither 0 nor 1")
        if not (count <= MOST_GENERATIONS and current <= 1 and 1 <= count - current <= 2):
            raise ValueError(f"saved link {len(links)} cannot be on generation {current} of {count}")
        if not {own, checked} <= {0, PROOF_BYTES}:
            raise ValueError(f"saved link {len(links)} has a proof that is not {PROOF_BYTES} bytes")
        route, generations = take(ROUTE_BYTES), tuple(take(GENERATION_BYTES) for _ in range(count))
        links.append(Link(side, route, generations, current, bool(met), take(own), take(checked)))
    return links


def number(saved: Mapping[str, object], key: str, least: int, most: int) -> int:
    value = saved[key]
    if type(value) is not int or not least <= value <= most:
        raise ValueError(f"the saved {key!r} must be a whole number from {least} to {most}")
    return value


def data(saved: Mapping[str, object], key: str, length: int | None = None) -> bytes:
    value = saved[key]
    if type(value) is not bytes:
        raise ValueError(f"the saved {key!r} must be bytes")
    if length not in (None, len(value)):
        raise ValueError(f"the saved {key!r} must have {length} bytes, not {len(value)}")
    return value
