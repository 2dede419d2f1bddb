"""One MPI rank's part of the geometric world: the contacts of its own people, and everybody's state."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import chance
from ..schema import Scenario
from .geometric import _REACH, GeometricWorld, _in_strip_order, _meeting_chances, _pairs_in_reach, _strips

_PLACES_AT_ONCE = 2**18


class Job(Protocol):
    """What a world needs of `network.ranks.Ranks`."""

    rank: int
    size: int

    def bounds(self, phones: int) -> NDArray[np.int64]: ...
    def everyone(self, item: Any) -> list[Any]: ...


class Infections(NamedTuple):
    targets: NDArray[np.int32]
    sources: NDArray[np.int32]


def people_on_borders(scenario: Scenario) -> float:
    """About the most that a rank lays out beside its own: at each end, the rest of a band and one more."""
    scale = scenario.world.scale
    return 4 * _REACH * scale * _strips_in_band(scale) * np.sqrt(scenario.world.people)


def _strips_in_band(scale: float) -> float:
    """A band is a strip, or several where they are so thin that there would be too many to count."""
    return np.ceil(1 / scale)


class GeometricShare(GeometricWorld):
    """Its contacts are those of the whole world that have one of this rank's people in them.

    Every rank of the job must build it, and step it, together.
    """

    def __init__(self, scenario: Scenario, job: Job) -> None:
        self._job = job
        self._start, self._end = job.bounds(scenario.world.people)[job.rank : job.rank + 2].tolist()
        super().__init__(scenario)

    def _lay_out(self) -> None:
        scale = self.scenario.world.scale
        lowest, places = self._places_around()
        pairs = _pairs_in_reach(places, scale)
        start, end = self._start - lowest, self._end - lowest
        # A pair's draws go by its number among all the world's pairs, which are sorted by first person.
        own, beyond = pairs.searchsorted([start << 32, end << 32]).tolist()
        earlier = sum(self._job.everyone(beyond - own)[: self._job.rank])
        first, second = pairs[:beyond] >> 32, pairs[:beyond] & 0xFFFFFFFF
        kept = np.flatnonzero((first >= start) | ((second >= start) & (second < end)))
        self._numbers = earlier + kept - own
        self._chances = _meeting_chances(pairs[kept], places, scale)
        self._pairs = pairs[kept] + (lowest << 32 | lowest)

    def _places_around(self) -> tuple[int, NDArray[np.float64]]:
        """The places in the share's bands and in one more on each side, and the number of the first."""
        counts = np.zeros(self._bands(np.full((1, 2), np.sqrt(self.people)))[0] + 1, np.int64)
        for places in self._all_places():
            counts += np.bincount(self._bands(places), minlength=len(counts))
        low, high = np.cumsum(counts).searchsorted([self._start, self._end - 1], "right").tolist()
        near = []
        for places in self._all_places():
            bands = self._bands(places)
            near.append(places[(low - 1 <= bands) & (bands <= high + 1)])
        lowest = int(counts[: max(low - 1, 0)].sum())
        return lowest, _in_strip_order(np.concatenate(near), self.scenario.world.scale)

    def _bands(self, places: NDArray[np.float64]) -> NDArray[np.intp]:
        scale = self.scenario.world.scale
        return (_strips(places, scale) // _strips_in_band(scale)).astype(np.intp)

    def _all_places(self) -> Iterator[NDArray[np.float64]]:
        generator = chance.generator(self.scenario.seed, "places")
        for start in range(0, self.people, _PLACES_AT_ONCE):
            yield self._draw_places(generator, min(_PLACES_AT_ONCE, self.people - start))

    def _meeting(self, day: int) -> NDArray[np.bool_]:
        return chance.uniform(self.scenario.seed, "meetings", day, self._numbers) < self._chances

    def _all_infections(
        self, targets: NDArray[np.int32], sources: NDArray[np.int32]
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Only a person's own rank sees all who could have infected them."""
        own = (self._start <= targets) & (targets < self._end)
        parts = self._job.everyone(Infections(targets[own], sources[own]))
        return Infections(*map(np.concatenate, zip(*parts, strict=True)))
