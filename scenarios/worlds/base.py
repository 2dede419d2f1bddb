"""What the day loop needs from a world."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import chance
from ..errors import InputError
from ..schema import Scenario
from .disease import Disease

SUSCEPTIBLE, INFECTED, REMOVED = 0, 1, 2
NOBODY = -1


@dataclass(frozen=True)
class Contacts:
    """One day's contacts: each pair once, `first < second`, sorted by (first, second)."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    strength: NDArray[np.float64]
    """The paper's lambda: times `Disease.infectiousness`, the chance of transmission."""

    @classmethod
    def of(cls, first: ArrayLike, second: ArrayLike, strength: ArrayLike) -> Self:
        """From records in any order. Records of one pair add up, and self-contacts are left out."""
        one, other = np.asarray(first, np.int64), np.asarray(second, np.int64)
        distinct = one != other
        keys = (np.minimum(one, other) << 32 | np.maximum(one, other))[distinct]
        pairs, slot = np.unique(keys, return_inverse=True)
        weights = np.broadcast_to(np.asarray(strength, np.float64), one.shape)[distinct]
        total = np.bincount(slot, weights, len(pairs)).astype(np.float64)
        return cls((pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), total)

    def __len__(self) -> int:
        return len(self.first)

    def keys(self) -> NDArray[np.int64]:
        """One sorted number for each pair."""
        return self.first.astype(np.int64) << 32 | self.second

    def where(self, keep: NDArray[np.bool_]) -> Self:
        return type(self)(self.first[keep], self.second[keep], self.strength[keep])


class World(ABC):
    """Contacts and true disease states.

    A world is a pure function of its scenario and of the `activity` passed to each `step`: a resumed run,
    and each MPI rank, rebuilds it by repeating those calls.
    """

    people: int
    disease: Disease
    """What phones may assume about the disease."""
    households: NDArray[np.int32] | None = None
    """Each person's household number."""
    decades: NDArray[np.int8] | None = None
    """Each person's age: 0 for 0-9 up to 8 for 80+."""
    ids: list[str] | None = None
    """People's own ids, where they come from a file."""
    infectors: NDArray[np.int32] | None = None
    """Who infected each person, or NOBODY. If the world does not say, a source is drawn from the day's
    contacts, by their strength and `disease`."""
    notes: Sequence[str] = ()
    """What the user should know of how the world was made."""

    def __init__(self, scenario: Scenario, people: int) -> None:
        if scenario.epidemic.patients_zero > people:
            raise InputError(
                f"epidemic.patients_zero is {scenario.epidemic.patients_zero}, "
                f"but the world has only {people} people"
            )
        self.scenario = scenario
        self.people = people

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        """For the memory estimate: a person's daily contacts, distinct contacts over `window` days, and the
        bytes the world itself needs for them."""
        return 10.0, 5.0 * window, 500.0

    @abstractmethod
    def states(self) -> NDArray[np.uint8]:
        """SUSCEPTIBLE, INFECTED or REMOVED, at the start of the next day to be stepped."""

    @abstractmethod
    def reporting(self, day: int) -> NDArray[np.intp]:
        """Who reports symptoms on the morning of `day`, sorted. Nobody reports twice."""

    @abstractmethod
    def step(self, day: int, activity: NDArray[np.float64]) -> Contacts:
        """Draw the day's contacts, transmit over them, progress the disease, and return them.

        A contact outside the household happens with probability `activity[first] * activity[second]`:
        1 is free and 0 is quarantined.
        """

    def infect(self, day: int, people: NDArray[np.intp]) -> None:
        """Infect these susceptible people from outside, as on `day`: the day just stepped, or -1 before any.

        Only `epidemic.first_cases` and `epidemic.imports_per_day` need this.
        """
        raise InputError(
            f"epidemic.first_cases and epidemic.imports_per_day need a world with an `infect` method, which "
            f"the {self.scenario.world.kind} world has not; leave them out"
        )

    def unrelated_reports(self, day: int) -> NDArray[np.intp]:
        """Who reports symptoms from another cause on the morning of `day`, sorted."""
        if not (rate := self.scenario.epidemic.unrelated_symptoms):
            return np.zeros(0, np.intp)
        return np.flatnonzero(chance.uniform(self.scenario.seed, "colds", day, np.arange(self.people)) < rate)

    def stage_days(self) -> Mapping[str, NDArray[np.floating]]:
        """Further columns of courses.csv: the first morning of each person in each stage, or NaN."""
        return {}

    def restricted(self, contacts: Contacts, day: int, activity: NDArray[np.float64]) -> Contacts:
        """Those of `contacts` that happen under `activity`."""
        if activity.min() == 1:
            return contacts
        kept = activity[contacts.first] * activity[contacts.second]
        return contacts.where(chance.uniform(self.scenario.seed, "activity", day, contacts.keys()) < kept)
