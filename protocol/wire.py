"""The msgpack around a message's numbers, and the three messages of a meeting."""

from functools import lru_cache

import msgpack

from .keys import BEACON_BYTES, CHAIN_BYTES, KEY_BYTES
from .rules import VERSION, Rules
from .sealing import ENVELOPE_BYTES
from .values import value_lengths

BAD_MSGPACK = (ValueError, TypeError, msgpack.UnpackException)
"""What `unpackb` raises on bad bytes. Give it length limits: each of many nested arrays may
otherwise claim as many elements as the input has bytes."""


def pack(value: object) -> bytes:
    return msgpack.packb(value) or b""


def announcement(token: bytes) -> bytes:
    """A beacon or a public key: the only bytes that travel unsealed."""
    return pack([VERSION, token])


def announced(frame: bytes, length: int) -> bytes | None:
    """The token of that length in an announcement; None for any other frame."""
    return (
        frame[4:] if len(frame) == 4 + length and frame[:4] == bytes((0x92, VERSION, 0xC4, length)) else None
    )


def meeting_frames(rules: Rules, recognised: bool) -> list[int]:
    """The lengths of what each side sends when two phones meet."""
    beacon = [len(announcement(bytes(BEACON_BYTES)))] if rules.recognition else []
    greeting = ENVELOPE_BYTES + len(pack(bytes(CHAIN_BYTES if rules.recognition else 0)))
    return beacon if recognised else [*beacon, len(announcement(bytes(KEY_BYTES))), greeting]


@lru_cache(maxsize=16)
def frame_lengths(rules: Rules) -> tuple[int, ...]:
    """The length of a sealed frame that carries 0 days, 1 day, and so on.

    Its payload is `[kind, day mask, numbers]`, and with acknowledgements `[kind, day mask, numbers, stamp]`.
    """
    stamp = [bytes(4)] * rules.acknowledge
    return tuple(
        ENVELOPE_BYTES + len(pack([rules.kind, bytes(rules.mask_bytes), bytes(length), *stamp]))
        for length in value_lengths(rules.record).tolist()
    )
