"""The health authority: whom to test, what the tests say, and who is in quarantine."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...protocol._arrays import Floats, Records
from ...protocol._book import NEGATIVE, NEGATIVE_SWAB, POSITIVE, RESULT, SYMPTOMS
from ...scenarios import chance
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import INFECTED, REMOVED, World
from ..engines.base import Mask, State
from .assumptions import likelihoods
from .selection import CONFINED, FREE, Listeners, selection_of
from .strategies import plan_of

_FOR_GOOD = np.iinfo(np.int32).max
_SAVED = ("settled", "symptomatic", "free_from", "at_laboratory", "for_phones")
_SAVED_IF_PRESENT = ("doubted", "negatives")
"""The first release's checkpoints lack these, and its scenarios never set them."""


class Decisions(NamedTuple):
    """One day's."""

    tests: Records
    """Those by rank, then those for symptoms."""
    ranked: int
    restrictions: NDArray[np.uint8]
    """FREE, REDUCED or CONFINED, for each person: what they do, whatever they were told."""


class Authority:
    def __init__(self, scenario: Scenario, world: World) -> None:
        self._scenario, self._policy, self._world = scenario, scenario.policy, world
        if self._policy.household_quarantine and world.households is None:
            raise InputError(
                f"policy.household_quarantine needs households, which the {scenario.world.kind} world has not"
            )
        self.selection, self._tests = selection_of(scenario), plan_of(scenario).tests
        self.settled = np.zeros(world.people, bool)
        """Found infected or recovered, and so not tested."""
        self.doubted = np.zeros(world.people, bool)
        """Settled by a positive that may be false, and so only until the quarantine ends."""
        self.symptomatic = np.zeros(world.people, bool)
        """Has reported, and is tested until a result other than negative, or `policy.retests` runs out."""
        self.negatives = np.zeros(world.people, np.int32)
        """Since that report."""
        self.free_from = np.zeros(world.people, np.int32)
        self.at_laboratory = np.zeros(0, RESULT)
        self.for_phones = np.zeros(0, RESULT)
        """What phones are to be handed tomorrow morning."""

    def candidates(self, day: int) -> Mask:
        """Who could be chosen by rank."""
        return self._testable() & (self.free_from <= day)

    def decide(self, day: int, scores: Floats | Listeners | None) -> Decisions:
        """`scores` is what `selection.shown` lets through, or None where nobody is tested by rank."""
        policy, people = self._policy, self._world.people
        ranked, restrictions = np.zeros(0, np.int64), np.full(people, FREE, np.uint8)
        if scores is not None and self._tests:
            ranked = self.selection.choose(day, scores, np.flatnonzero(self.candidates(day)))
            self.selection.restrict(scores, restrictions)
        reporting = np.zeros(0, np.int64)
        if self._tests and (day >= policy.start_day or policy.early_reports):
            reporting, colds = self._world.reporting(day), self._world.unrelated_reports(day)
            if len(colds):
                reporting = np.union1d(reporting, colds[~self.settled[colds]])
        self.symptomatic[reporting], self.negatives[reporting] = True, 0
        untested = self.symptomatic & self._testable()
        untested[ranked] = False
        tests = self._test(day, np.concatenate([ranked, np.flatnonzero(untested)]))

        waiting = np.concatenate([self.at_laboratory, tests])
        ready = waiting["day"] + policy.result_delay <= day
        self.at_laboratory = waiting[~ready]
        self._act(day, waiting[ready])
        reports = np.zeros(len(reporting), RESULT)
        reports["person"], reports["day"], reports["outcome"] = reporting, day, SYMPTOMS
        self.for_phones = np.concatenate([self._as_told(waiting[ready]), reports])

        restrictions[self.settled] = restrictions[waiting["person"][ready]] = (
            FREE  # a result overrules advice
        )
        restrictions[self.free_from > day] = CONFINED
        if policy.isolate_with_symptoms:
            restrictions[self.symptomatic & ~self.settled] = CONFINED
        if policy.compliance < 1:
            restrictions[~self._among("compliance", np.arange(people), policy.compliance)] = FREE
        released = self.doubted & (self.free_from <= day + 1)
        self.settled[released] = self.doubted[released] = False
        return Decisions(tests, len(ranked), restrictions)

    def save(self) -> State:
        return {name: getattr(self, name) for name in _SAVED + _SAVED_IF_PRESENT}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        for name in (*_SAVED, *(name for name in _SAVED_IF_PRESENT if name in state)):
            setattr(self, name, state[name])

    def _testable(self) -> Mask:
        testable = ~self.settled
        testable[self.at_laboratory["person"]] = False
        return testable

    def _test(self, day: int, people: NDArray[np.int64]) -> Records:
        states, error = (
            self._world.states()[people],
            chance.uniform(self._scenario.seed, "test error", day, people),
        )
        tests = np.zeros(len(people), RESULT)
        if self._policy.test_kind == "swab":
            states = np.where(states == REMOVED, NEGATIVE, states)
        tests["person"], tests["day"], tests["outcome"] = people, day, states
        tests["outcome"][(states == INFECTED) & (error < self._policy.false_negative_rate)] = NEGATIVE
        tests["outcome"][(states == NEGATIVE) & (error < self._policy.false_positive_rate)] = POSITIVE
        tests["likelihood"] = likelihoods(self._policy, self._scenario.assumed)[tests["outcome"]]
        return tests

    def _act(self, day: int, results: Records) -> None:
        self.settled[results["person"][results["outcome"] != NEGATIVE]] = True
        confined, households = results["person"][results["outcome"] == POSITIVE], self._world.households
        if self._policy.false_positive_rate and self._scenario.format > 1:
            self.doubted[confined], self.symptomatic[confined] = True, False
        negative = results["person"][results["outcome"] == NEGATIVE]
        self.negatives[negative] += 1
        self.symptomatic[negative] &= self.negatives[negative] <= _retests(self._scenario)
        if self._policy.household_quarantine and households is not None:
            confined = np.isin(households, households[confined])
        length = self._policy.quarantine_days
        self.free_from[confined] = min(day + length, _FOR_GOOD) if length else _FOR_GOOD

    def _among(self, purpose: str, people: NDArray[np.integer], share: float) -> Mask:
        """Whether each belongs to a share of people that is fixed for the run."""
        return chance.uniform(self._scenario.seed, purpose, 0, people) < share

    def _as_told(self, results: Records) -> Records:
        """For phones, a swab's negative is an outcome of its own, and a positive needs consent."""
        consents = self._among("consent", results["person"], self._policy.consent)
        told = results[consents | (results["outcome"] != POSITIVE)]
        if self._policy.test_kind == "swab":
            told["outcome"][told["outcome"] == NEGATIVE] = NEGATIVE_SWAB
        return told


def _retests(scenario: Scenario) -> int:
    policy = scenario.policy
    if policy.retests != "auto":
        return policy.retests
    if policy.test_kind == "state" and not scenario.epidemic.unrelated_symptoms:
        return _FOR_GOOD  # the series ends by itself, at the latest by finding the person recovered
    return 2 if policy.false_negative_rate else 0


def activity(scenario: Scenario, restrictions: NDArray[np.uint8]) -> Floats:
    """The share of their contacts outside the household that each person keeps."""
    return np.array([1.0, scenario.privacy.reduced_contacts, 0.0])[restrictions]
