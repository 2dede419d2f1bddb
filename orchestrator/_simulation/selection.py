"""Testing policies: whom to test within the day's budget, and whom to restrict before any result."""

from collections.abc import Callable
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...protocol._arrays import Floats, Integers
from ...protocol._assessment import ISOLATE, REDUCE, TEST
from ...scenarios import chance
from ...scenarios.schema import Scenario
from .strategies import window_of

FREE, REDUCED, CONFINED = range(3)
Answers = Callable[[float, float, float, float], Integers]
"""Who comes forward for an announced range of scores, and one of lottery tickets."""
Listeners = Callable[[Integers], Answers]
"""The phones of those who are invited to a test."""
_CUTOFFS = [np.inf, *2 ** (np.arange(28, -93, -1) / 4)]
"""From 128 down to 1e-7, in steps of a fifth."""
_TICKETS = (0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1)


class Ranking:
    """The highest scores are tested, with ties broken at random."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._policy = scenario.seed, scenario.policy

    def budget(self, day: int) -> int:
        policy = self._policy
        if policy.end_day != "never" and day > policy.end_day:
            return 0
        return [policy.tests_per_day, *(tests for first, tests in policy.test_schedule if first <= day)][-1]

    def choose(self, day: int, scores: Any, candidates: Integers) -> Integers:
        budget = self.budget(day)
        if budget == 0 or budget >= len(candidates):
            return candidates[:budget]
        theirs = scores[candidates]
        cut = np.partition(theirs, -budget)[-budget]
        above, tied = candidates[theirs > cut], candidates[theirs == cut]
        places = budget - len(above)
        lucky = np.argpartition(chance.uniform(self._seed, "ties", day, tied), places - 1)[:places]
        return np.sort(np.concatenate([above, tied[lucky]]))

    def restrict(self, scores: Any, restrictions: NDArray[np.uint8]) -> None:
        """Mark those who hold back before any result."""


class Advice(Ranking):
    """Phones show only their advice, and people follow it."""

    def choose(self, day: int, scores: Floats, candidates: Integers) -> Integers:
        return super().choose(day, scores, candidates[scores[candidates] >= TEST])

    def restrict(self, scores: Floats, restrictions: NDArray[np.uint8]) -> None:
        restrictions[scores >= REDUCE], restrictions[scores >= ISOLATE] = REDUCED, CONFINED


class Cutoff(Ranking):
    """The authority lowers a cut-off step by step, and a lottery settles the last step.

    Each step is opened to a rising share of lottery tickets, so that a crowd of equal scores does not all
    come forward. The authority learns only who came forward, and at which step.
    """

    came_forward = np.zeros(0, np.int64)
    """On the latest day."""

    def choose(self, day: int, scores: Listeners, candidates: Integers) -> Integers:
        answers, came, last = scores(candidates), [candidates[:0]], candidates[:0]
        places = budget = self.budget(day)
        for (high, low), (least, most) in product(pairwise(_CUTOFFS), pairwise(_TICKETS)):
            if places <= 0:
                break
            came.append(last := answers(low, high, least, most))
            places -= len(last)
        self.came_forward = np.concatenate(came)
        sure = self.came_forward[: len(self.came_forward) - len(last) * (places < 0)]
        pool = last if places < 0 else np.setdiff1d(candidates, sure)
        lucky = np.argsort(chance.uniform(self._seed, "ties", day, pool))[: budget - len(sure)]
        return np.sort(np.concatenate([sure, pool[lucky]]))


def _kind(scenario: Scenario) -> type[Ranking]:
    if not window_of(scenario):
        return Ranking
    return Advice if scenario.privacy.thresholds else _SELECTIONS[scenario.policy.selection]


def selection_of(scenario: Scenario) -> Ranking:
    return _kind(scenario)(scenario)


def shown(scenario: Scenario, day: int, scores: Floats) -> Floats | Listeners:
    """The phones' side: all that the authority is given of their scores."""
    if _kind(scenario) is not Cutoff:
        return scores

    def listeners(invited: Integers) -> Answers:
        order = invited[np.argsort(scores[invited], kind="stable")]
        rising, tickets = scores[order], chance.uniform(scenario.seed, "ties", day, order)

        def answers(low: float, high: float, least: float, most: float) -> Integers:
            step = slice(*rising.searchsorted((low, high), "right"))
            return np.sort(order[step][(least <= tickets[step]) & (tickets[step] < most)])

        return answers

    return listeners


_SELECTIONS = {"ranking": Ranking, "cutoff": Cutoff}
