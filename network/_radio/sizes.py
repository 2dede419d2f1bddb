"""What each side of a meeting's connection sends at the link layer, unencrypted, at 1 Mbit/s.

Tests hold these formulas to what `air` counts. Not in them: advertisements that nobody answers, repeats, and
the empty packets that acknowledge and keep time. `packet_bytes` is the link-layer payload, 27 to 251.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

SMALLEST_PACKET = 27
PACKET_OVERHEAD = 10
"""Preamble 1, access address 4, header 2 and CRC 3."""
L2CAP_HEADER = 4
ATT_HEADER = 3
FRAGMENT_HEADER = 1
ADDRESS = 6
CONNECT_IND = 34
LENGTH_PDU = 9
TERMINATE_IND = 2
_ADVERTISEMENT = ADDRESS + 3 + 18


class Sent(NamedTuple):
    bytes: int = 0
    packets: int = 0

    def plus(self, other: "Sent") -> "Sent":
        return Sent(self.bytes + other.bytes, self.packets + other.packets)


def packets(*payloads: int) -> Sent:
    """A packet for each of these link-layer payloads."""
    return Sent(sum(payloads) + PACKET_OVERHEAD * len(payloads), len(payloads))


CLOSING = packets(TERMINATE_IND)
"""Sent by the side that received the last message."""


def opening(packet_bytes: int) -> tuple[Sent, Sent]:
    """What the central and the peripheral send before the first message."""
    steps = [
        (CONNECT_IND, _ADVERTISEMENT),
        (L2CAP_HEADER + 21, L2CAP_HEADER + 5),  # read the characteristic by its UUID
        (L2CAP_HEADER + 5, L2CAP_HEADER + 1),  # turn notifications on
    ]
    if packet_bytes > SMALLEST_PACKET:
        steps += [(LENGTH_PDU, LENGTH_PDU), (L2CAP_HEADER + 3, L2CAP_HEADER + 3)]  # longer packets; the MTU
    central, peripheral = zip(*steps, strict=True)
    return packets(*central), packets(*peripheral)


def message(length: Any, packet_bytes: int) -> Sent:
    """One message, either way. `length` may be a numpy array, and the answer then holds arrays."""
    headers = L2CAP_HEADER + ATT_HEADER + FRAGMENT_HEADER
    count = -(-length // (packet_bytes - headers)) + (length == 0)
    return Sent(length + count * (PACKET_OVERHEAD + headers), count)


def connection(lengths: Sequence[int], packet_bytes: int) -> tuple[Sent, Sent]:
    """All that the central and the peripheral send, when they take turns and the central begins."""
    sides = list(opening(packet_bytes))
    for turn, length in enumerate(lengths):
        sides[turn % 2] = sides[turn % 2].plus(message(length, packet_bytes))
    sides[len(lengths) % 2] = sides[len(lengths) % 2].plus(CLOSING)
    return sides[0], sides[1]
