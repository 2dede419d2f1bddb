"""The simulated Bluetooth bus. It reads a frame's length and address, and nothing else.

Phones hand frames to their `Port` during a round; `carry` then meters, damages and delivers them all at
once, in an order that depends neither on which task ran first nor on the number of ranks.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ._deliveries import DELIVERIES
from ._mailbox import PostLog
from ._ports import Outbox, posted
from ._ports import Port as Port
from .directory import Directory
from .faults import Faults
from .meter import HANDSHAKE, Meter
from .pairs import Encounters
from .parcels import Inboxes, Parcels
from .ranks import Ranks

HELD = ("delayed", "reordered", "replayed")
Tap = Callable[[Parcels, bool], None]
"""Hears every frame as it is sent from this rank, and whether it is part of a meeting."""


class Bus:
    """Its inboxes, counts and encounters are for the phones that `meter` has rows for."""

    def __init__(
        self, phones: int, meter: Meter, faults: Faults, ranks: Ranks, near_only: bool = False
    ) -> None:
        self.phones, self.meter, self._faults, self._ranks = phones, meter, faults, ranks
        self._share = meter._share
        self.delivery = DELIVERIES["proximity" if near_only else "bus"]
        self.listening: dict[int, bytes] = {}
        self.outbox: Outbox = {}
        self.inboxes = self._inboxes(Parcels.none())
        self.directory = Directory(np.zeros(0, np.uint64), np.zeros(0, np.int32))
        self.held: dict[str, Parcels] = dict.fromkeys(HELD, Parcels.none())
        self.keeps_mail = False
        self.stored = Parcels.none()
        """If it keeps mail, what came today for phones that are off. It waits until tomorrow."""
        self.taps: list[Tap] = []
        self.tick = 0
        """Rounds carried so far."""
        self._day, self._off = 0, np.zeros(phones, bool)

    def start_day(self, day: int, off: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Once every phone has said what it listens on. Returns each local phone's number of addresses."""
        self._day, self._off = day, off
        if self.keeps_mail:
            waiting, self.stored = self.stored, Parcels.none()
            self._deliver(waiting, keep=False)
        share, phones = self._share, sorted(self.listening)
        counts = np.zeros(share.size, np.int64)
        counts[share.rows(np.array(phones, np.intp))] = [len(self.listening[phone]) // 8 for phone in phones]
        addresses = np.frombuffer(b"".join([self.listening.pop(phone) for phone in phones]), np.uint64)
        listeners = np.repeat(np.arange(share.start, share.end, dtype=np.int32), counts)
        if self._ranks.size > 1:
            places = listeners - self._ranks.bounds(self.phones)[self._ranks.rank]
            wanted = (known[places] if known.any() else slice(0) for known in self._known_to_ranks())
            parts = self._ranks.exchange([(addresses[chosen], listeners[chosen]) for chosen in wanted])
            addresses, listeners = (np.concatenate(column) for column in zip(*parts, strict=True))
        self.directory = Directory(addresses.copy(), listeners)
        return counts

    def carry(self, log: PostLog | None = None) -> None:
        """End a round: what was transmitted is now in `inboxes`, held back, or lost."""
        faults, tick, fates = self._faults, self.tick, self.meter.fates
        self.tick += 1
        self.inboxes = self._inboxes(Parcels.none())  # frees the last round's frames first
        sent = posted(self.outbox)
        sent = sent._replace(receivers=self.directory.listeners(sent.addresses()))
        for tap in self.taps:
            tap(sent, False)
        if log:
            log.add(sent)
        self.meter.count(sent.senders, sent.receivers, sent.lengths)
        fates["sent"] += sent.size
        reached = (sent.receivers >= 0) & self.delivery.reaches(sent, self.meter.pairs, self._day)
        alive = sent.where(reached & ~faults.strikes("loss", tick, sent))
        fates["lost"] += sent.size - alive.size

        fresh, damaged = self._split(self._to_receivers(alive), "corruption", tick)
        fresh, delayed = self._split(fresh, "delay", tick)
        fresh, reordered = self._split(fresh, "reordering", tick)
        replayed = self._split(fresh, "replay", tick)[1]
        replayed = replayed.where(~self._off[replayed.receivers])
        fates["replayed"] += replayed.size
        arriving = Parcels.joined(
            [
                self._hold("delayed", delayed, tick, 1, faults.delay_rounds),
                fresh,
                faults.corrupted(tick, damaged),
                self._hold("reordered", reordered, tick, 1, 1),
                self._hold("replayed", replayed, tick, 0, faults.delay_rounds),
            ]
        )
        self._deliver(arriving, self.keeps_mail)

    def _deliver(self, arriving: Parcels, keep: bool) -> None:
        off = self._off[arriving.receivers]
        if keep and off.any():
            self.stored = Parcels.joined([self.stored, arriving.where(off).packed()])
        else:
            self.meter.fates["lost"] += int(off.sum())
        heard = arriving.where(~off)
        self.meter.fates["delivered"] += heard.size
        self.inboxes = self._inboxes(heard)

    def carry_near(self, encounters: Encounters) -> bool:
        """One turn of the day's meetings. Returns whether any rank had a frame to carry.

        A meeting is a connection, which repeats lost packets itself, so it fails whole or not at all.
        """
        sent = posted(self.outbox)
        meetings = np.diff(encounters.starts)[self._share.rows(sent.senders)]
        sent = sent.where((sent.marks >= 0) & (sent.marks < meetings))
        meeting = encounters.starts[self._share.rows(sent.senders)] + sent.marks
        sent = sent._replace(receivers=encounters.peers[meeting], marks=encounters.mirror[meeting])
        for tap in self.taps:
            tap(sent, True)
        self.meter.count(sent.senders, sent.receivers, sent.lengths, purpose=HANDSHAKE)
        self.inboxes = self._inboxes(self._to_receivers(sent))
        return any(self._ranks.everyone(sent.size))

    def in_flight(self) -> int:
        return sum(parcels.size for parcels in (*self.held.values(), self.stored))

    def _inboxes(self, parcels: Parcels) -> Inboxes:
        return Inboxes(parcels, self._share.size, self._share.start)

    def _split(self, parcels: Parcels, fault: str, tick: int) -> tuple[Parcels, Parcels]:
        """Those that a fault spares, and those it strikes."""
        if not getattr(self._faults, fault):
            return parcels, Parcels.none()
        struck = self._faults.strikes(fault, tick, parcels)
        return parcels.where(~struck), parcels.where(struck)

    def _hold(self, queue: str, parcels: Parcels, tick: int, least: int, most: int) -> Parcels:
        """Keep frames for `least` to `most` rounds, and return those of that queue that are now due."""
        if not parcels.size and not self.held[queue].size:
            return parcels
        waits = least + (self._faults.draws(queue, tick, parcels) * (most - least + 1)).astype(np.int32)
        held = Parcels.joined([self.held[queue], parcels._replace(marks=tick + waits).packed()])
        self.held[queue] = held.where(held.marks > tick).packed()
        return held.where(held.marks <= tick).packed()

    def _to_receivers(self, parcels: Parcels) -> Parcels:
        """Hand each frame to its receiver's rank. These bytes are all that passes between phones there."""
        ranks = self._ranks
        if ranks.size == 1:
            return parcels
        owners = np.searchsorted(ranks.bounds(self.phones), parcels.receivers, "right") - 1
        away = [Parcels.none()] * ranks.size
        for rank in np.unique(owners[owners != ranks.rank]).tolist():
            away[rank] = parcels.where(owners == rank).packed()
        arrived = ranks.exchange(away)
        arrived[ranks.rank] = parcels.where(owners == ranks.rank)
        return Parcels.joined(arrived)

    def _known_to_ranks(self) -> NDArray[np.bool_]:
        """A row for each rank: which of this rank's phones a phone there could write to."""
        ranks, pairs = self._ranks, self.meter.pairs
        bounds = ranks.bounds(self.phones)
        start, end = bounds[ranks.rank : ranks.rank + 2]
        known = np.zeros((ranks.size, end - start), bool)
        known[ranks.rank] = True
        ones, others = pairs.linked_with(start, end, self._day)
        known[np.searchsorted(bounds, others, "right") - 1, ones - start] = True
        return known
