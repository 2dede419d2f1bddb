"""Where a phone's frames go on to the bus, and come off it."""

from array import array
from typing import TYPE_CHECKING

import numpy as np

from .parcels import Batch, Parcels

if TYPE_CHECKING:
    from .bus import Bus

Outbox = dict[int, Batch]
"""For each phone that has sent."""


class Port:
    """One phone's radio."""

    __slots__ = ("_bus", "_phone")

    def __init__(self, bus: "Bus", phone: int) -> None:
        self._bus, self._phone = bus, phone

    def listen(self, addresses: bytes) -> None:
        self._bus.listening[self._phone] = addresses

    def transmit_batch(self, batch: Batch) -> None:
        if batch[1]:
            self._bus.outbox[self._phone] = batch

    def collect_batch(self) -> Batch:
        return self._bus.inboxes.take_batch(self._phone)

    def transmit(self, frames: list[bytes]) -> None:
        if frames:
            index = array("i", bytes(8 * len(frames)))
            index[::2] = array("i", list(map(len, frames)))
            self.transmit_batch((b"".join(frames), index.tobytes()))

    def collect(self) -> list[bytes]:
        return self._bus.inboxes.take(self._phone)

    def count_rejected(self, frames: int) -> None:
        self._bus.meter.fates["rejected"] += frames

    def transmit_near(self, frames: list[tuple[int, bytes]]) -> None:
        index = array("i", [number for encounter, frame in frames for number in (len(frame), encounter)])
        self.transmit_batch((b"".join([frame for _, frame in frames]), index.tobytes()))

    def collect_near(self) -> list[tuple[int, bytes]]:
        return list(zip(self._bus.inboxes.marks(self._phone), self.collect(), strict=True))


def posted(outbox: Outbox) -> Parcels:
    """Empty the outbox, in the order of the senders."""
    phones = sorted(outbox)
    posts = [outbox.pop(phone) for phone in phones]
    senders = np.repeat(np.array(phones, np.int32), [len(index) // 8 for _, index in posts])
    entries = np.frombuffer(b"".join([index for _, index in posts]), np.int32)
    parcels = Parcels.of(b"".join([data for data, _ in posts]), entries[::2].copy(), senders)
    return parcels._replace(marks=entries[1::2].copy())
