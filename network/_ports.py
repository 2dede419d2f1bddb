"""Where a phone's frames go on to the bus, and come off it."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from .parcels import Parcels

if TYPE_CHECKING:
    from .bus import Bus

Outbox = dict[int, tuple[bytes, list[int], tuple[int, ...]]]
"""For each phone that has sent: its frames end to end, their lengths, and in a meeting their encounters."""


class Port:
    """One phone's radio."""

    __slots__ = ("_bus", "_phone")

    def __init__(self, bus: "Bus", phone: int) -> None:
        self._bus, self._phone = bus, phone

    def listen(self, addresses: bytes) -> None:
        self._bus.listening[self._phone] = addresses

    def transmit(self, frames: list[bytes]) -> None:
        if frames:
            self._bus.outbox[self._phone] = b"".join(frames), list(map(len, frames)), ()

    def collect(self) -> list[bytes]:
        return self._bus.inboxes.take(self._phone)

    def count_rejected(self, frames: int) -> None:
        self._bus.meter.fates["rejected"] += frames

    def transmit_near(self, frames: list[tuple[int, bytes]]) -> None:
        if frames:
            numbers, sent = zip(*frames, strict=True)
            self._bus.outbox[self._phone] = b"".join(sent), list(map(len, sent)), numbers

    def collect_near(self) -> list[tuple[int, bytes]]:
        return list(zip(self._bus.inboxes.marks(self._phone), self.collect(), strict=True))


def posted(outbox: Outbox) -> Parcels:
    """Empty the outbox, in the order of the senders."""
    phones = sorted(outbox)
    posts = [outbox.pop(phone) for phone in phones]
    senders = np.repeat(np.array(phones, np.int32), [len(post[1]) for post in posts])
    lengths = np.fromiter(chain.from_iterable(post[1] for post in posts), np.int32, len(senders))
    parcels = Parcels.of(b"".join([post[0] for post in posts]), lengths, senders)
    numbers = np.fromiter(chain.from_iterable(post[2] for post in posts), np.int32)
    return parcels._replace(marks=numbers) if len(numbers) else parcels
