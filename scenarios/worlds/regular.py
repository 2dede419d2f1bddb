"""Everyone meets the same `degree` people every day: the setting of the paper's bandwidth estimate."""

import numpy as np

from .. import chance
from ..errors import InputError
from ..schema import Scenario
from .base import Contacts
from .disease import _transmission
from .sir import SirWorld


class RegularWorld(SirWorld):
    """A circulant graph with random offsets, which is exactly regular and needs no rejection sampling."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        people, degree = self.people, scenario.world.degree
        if degree >= people or (degree * people) % 2:
            raise InputError(
                f"{people} people cannot each meet {degree} others: "
                "world.degree must be below world.people, and one of the two must be even"
            )
        offsets = 1 + chance.generator(scenario.seed, "offsets").permutation((people - 1) // 2)[: degree // 2]
        first = np.tile(np.arange(people), len(offsets))
        second = (first + np.repeat(offsets, people)) % people
        if degree % 2:
            half = np.arange(people // 2)
            first, second = np.append(first, half), np.append(second, half + people // 2)
        self._contacts = Contacts.of(first, second, _transmission(scenario))

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        degree = scenario.world.degree
        return degree, degree, 40.0 * degree

    def contacts(self, day: int) -> Contacts:
        return self._contacts
