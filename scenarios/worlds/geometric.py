"""The paper's geometric model: fixed places in a square, and meetings that thin out with distance."""

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from .. import chance
from ..chance import draw
from ..schema import Scenario
from .base import Contacts
from .disease import _transmission
from .sir import SirWorld

_REACH = 5.0
"""Pairs further apart than this many `scale`s never meet."""


class GeometricWorld(SirWorld):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        self._lay_out()

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        distance, step = np.linspace(0, _REACH, 200, retstep=True)
        ring = 2 * np.pi * distance * step * scenario.world.scale**2
        daily = np.exp(-distance)
        return float(ring @ daily), float(ring @ (1 - (1 - daily) ** window)), float(ring.sum() * 8)

    def contacts(self, day: int) -> Contacts:
        met = self._pairs[self._meeting(day)]
        strength = np.full(len(met), _transmission(self.scenario))
        return Contacts((met >> 32).astype(np.int32), (met & 0xFFFFFFFF).astype(np.int32), strength)

    def _lay_out(self) -> None:
        """Find the pairs that can meet, and their daily chances."""
        scale, generator = self.scenario.world.scale, chance.generator(self.scenario.seed, "places")
        places = _in_strip_order(self._draw_places(generator, self.people), scale)
        self._pairs = _pairs_in_reach(places, scale)
        self._chances = _meeting_chances(self._pairs, places, scale)

    def _draw_places(self, generator: np.random.Generator, count: int) -> NDArray[np.float64]:
        return generator.random((count, 2)) * np.sqrt(self.people)

    def _meeting(self, day: int) -> NDArray[np.bool_]:
        """Whether each of `_pairs` meets."""
        return _meetings(chance.stream(self.scenario.seed, "meetings", day), self._chances)


def _strips(places: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    """Two people who can meet are in one strip of the square, or in two that touch."""
    return places[:, 1] // (_REACH * scale)


def _in_strip_order(places: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    """Numbering people strip by strip keeps neighbours close in memory, and on few MPI ranks."""
    return places[np.lexsort((places[:, 0], _strips(places, scale)))]


def _pairs_in_reach(places: NDArray[np.float64], scale: float) -> NDArray[np.int64]:
    """Sorted, as `Contacts.keys`."""
    from scipy.spatial import KDTree

    pairs = KDTree(places).query_pairs(_REACH * scale, output_type="ndarray")
    keys = pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1]
    del pairs
    keys.sort()
    return keys


@compiled
def _meeting_chances(
    pairs: NDArray[np.int64], places: NDArray[np.float64], scale: float
) -> NDArray[np.float32]:
    chances = np.empty(len(pairs), np.float32)
    for index in range(len(pairs)):
        one, other = pairs[index] >> 32, pairs[index] & 0xFFFFFFFF
        distance = np.hypot(places[one, 0] - places[other, 0], places[one, 1] - places[other, 1])
        chances[index] = np.exp(-distance / scale)
    return chances


@compiled
def _meetings(family: np.uint64, chances: NDArray[np.float32]) -> NDArray[np.bool_]:
    met = np.empty(len(chances), np.bool_)
    for index in range(len(chances)):
        met[index] = draw(family, index) < chances[index]
    return met
