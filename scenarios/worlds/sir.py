"""A three-state epidemic over any source of contacts."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from .. import chance
from ..schema import Scenario
from .base import INFECTED, NOBODY, REMOVED, SUSCEPTIBLE, Contacts, World
from .disease import TABLE_DAYS, sir_disease

_NEVER = np.iinfo(np.int32).max


class SirWorld(World):
    """Follows the `[epidemic]` keys. A subclass says only who would meet whom."""

    def __init__(self, scenario: Scenario, people: int) -> None:
        super().__init__(scenario, people)
        epidemic, seed = scenario.epidemic, scenario.seed
        self.disease = sir_disease(epidemic)
        patients_zero = chance.generator(seed, "patients zero").permutation(people)[: epidemic.patients_zero]
        self._states = np.full(people, SUSCEPTIBLE, np.uint8)
        self._infection_day = np.full(people, _NEVER, np.int32)
        self._infectors = self.infectors = np.full(people, NOBODY, np.int32)
        self._reports = chance.uniform(seed, "reports", 0, np.arange(people)) < epidemic.report_share
        SirWorld.infect(self, -1, patients_zero)
        survival = self.disease.survival
        self._stays = np.divide(
            survival[1:], survival[:-1], out=np.zeros(TABLE_DAYS - 1), where=survival[:-1] > 0
        )

    @abstractmethod
    def contacts(self, day: int) -> Contacts:
        """Who meets on `day` if nobody is restricted."""

    def states(self) -> NDArray[np.uint8]:
        return self._states

    def reporting(self, day: int) -> NDArray[np.intp]:
        due = self._infection_day == day - 1 - self.scenario.epidemic.symptom_delay
        return np.flatnonzero(due & self._reports)

    def step(self, day: int, activity: NDArray[np.float64]) -> Contacts:
        seed, before = self.scenario.seed, self._states
        contacts = self.restricted(self.contacts(day), day, activity)
        exposed = contacts.where(before[contacts.first] + before[contacts.second] == INFECTED)
        first_is_source = before[exposed.first] == INFECTED
        source = np.where(first_is_source, exposed.first, exposed.second)
        target = np.where(first_is_source, exposed.second, exposed.first)
        risk = exposed.strength * self.disease.infectiousness[self._age(source, day)]
        luck = chance.uniform(seed, "transmission", day, exposed.keys())
        passed = np.flatnonzero(luck < risk)
        passed = passed[np.argsort(luck[passed] / risk[passed])]  # several sources share the blame evenly
        infected, first = np.unique(target[passed], return_index=True)
        infected, sources = self._all_infections(infected, source[passed[first]])
        self._infectors[infected] = sources
        ill = np.flatnonzero(before == INFECTED)
        recovered = ill[chance.uniform(seed, "recovery", day, ill) >= self._stays[self._age(ill, day)]]

        self._states = before.copy()
        self._states[infected] = INFECTED
        self._states[recovered] = REMOVED
        self._infection_day[infected] = day
        return contacts

    def infect(self, day: int, people: NDArray[np.intp]) -> None:
        self._states = self._states.copy()
        self._states[people], self._infection_day[people] = INFECTED, day
        self._reports[people] &= day >= 0

    def _all_infections(
        self, targets: NDArray[np.int32], sources: NDArray[np.int32]
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The day's infections in the whole world, given those over the contacts that this object has."""
        return targets, sources

    def _age(self, people: NDArray[np.integer], day: int) -> NDArray[np.integer]:
        return np.minimum(day - self._infection_day[people], TABLE_DAYS - 2)
