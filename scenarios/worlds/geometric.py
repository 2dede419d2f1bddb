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
        from scipy.spatial import KDTree

        super().__init__(scenario, scenario.world.people)
        scale = scenario.world.scale
        places = chance.generator(scenario.seed, "places").random((self.people, 2)) * np.sqrt(self.people)
        # Numbering people strip by strip keeps neighbours close in memory, and on one MPI rank.
        places = places[np.lexsort((places[:, 0], places[:, 1] // (_REACH * scale)))]
        pairs = KDTree(places).query_pairs(_REACH * scale, output_type="ndarray")
        self._pairs = pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1]
        del pairs
        self._pairs.sort()
        self._chances = _meeting_chances(self._pairs, places, scale)

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        distance, step = np.linspace(0, _REACH, 200, retstep=True)
        ring = 2 * np.pi * distance * step * scenario.world.scale**2
        daily = np.exp(-distance)
        return float(ring @ daily), float(ring @ (1 - (1 - daily) ** window)), float(ring.sum() * 8)

    def contacts(self, day: int) -> Contacts:
        met = self._pairs[_meetings(chance.stream(self.scenario.seed, "meetings", day), self._chances)]
        strength = np.full(len(met), _transmission(self.scenario))
        return Contacts((met >> 32).astype(np.int32), (met & 0xFFFFFFFF).astype(np.int32), strength)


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
