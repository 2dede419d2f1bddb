"""Testing policies: whom to test within the day's budget, and whom to restrict before any result."""

import numpy as np
from numpy.typing import NDArray

from ...protocol._arrays import Floats, Integers
from ...protocol._assessment import ISOLATE, REDUCE, TEST
from ...scenarios import chance
from ...scenarios.schema import Scenario
from .strategies import window_of

FREE, REDUCED, CONFINED = range(3)


class Ranking:
    """The highest scores are tested, with ties broken at random."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._budget = scenario.seed, scenario.policy.tests_per_day

    def choose(self, day: int, scores: Floats, candidates: Integers) -> Integers:
        if self._budget == 0 or self._budget >= len(candidates):
            return candidates[: self._budget]
        theirs = scores[candidates]
        cut = np.partition(theirs, -self._budget)[-self._budget]
        above, tied = candidates[theirs > cut], candidates[theirs == cut]
        places = self._budget - len(above)
        lucky = np.argpartition(chance.uniform(self._seed, "ties", day, tied), places - 1)[:places]
        return np.sort(np.concatenate([above, tied[lucky]]))

    def restrictions(self, scores: Floats) -> NDArray[np.uint8]:
        return np.full(len(scores), FREE, np.uint8)


class Advice(Ranking):
    """Phones show only their advice, and people follow it."""

    def choose(self, day: int, scores: Floats, candidates: Integers) -> Integers:
        return super().choose(day, scores, candidates[scores[candidates] >= TEST])

    def restrictions(self, scores: Floats) -> NDArray[np.uint8]:
        return np.select([scores >= ISOLATE, scores >= REDUCE], [CONFINED, REDUCED], FREE).astype(np.uint8)


def selection_of(scenario: Scenario) -> Ranking:
    return (Advice if scenario.privacy.thresholds and window_of(scenario) else Ranking)(scenario)
