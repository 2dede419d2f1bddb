"""Which pairs of phones have met within the window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from ._share import Share

Phones = NDArray[np.int32]


class Encounters(NamedTuple):
    """One day's meetings from each side. Phone p's are `starts[p]` to `starts[p + 1]`, by rising peer."""

    starts: NDArray[np.int64]
    peers: Phones
    contact: NDArray[np.int64]
    """Twice the meeting's place in the day's list, plus 1 on the side of its second phone."""
    mirror: Phones
    """The same meeting's number among the peer's."""


@compiled
def encounters(phones: int, first: Phones, second: Phones) -> Encounters:
    """From a day's pairs, sorted, with `first < second`."""
    starts = np.zeros(phones + 1, np.int64)
    for index in range(len(first)):
        starts[first[index] + 1] += 1
        starts[second[index] + 1] += 1
    starts = np.cumsum(starts)
    filled, sides = np.zeros(phones, np.int32), 2 * len(first)
    peers, contact, mirror = np.empty(sides, np.int32), np.empty(sides, np.int64), np.empty(sides, np.int32)
    for index in range(len(first)):
        one, other = first[index], second[index]
        here, there = starts[one] + filled[one], starts[other] + filled[other]
        peers[here], contact[here], mirror[here] = other, 2 * index, filled[other]
        peers[there], contact[there], mirror[there] = one, 2 * index + 1, filled[one]
        filled[one] += 1
        filled[other] += 1
    return Encounters(starts, peers, contact, mirror)


class _Sides(NamedTuple):
    """Meetings as one of their phones has them."""

    senders: Phones
    receivers: Phones
    numbers: Phones


def _encounters_of(share: Share, first: Phones, second: Phones) -> Encounters:
    """`encounters`, with `starts` for the share's phones alone, from pairs that include all of theirs."""
    if share.is_whole:
        return encounters(share.size, first, second)
    ends = np.column_stack([first, second]).ravel()
    contact = np.flatnonzero(share.holds(ends))
    contact = contact[np.argsort(ends[contact], kind="stable")]
    phones, peers = ends[contact], ends[contact ^ 1]
    starts = phones.searchsorted(np.arange(share.start, share.end + 1))
    numbers = (np.arange(len(phones)) - starts[share.rows(phones)]).astype(np.int32)
    theirs = share.hand_over(_Sides(phones, peers, numbers), peers)
    keys, mirror = phones.astype(np.int64) << 32 | peers, np.zeros_like(numbers)
    mirror[keys.searchsorted(theirs.receivers.astype(np.int64) << 32 | theirs.senders)] = theirs.numbers
    return Encounters(starts, peers, contact, mirror)


class PairTable:
    """Sorted pairs with the day each last met.

    A pair whose first phone is a multiple of `stride` is followed singly: it gets a lasting row number,
    and stays in the table after it has left the window.
    """

    def __init__(self, window: int, stride: int) -> None:
        self.window, self.stride = window, stride
        self.keys = np.zeros(0, np.int64)
        self.last_met = np.zeros(0, np.int16)
        self.rows = np.zeros(0, np.int32)
        self.row_count = 0

    def meet(self, day: int, first: Phones, second: Phones) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        """Add a day's sorted pairs. Returns whether each had met within the window, and its row or -1."""
        size = len(self.keys)
        for column in self.keys, self.last_met, self.rows:
            column.resize(size + len(first), refcheck=False)
        known, rows, size, self.row_count = _merge(
            self.keys,
            self.last_met,
            self.rows,
            size,
            first,
            second,
            day,
            self.window,
            self.stride,
            self.row_count,
        )
        for column in self.keys, self.last_met, self.rows:
            column.resize(size, refcheck=False)
        return known, rows

    def linked_with(self, start: int, end: int, day: int) -> NDArray[np.int64]:
        """Two rows, of the window's pairs with one phone from `start` to `end`: that one, and the other."""
        return _linked_with(self.keys, self.last_met, start, end, day - self.window)

    def _starting_in(self, share: Share) -> slice:
        """The places of the pairs whose first phone is the share's. So each pair belongs to one rank."""
        return slice(*self.keys.searchsorted([share.start << 32, share.end << 32]))

    def links(self, phones: int, day: int) -> NDArray[np.int64]:
        """How many others each phone has met in the window of `day`."""
        return _links(self.keys, self.last_met, phones, day - self.window)

    def places(self, one: NDArray[np.integer], other: NDArray[np.integer]) -> NDArray[np.int64]:
        """Where these pairs, in either order, stand in the table; -1 if they do not."""
        return _places(self.keys, one.astype(np.int64), other.astype(np.int64))


@compiled
def _merge(
    keys: NDArray[np.int64],
    last_met: NDArray[np.int16],
    rows: NDArray[np.int32],
    size: int,
    first: Phones,
    second: Phones,
    day: int,
    window: int,
    stride: int,
    row_count: int,
) -> tuple[NDArray[np.bool_], NDArray[np.int32], int, int]:
    """Pack the pairs that stay against the end of the columns, then merge towards the front."""
    old = end = len(keys)
    for at in range(size - 1, -1, -1):
        keys[old - 1], last_met[old - 1], rows[old - 1] = keys[at], last_met[at], rows[at]
        old -= (last_met[at] >= day - window) | (rows[at] >= 0)
    known, met_rows, out = np.zeros(len(first), np.bool_), np.empty(len(first), np.int32), 0
    for index in range(len(first)):
        key = np.int64(first[index]) << 32 | second[index]
        while old < end and keys[old] < key:
            keys[out], last_met[out], rows[out] = keys[old], last_met[old], rows[old]
            out, old = out + 1, old + 1
        row = -1
        if old < end and keys[old] == key:
            known[index], row = last_met[old] >= day - window, rows[old]
            old += 1
        elif first[index] % stride == 0:
            row, row_count = row_count, row_count + 1
        keys[out], last_met[out], rows[out], met_rows[index] = key, day, row, row
        out += 1
    for at in range(old, end):
        keys[out], last_met[out], rows[out] = keys[at], last_met[at], rows[at]
        out += 1
    return known, met_rows, out, row_count


@compiled
def _linked_with(
    keys: NDArray[np.int64], last_met: NDArray[np.int16], start: int, end: int, since: int
) -> NDArray[np.int64]:
    ends = []
    for at in range(len(keys)):
        first, second = keys[at] >> 32, keys[at] & 0xFFFFFFFF
        if last_met[at] >= since and (start <= first < end) != (start <= second < end):
            ends.append((first, second) if start <= first < end else (second, first))
    found = np.empty((2, len(ends)), np.int64)
    for index, (one, other) in enumerate(ends):
        found[0, index], found[1, index] = one, other
    return found


@compiled
def _links(
    keys: NDArray[np.int64], last_met: NDArray[np.int16], phones: int, since: int
) -> NDArray[np.int64]:
    links = np.zeros(phones, np.int64)
    for at in range(len(keys)):
        links[keys[at] >> 32] += last_met[at] >= since
        links[keys[at] & 0xFFFFFFFF] += last_met[at] >= since
    return links


@compiled
def _places(keys: NDArray[np.int64], one: NDArray[np.int64], other: NDArray[np.int64]) -> NDArray[np.int64]:
    places = np.empty(len(one), np.int64)
    for index in range(len(one)):
        key = min(one[index], other[index]) << 32 | max(one[index], other[index])
        low, size = 0, len(keys)
        while size > 1:
            half = size >> 1
            low += half * (keys[low + half] <= key)
            size -= half
        places[index] = low if size and keys[low] == key else -1
    return places
