"""The health authority: whom to test, what the tests say, and who is in quarantine."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.evidence import NEGATIVE, POSITIVE, RESULT, SYMPTOMS
from ..protocol.jit import Floats, Records
from ..protocol.readings import ISOLATE, REDUCE, TEST
from ..scenarios import chance
from ..scenarios.errors import InputError
from ..scenarios.schema import PolicySection, Scenario
from ..scenarios.worlds.base import INFECTED, SUSCEPTIBLE, World
from .engines.base import Mask, State

FREE, REDUCED, CONFINED = range(3)
_FOR_GOOD = np.iinfo(np.int32).max


class Decisions(NamedTuple):
    """One day's."""

    tests: Records
    """Those by rank, then those for symptoms."""
    ranked: int
    restrictions: NDArray[np.uint8]
    """FREE, REDUCED or CONFINED, for each person."""


class Authority:
    def __init__(self, scenario: Scenario, world: World) -> None:
        self._scenario, self._policy, self._world = scenario, scenario.policy, world
        if self._policy.household_quarantine and world.households is None:
            raise InputError(
                f"policy.household_quarantine needs households, which the {scenario.world.kind} world has not"
            )
        self.settled = np.zeros(world.people, bool)
        """Found infected or recovered, and so never tested again."""
        self.symptomatic = np.zeros(world.people, bool)
        """Has reported, and is tested daily until a result other than negative."""
        self.free_from = np.zeros(world.people, np.int32)
        self.at_laboratory = np.zeros(0, RESULT)
        self.for_phones = np.zeros(0, RESULT)
        """What phones are to be handed tomorrow morning."""

    def candidates(self, day: int) -> Mask:
        """Who could be chosen by rank."""
        return self._testable() & (self.free_from <= day)

    def decide(self, day: int, scores: Floats | None) -> Decisions:
        """`scores` is None where nobody is tested by rank; with thresholds, it holds the phones' advice."""
        policy, people = self._policy, self._world.people
        advised = scores is not None and self._scenario.privacy.thresholds and policy.strategy != "random"
        candidates, ranked = self.candidates(day), np.zeros(0, np.int64)
        if scores is not None:
            ranked = self._top(
                day, scores, np.flatnonzero(candidates & (scores >= TEST) if advised else candidates)
            )
        reporting = np.zeros(0, np.int64)
        if policy.strategy != "none" and (day >= policy.start_day or policy.early_reports):
            reporting = self._world.reporting(day)
        self.symptomatic[reporting] = True
        untested = self.symptomatic & self._testable()
        untested[ranked] = False
        tests = self._test(day, np.concatenate([ranked, np.flatnonzero(untested)]))

        waiting = np.concatenate([self.at_laboratory, tests])
        ready = waiting["day"] + policy.result_delay <= day
        self.at_laboratory = waiting[~ready]
        self._act(day, waiting[ready])
        reports = np.zeros(len(reporting), RESULT)
        reports["person"], reports["day"], reports["outcome"] = reporting, day, SYMPTOMS
        self.for_phones = np.concatenate([waiting[ready], reports])

        restrictions = np.zeros(people, np.uint8)
        if scores is not None and advised:
            unsure = ~self.settled
            unsure[waiting["person"][ready]] = False  # today's result overrules this morning's advice
            restrictions[unsure & (scores >= REDUCE)] = REDUCED
            restrictions[unsure & (scores >= ISOLATE)] = CONFINED
        restrictions[self.free_from > day] = CONFINED
        return Decisions(tests, len(ranked), restrictions)

    def save(self) -> State:
        return {
            name: getattr(self, name)
            for name in ("settled", "symptomatic", "free_from", "at_laboratory", "for_phones")
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        for name in self.save():
            setattr(self, name, state[name])

    def _testable(self) -> Mask:
        testable = ~self.settled
        testable[self.at_laboratory["person"]] = False
        return testable

    def _top(self, day: int, scores: Floats, candidates: NDArray[np.int64]) -> NDArray[np.int64]:
        """The budget's worth of highest scores, with ties broken at random."""
        budget = self._policy.tests_per_day
        if budget == 0 or budget >= len(candidates):
            return candidates[:budget]
        theirs = scores[candidates]
        cut = np.partition(theirs, -budget)[-budget]
        above, tied = candidates[theirs > cut], candidates[theirs == cut]
        places = budget - len(above)
        lucky = np.argpartition(chance.uniform(self._scenario.seed, "ties", day, tied), places - 1)[:places]
        return np.sort(np.concatenate([above, tied[lucky]]))

    def _test(self, day: int, people: NDArray[np.int64]) -> Records:
        states, error = (
            self._world.states()[people],
            chance.uniform(self._scenario.seed, "test error", day, people),
        )
        tests = np.zeros(len(people), RESULT)
        tests["person"], tests["day"], tests["outcome"] = people, day, states
        tests["outcome"][(states == INFECTED) & (error < self._policy.false_negative_rate)] = NEGATIVE
        tests["outcome"][(states == SUSCEPTIBLE) & (error < self._policy.false_positive_rate)] = POSITIVE
        tests["likelihood"] = likelihoods(self._policy)[tests["outcome"]]
        return tests

    def _act(self, day: int, results: Records) -> None:
        self.settled[results["person"][results["outcome"] != NEGATIVE]] = True
        confined, households = results["person"][results["outcome"] == POSITIVE], self._world.households
        if self._policy.household_quarantine and households is not None:
            confined = np.isin(households, households[confined])
        length = self._policy.quarantine_days
        self.free_from[confined] = min(day + length, _FOR_GOOD) if length else _FOR_GOOD


def likelihoods(policy: PolicySection) -> Floats:
    """The chance of each outcome (a row) in each state (a column)."""
    missed, false = policy.false_negative_rate, policy.false_positive_rate
    return np.array([[1 - false, missed, 0], [false, 1 - missed, 0], [0, 0, 1]])


def activity(scenario: Scenario, restrictions: NDArray[np.uint8]) -> Floats:
    """The share of their contacts outside the household that each person keeps."""
    return np.array([1.0, scenario.privacy.reduced_contacts, 0.0])[restrictions]
