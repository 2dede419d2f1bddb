"""Counts what is sent, for each phone and each pair."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskmesh._jit import compiled

from . import framing
from ._all_layers import sent_and_received
from ._share import Share
from .pairs import PairTable, Phones
from .ranks import Ranks

COLUMNS = ("messages", "payload", "sealed", "on_air", "handshake", "polling", "airtime_us")
"""`on_air` includes `polling`. `handshake` is on air too, but kept apart. Airtime is of all."""
MESSAGES, PAYLOAD, SEALED, ON_AIR, HANDSHAKE, POLLING, AIRTIME = range(len(COLUMNS))
FATES = ("sent", "delivered", "lost", "rejected", "replayed")
"""sent + replayed = delivered + lost. `rejected` are the deliveries that a phone dropped."""
Counts = NDArray[np.int64]


class _Pairs(NamedTuple):
    first: Phones
    second: Phones


class Meter:
    """`today` is counted on every day. The totals, and the pairs, only from `first_day`.

    Over MPI, `today` and `by_phone` have rows for this rank's phones alone. `pairs` has the pairs of those
    phones, and all that are followed singly, whose rows are therefore the same on every rank.
    """

    def __init__(
        self,
        phones: int,
        pairs: PairTable,
        envelope: int,
        packet_bytes: int,
        first_day: int,
        gatt: bool = False,
        _ranks: Ranks | None = None,
    ) -> None:
        self.pairs, self._envelope, self._packet_bytes, self.first_day = (
            pairs,
            envelope,
            packet_bytes,
            first_day,
        )
        self._share = Share(_ranks or Ranks(), phones)
        self.today = np.zeros((self._share.size, len(COLUMNS)), np.int64)
        self.by_phone = np.zeros_like(self.today)
        self.by_pair = np.zeros((0, len(COLUMNS)), np.int64)
        self.pair_days = np.zeros(0, np.int32)
        """For each row, the days on which its pair had a link."""
        self.all_pair_days = self.days = 0
        self.fates = Counter(dict.fromkeys(FATES, 0))
        self.events: Counter[str] | None = Counter()
        """What `_all_layers` needs beside the columns; None after a checkpoint that lacks them."""
        self.has_server = False
        """Whether messages go over the internet."""
        self._counting, self._gatt = False, gatt

    def note(self, **events: int) -> None:
        if self._counting and self.events is not None:
            self.events.update(events)

    def _totals(self) -> Counts:
        """Of every rank's phones, over the metered days."""
        return self._share.total(self.by_phone.sum(axis=0))

    def all_layers(self) -> dict[str, dict[str, float]] | None:
        """See `_all_layers.sent_and_received`. Of the metered days, once the ranks' counts are added up."""
        if self.events is None:
            return None
        totals: dict[str, int] = dict(zip(COLUMNS, self._totals().tolist(), strict=True))
        arriving = min(self.fates["delivered"] / max(self.fates["sent"], 1), 1)
        return sent_and_received(totals, self.events, arriving, self._packet_bytes, self.has_server)

    def start_day(self, day: int) -> None:
        self.today[:] = 0
        self._counting = day >= self.first_day
        if self._counting:
            self.days += 1
            pairs, since = self.pairs, day - self.pairs.window
            linked = _count_linked(pairs.last_met, pairs.rows, since, self.pair_days)
            if not self._share.is_whole:
                own = pairs.last_met[pairs._starting_in(self._share)]
                linked = self._share.total(np.count_nonzero(own >= since)).item()
            self.all_pair_days += linked

    def end_day(self) -> None:
        if self._counting:
            self.by_phone += self.today

    def meet(self, day: int, first: Phones, second: Phones) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        """See `PairTable.meet`. Over MPI, give it the pairs that have one of this rank's phones."""
        if self._share.is_whole:
            met, meetings = self.pairs.meet(day, first, second), len(first)
        else:
            met = self._meet_with_followed(day, first, second)
            meetings = self._share.total(np.count_nonzero(self._share.holds(first))).item()
        self.note(meetings=meetings)
        self.by_pair.resize((self.pairs.row_count, len(COLUMNS)), refcheck=False)
        self.pair_days.resize(self.pairs.row_count, refcheck=False)
        return met

    def _meet_with_followed(
        self, day: int, first: Phones, second: Phones
    ) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        followed = self._share.holds(first) & (first % self.pairs.stride == 0)
        parts = _Pairs(first, second), *self._share.ranks.everyone(_Pairs(first[followed], second[followed]))
        keys = [part.first.astype(np.int64) << 32 | part.second for part in parts]
        merged, places = np.unique(np.concatenate(keys), return_inverse=True)
        known, rows = self.pairs.meet(day, *np.array([merged >> 32, merged & 0xFFFFFFFF], np.int32))
        return known[places[: len(first)]], rows[places[: len(first)]]

    def cost(self, lengths: ArrayLike, purpose: int = MESSAGES) -> Counts:
        """A row of counts for a frame of each length, sent as MESSAGES, HANDSHAKE or POLLING."""
        sizes = np.atleast_1d(np.asarray(lengths, np.int64))
        cost = np.zeros((len(sizes), len(COLUMNS)), np.int64)
        sent, cost[:, AIRTIME] = framing.on_air(sizes, self._packet_bytes, self._gatt)
        if purpose == MESSAGES:
            cost[:, MESSAGES], cost[:, SEALED], cost[:, ON_AIR] = 1, sizes, sent
            cost[:, PAYLOAD] = np.maximum(sizes - self._envelope, 0)
        else:
            cost[:, purpose] = sent
            cost[:, ON_AIR] = sent if purpose == POLLING else 0
        return cost

    def count(
        self,
        senders: NDArray[np.integer],
        receivers: NDArray[np.integer] | None,
        lengths: NDArray[np.integer],
        repeats: ArrayLike = 1,
        purpose: int = MESSAGES,
    ) -> None:
        """Frames from each sender. One with no receiver (-1) counts for the sender alone."""
        if not len(senders):
            return
        used = np.bincount(lengths) > 0
        costs, which = self.cost(np.flatnonzero(used), purpose), (np.cumsum(used) - 1)[lengths]
        times = np.broadcast_to(repeats, len(senders)).astype(np.int64)
        _add(self.today, self._share.rows(senders).astype(np.int32), costs, which, times)
        if self._counting and receivers is not None and len(self.pairs.keys):
            single = np.flatnonzero(np.minimum(senders, receivers) % self.pairs.stride == 0)
            places = self.pairs.places(senders[single], receivers[single])
            rows = np.where(places < 0, np.int32(-1), self.pairs.rows[places])
            _add(self.by_pair, rows, costs, which[single], times[single])

    def count_alike(self, by_phone: Counts, rows: NDArray[np.int32], cost: Counts) -> None:
        """A faster `count`: each phone pays `cost` so many times, and each of the pairs `rows` twice."""
        _add_alike(self.today, by_phone, self.by_pair, rows if self._counting else rows[:0], cost.sum(axis=0))

    def count_meetings(
        self, sides: tuple[Phones, Phones], rows: NDArray[np.int32], kinds: Counts, costs: Counts
    ) -> None:
        """`costs[side, kind]` is what the initiator (side 0) or the responder of such a meeting pays."""
        once = np.ones(len(kinds), np.int64)
        for phones, cost in zip(sides, costs, strict=True):
            _add(self.today, phones, cost, kinds, once)
        if self._counting:
            _add(self.by_pair, rows, costs.sum(axis=0), kinds, once)

    def count_polls(self, addresses: NDArray[np.integer], polls: int) -> None:
        """Each phone asks the mailbox for so many eight-byte addresses, `polls` times."""
        self.note(polls=polls * int(np.count_nonzero(addresses)), polled=polls * int(addresses.sum()))
        phones = self._share.start + np.arange(len(addresses))
        self.count(phones, None, 8 * addresses.astype(np.int64), polls, POLLING)


@compiled
def _add(counts: Counts, rows: NDArray[np.int32], costs: Counts, which: Counts, times: Counts) -> None:
    for index in range(len(rows)):
        if rows[index] >= 0:
            for column in range(AIRTIME + 1):
                counts[rows[index], column] += costs[which[index], column] * times[index]


@compiled
def _add_alike(today: Counts, times: Counts, by_pair: Counts, rows: NDArray[np.int32], cost: Counts) -> None:
    for phone in range(len(times)):
        for column in range(AIRTIME + 1):
            today[phone, column] += cost[column] * times[phone]
    for row in rows:
        if row >= 0:
            for column in range(AIRTIME + 1):
                by_pair[row, column] += 2 * cost[column]


@compiled
def _count_linked(
    last_met: NDArray[np.int16], rows: NDArray[np.int32], since: int, days: NDArray[np.int32]
) -> int:
    linked = 0
    for at in range(len(rows)):
        linked += last_met[at] >= since
        if rows[at] >= 0:
            days[rows[at]] += last_met[at] >= since
    return linked
