"""Steps a world, and keeps what truly happened in it. A resumed run rebuilds this by stepping again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...network._share import Share
from ...network.ranks import Ranks
from ...protocol._arrays import Floats
from ...scenarios import chance
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import INFECTED, NOBODY, REMOVED, SUSCEPTIBLE, Contacts, World


class History:
    """Days are NaN for what has not happened. Its arrays are of the share."""

    def __init__(self, scenario: Scenario, world: World, share: Share | None = None) -> None:
        self._scenario, self._world, self._share = scenario, world, share or Share(Ranks(), world.people)
        self.infected = np.full(self._share.size, np.nan, np.float32)
        """The day of the contact."""
        self.symptoms, self.removed = np.full((2, self._share.size), np.nan, np.float32)
        """The morning of the report, heeded or not; the first morning removed."""
        self.sources = np.full(self._share.size, NOBODY, np.int32)
        self.infected[world.states()[self._share.own] == INFECTED] = -1
        self._cases = [int(np.count_nonzero(world.states() == INFECTED))]
        """By day, from day -1."""

    def step(self, day: int, activity: Floats) -> tuple[Contacts, dict[str, Any]]:
        """Returns the day's contacts, and its columns of daily.csv."""
        world, share = self._world, self._share
        before = world.states().copy()
        share.put(self.symptoms, np.asarray(world.reporting(day), np.intp), day)
        contacts = world.step(day, activity)
        caught = np.flatnonzero((before == SUSCEPTIBLE) & (world.states() != SUSCEPTIBLE))
        if isinstance(world.infectors, np.ndarray):
            share.put(self.sources, caught, world.infectors[caught])
        else:
            self._draw_sources(day, contacts, before, caught)
        imported = self._import(day)
        share.put(self.infected, np.concatenate([caught, imported]), day)
        self.removed[(before[share.own] != REMOVED) & (world.states()[share.own] == REMOVED)] = day + 1
        reproduction = self._reproduction(len(caught)) if (before == INFECTED).any() else None
        self._cases.append(len(caught) + len(imported))
        return contacts, {"new_infections": self._cases[-1], "r_effective": reproduction}

    def _import(self, day: int) -> NDArray[np.intp]:
        world, rate = self._world, self._scenario.epidemic.imports_per_day
        if not rate:
            return np.zeros(0, np.intp)
        luck = chance.uniform(self._scenario.seed, "imports", day, np.arange(world.people))
        people = np.flatnonzero((luck < rate / world.people) & (world.states() == SUSCEPTIBLE))
        world.infect(day, people)
        return people

    def _reproduction(self, caught: int) -> float | None:
        """The renewal equation's R (Fraser, 2007): today's infections over the earlier cases, each weighted
        by the share of its infectiousness that falls on today.
        """
        disease = self._world.disease
        days = np.arange(1, max(len(disease.infectiousness), len(disease.survival), 2))
        shedding = _at(disease.infectiousness, days) * _at(disease.survival, days)
        newest = self._cases[::-1][: len(shedding)]
        pressure = float((shedding[: len(newest)] * newest).sum())
        return float(f"{caught * shedding.sum() / pressure:.6g}") if pressure else None

    def _draw_sources(
        self, day: int, contacts: Contacts, before: NDArray[np.uint8], caught: NDArray[np.intp]
    ) -> None:
        """For a world that does not say: an infected contact, in proportion to its hazard."""
        met = contacts.where(before[contacts.first] + before[contacts.second] == INFECTED)
        ill_first = before[met.first] == INFECTED
        source, target = np.where(ill_first, (met.first, met.second), (met.second, met.first))
        ages = np.nan_to_num(day - self._share.whole(self.infected)[source]).astype(np.intp)
        hazard = np.maximum(met.strength * _at(self._world.disease.infectiousness, ages), 1e-100)
        order = np.argsort(
            -np.log1p(-chance.uniform(self._scenario.seed, "source", day, met.keys())) / hazard
        )
        order = order[np.isin(target[order], caught)]
        people, first = np.unique(target[order], return_index=True)
        self._share.put(self.sources, people, source[order[first]])


def _at(table: Floats, days: NDArray[np.integer]) -> Floats:
    return np.take(table, days, mode="clip")
