"""Who meets whom in the town: at home, at work or school, and at random.

A meeting is a record: one integer holding (first, second, layer), so that a plain sort brings a pair's
records together. A pair can have several in one day, even in one layer, and each can transmit.
"""

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from .. import chance
from ..chance import draw
from .base import Contacts
from .town_people import ADULT, Residents

LAYERS = ("household", "occupation", "random")
HOUSEHOLD, OCCUPATION, RANDOM = range(len(LAYERS))
LAYER_STRENGTH = np.array([2.0, 1.0, 1.0])

ATTENDANCE = 0.5
"""Daily chance that an occupation link is active."""
_STAFFED_NETWORKS = {0: 20, 1: 20, 7: 6, 8: 6}
"""The decades with an occupation network of their own, and its mean degree."""
_STAFF_PER_MEMBER = 0.2
_ADULT_DEGREE = 14
_REWIRING = 0.1
"""Chance that one end of a link moves to another member."""
_RANDOM_CONTACTS = np.array([2.0, 4.0, 3.0])
"""Mean, and also standard deviation, of a person's daily random contacts, by age class."""


class TownNetwork:
    def __init__(self, seed: int, residents: Residents, *, uneven: bool) -> None:
        self._seed, self._people = seed, len(residents)
        self._links = np.concatenate(
            [_household_links(residents.households), *_occupation_links(seed, residents, uneven)]
        )
        self._links.sort()
        mean = _RANDOM_CONTACTS[residents.age_classes()]
        slots = chance.generator(seed, "random slots").negative_binomial(mean / (mean - 1), 1 / mean)
        self._slots = np.repeat(np.arange(self._people, dtype=np.int32), slots)

    def expected_strength(self) -> NDArray[np.float64]:
        """The summed strength of each person's contacts on an average day."""
        first, second, layer = unpack(self._links)
        weights = (LAYER_STRENGTH * (1, ATTENDANCE, 1))[layer]
        strength = np.bincount(self._slots, minlength=self._people).astype(np.float64)
        strength += np.bincount(first, weights, self._people) + np.bincount(second, weights, self._people)
        return strength

    def records(self, day: int) -> NDArray[np.int64]:
        """The sorted meetings of `day` if everyone is free and well."""
        slots = chance.generator(self._seed, "random meetings", day).permutation(self._slots)
        half = len(slots) // 2
        strangers = _pack(slots[:half], slots[half : 2 * half], RANDOM)
        strangers.sort()
        linked = _active(self._links, chance.stream(self._seed, "attendance", day))
        records = np.concatenate([linked, strangers])
        records.sort(kind="stable")  # Merges the two sorted runs in linear time.
        return records

    def allowed_records(
        self, day: int, present: NDArray[np.bool_], activity: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """Those between two `present` people that happen under `activity`.

        Filtering comes after the pairing, so one person's absence changes nobody else's meetings.
        """
        family = chance.stream(self._seed, "activity", day)
        return _keep_allowed(self.records(day), np.where(present, activity, -1.0), family)


def unpack(records: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """First person, second person and layer."""
    return records >> 34, records >> 2 & 0xFFFFFFFF, records & 3


def contacts_of(records: NDArray[np.int64]) -> Contacts:
    """Add up each pair's sorted records."""
    return Contacts(*_sum_by_pair(records))


def _pack(one: NDArray[np.integer], other: NDArray[np.integer], layer: int) -> NDArray[np.int64]:
    first, second = np.minimum(one, other).astype(np.int64), np.maximum(one, other).astype(np.int64)
    return (first << 34 | second << 2 | layer)[one != other]


def _household_links(households: NDArray[np.int32]) -> NDArray[np.int64]:
    links = [np.empty(0, np.int64)]
    for gap in range(1, np.bincount(households).max()):
        first = np.flatnonzero(households[:-gap] == households[gap:])
        links.append(_pack(first, first + gap, HOUSEHOLD))
    return np.concatenate(links)


def _occupation_links(seed: int, residents: Residents, uneven: bool) -> list[NDArray[np.int64]]:
    generator = chance.generator(seed, "occupations")
    adults = generator.permutation(np.flatnonzero(residents.age_classes() == ADULT))
    links = []
    for decade, degree in _STAFFED_NETWORKS.items():
        members = np.flatnonzero(residents.decades == decade)
        staff, adults = np.split(adults, [round(_STAFF_PER_MEMBER * len(members))])
        links.append(_small_world(generator, np.append(members, staff), degree, uneven))
    return [*links, _small_world(generator, adults, _ADULT_DEGREE, uneven)]


def _small_world(
    generator: np.random.Generator, members: NDArray[np.intp], degree: int, uneven: bool
) -> NDArray[np.int64]:
    """A ring in random order, whose members list neighbours: those ahead first, then those behind.

    If each lists `degree / 2`, the ring is regular. In the paper's OpenABM, the member at fraction x of the
    way round lists `degree * exp(-x)` until x = ln 2, and later ones list nobody. The mean degree is the
    same, but it is widely spread, and a pair listed from both ends has two links.
    """
    size = len(members)
    if size < 2:
        return np.empty(0, np.int64)
    ring, reach = generator.permutation(members), min(degree, size) // 2
    listed = np.full(size, reach)
    if uneven:
        fraction = np.arange(size) / size
        mean = np.where(fraction < np.log(2), 2 * reach * np.exp(-fraction), 0)
        listed = np.floor(mean + generator.random(size)).astype(np.intp)
    lister = np.repeat(np.arange(size), listed)
    turn = 1 + np.arange(len(lister)) - (listed.cumsum() - listed)[lister]
    neighbour = (lister + np.where(turn <= reach, turn, reach - turn)) % size
    # Rewiring keeps the spread of degrees and the double links: a pair's links move together, and an end
    # lands on someone in proportion to their degree.
    pairs, copies = np.unique(_pack(ring[lister], ring[neighbour], OCCUPATION), return_counts=True)
    ends = np.stack(unpack(pairs)[:2])
    moved = generator.random(ends.shape) < _REWIRING
    ends[moved] = generator.choice(ends.ravel(), np.count_nonzero(moved))
    return _pack(ends[0].repeat(copies), ends[1].repeat(copies), OCCUPATION)


@compiled
def _active(links: NDArray[np.int64], family: np.uint64) -> NDArray[np.int64]:
    active, count = np.empty_like(links), 0
    for index in range(len(links)):
        # Always writing, and advancing only on a hit, avoids a branch that no processor can predict.
        active[count] = links[index]
        count += (links[index] & 3 == HOUSEHOLD) | (draw(family, index) < ATTENDANCE)
    return active[:count]


@compiled
def _keep_allowed(
    records: NDArray[np.int64], activity: NDArray[np.float64], family: np.uint64
) -> NDArray[np.int64]:
    """Filter in place. A negative activity marks someone who is not even at home."""
    count = 0
    for record in records:
        pair = record >> 2
        one, other = activity[pair >> 32], activity[pair & 0xFFFFFFFF]
        happens = (record & 3 == HOUSEHOLD) | (draw(family, pair) < one * other)
        records[count] = record
        count += happens & (one >= 0) & (other >= 0)
    return records[:count]


@compiled
def _sum_by_pair(
    records: NDArray[np.int64],
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
    pairs, previous = 0, -1
    for record in records:
        pairs += record >> 2 != previous
        previous = record >> 2
    first, second, strength = np.empty(pairs, np.int32), np.empty(pairs, np.int32), np.zeros(pairs)
    slot, previous = -1, -1
    for record in records:
        slot += record >> 2 != previous
        previous = record >> 2
        first[slot], second[slot] = previous >> 32, previous & 0xFFFFFFFF
        strength[slot] += LAYER_STRENGTH[record & 3]
    return first, second, strength
