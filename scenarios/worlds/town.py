"""A town with ages, households, workplaces and hospitals, after OpenABM-Covid19 as the paper ran it.

Our day t is OpenABM's day t + 1: patients zero are infected on day -1. A day runs contacts, then
transmission, then the changes of stage that fall due.
"""

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from .. import chance
from ..chance import draw
from ..schema import Scenario
from .base import INFECTED, Contacts, World
from .base import NOBODY as NOBODY
from .disease import TABLE_DAYS
from .town_course import (
    NEVER,
    STATE_OF_STAGE,
    Stage,
    draw_courses,
    gamma_distribution,
    mild_reporters,
    new_reports,
    town_disease,
)
from .town_network import LAYER_STRENGTH, TownNetwork, contacts_of
from .town_people import Residents

_INFECTIOUS_RATE = 5.75
_INFECTIOUS_PERIOD = (6.0, 2.5)
"""Mean and standard deviation of the Gamma law that spreads the rate over the days since infection."""
_INFECTIOUSNESS_OF_STAGE = np.array([0, 1, 0.48, 0.29, 1, 0.48, 0, 0, 0, 0, 0])
_SUSCEPTIBILITY_OF_DECADE = np.array([0.71, 0.74, 0.79, 0.87, 0.98, 1.11, 1.26, 1.45, 1.66])

NOT_INFECTED = np.iinfo(np.int32).max


class TownWorld(World):
    stages: NDArray[np.uint8]
    """Each person's `Stage`."""
    infection_days: NDArray[np.int32]
    """Each person's infection day, or NOT_INFECTED."""
    infectors: NDArray[np.int32]
    infection_layers: NDArray[np.int8]
    """Where, as an index into `LAYERS`, for those with an infector."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        seed, people, epidemic = scenario.seed, self.people, scenario.epidemic
        residents = Residents.draw(seed, people)
        self.households, self.decades = residents.households, residents.decades
        self.disease = town_disease(residents.decades, epidemic.report_share)
        self.network = TownNetwork(seed, residents, uneven=scenario.world.occupation == "uneven")
        self._courses = draw_courses(seed, residents.decades)
        self._susceptibility = _susceptibility(residents, self.network)
        spent = gamma_distribution(np.arange(float(TABLE_DAYS)), *_INFECTIOUS_PERIOD)
        self._daily_rate = _INFECTIOUS_RATE * np.diff(spent, prepend=0)
        self._reports_mild = mild_reporters(seed, people, epidemic.report_share)
        self._reports: dict[int, NDArray[np.intp]] = {}

        self.stages = np.zeros(people, np.uint8)
        self.infection_days = np.full(people, NOT_INFECTED, np.int32)
        self.infectors = np.full(people, NOBODY, np.int32)  # pyright: ignore[reportIncompatibleVariableOverride]
        self.infection_layers = np.zeros(people, np.int8)
        patients_zero = chance.generator(seed, "patients zero").permutation(people)[: epidemic.patients_zero]
        self.infection_days[patients_zero] = -1
        self._progress(-1)

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        housemates, strangers = 2.04, 3.4
        daily, colleagues = (6.1, 10.0) if scenario.world.occupation == "uneven" else (7.2, 14.4)
        met = colleagues * (1 - (1 - daily / colleagues) ** window)
        return housemates + daily + strangers, housemates + met + strangers * window, 480.0

    def states(self) -> NDArray[np.uint8]:
        return self._states

    def reporting(self, day: int) -> NDArray[np.intp]:
        return self._reports.get(day, np.empty(0, np.intp))

    def step(self, day: int, activity: NDArray[np.float64]) -> Contacts:
        records = self.network.allowed_records(day, self._present(), activity)
        self._transmit(day, records)
        self._progress(day)
        return contacts_of(records)

    def infect(self, day: int, people: NDArray[np.intp]) -> None:
        self.infection_days[people], self.stages = day, self.stages.copy()
        self.stages[people] = (self._courses[people] == 0).argmax(axis=1)
        self._states = STATE_OF_STAGE[self.stages]

    def unrelated_reports(self, day: int) -> NDArray[np.intp]:
        people = super().unrelated_reports(day)
        return people[self._present()[people]]

    def stage_days(self) -> dict[str, NDArray[np.floating]]:
        reached = (self._courses != NEVER) & (np.arange(len(Stage)) <= self.stages[:, None])
        mornings = np.where(reached, self.infection_days[:, None] + 1.0 + self._courses, np.nan)
        return {stage.name.lower(): mornings[:, stage] for stage in Stage if stage >= Stage.ASYMPTOMATIC}

    def _present(self) -> NDArray[np.bool_]:
        return (self.stages < Stage.HOSPITAL) | (self.stages == Stage.RECOVERED)

    def _transmit(self, day: int, records: NDArray[np.int64]) -> None:
        ill = np.flatnonzero(self._states == INFECTED)
        if not len(ill):
            return
        days_ill = np.minimum(day - self.infection_days[ill], TABLE_DAYS - 1)
        shedding = np.zeros(self.people)
        shedding[ill] = _INFECTIOUSNESS_OF_STAGE[self.stages[ill]] * self._daily_rate[days_ill]
        family = chance.stream(self.scenario.seed, "transmission", day)
        infected = _infect(
            records,
            self._states,
            shedding,
            self._susceptibility,
            family,
            self.infectors,
            self.infection_layers,
        )
        self.infection_days[infected] = day

    def _progress(self, day: int) -> None:
        """Enter the stages that fall due at the end of `day`, the first stage of new cases among them."""
        before = self.stages
        ill = np.flatnonzero((self.infection_days <= day) & (before < Stage.RECOVERED))
        moving, stage = np.nonzero(self._courses[ill] == (day - self.infection_days[ill])[:, None])
        self.stages = before.copy()
        self.stages[ill[moving]] = stage
        self._states = STATE_OF_STAGE[self.stages]
        self._reports[day + 1] = new_reports(before, self.stages, self._reports_mild)


def _susceptibility(residents: Residents, network: TownNetwork) -> NDArray[np.float64]:
    """Per unit of contact strength: an age's overall risk is shared among its class's daily contacts."""
    classes = residents.age_classes()
    total = np.bincount(classes, network.expected_strength())[classes]
    class_mean = np.where(total > 0, total / np.bincount(classes)[classes], 1)
    return _SUSCEPTIBILITY_OF_DECADE[residents.decades] / class_mean


@compiled
def _infect(
    records: NDArray[np.int64],
    states: NDArray[np.uint8],
    shedding: NDArray[np.float64],
    susceptibility: NDArray[np.float64],
    family: np.uint64,
    infectors: NDArray[np.int32],
    layers: NDArray[np.int8],
) -> NDArray[np.bool_]:
    """Who is infected today; fills in their `infectors` and `layers`.

    Each exposure has an exponential clock, with its hazard as the rate. The first to ring within the day
    infects, which gives a chance of 1 - exp(-total hazard) and shares the blame in proportion.
    """
    earliest = np.ones(len(states))
    previous, repeats = -1, 0
    for record in records:
        # Repeated records share a draw. The last one stands for them all, with their summed hazard.
        repeats = repeats + 1 if record == previous else 1
        previous = record
        first, second, layer = record >> 34, record >> 2 & 0xFFFFFFFF, record & 3
        if states[first] + states[second] != INFECTED:
            continue
        source, target = (first, second) if states[first] == INFECTED else (second, first)
        hazard = repeats * LAYER_STRENGTH[layer] * shedding[source] * susceptibility[target]
        luck = draw(family, record)
        if luck >= hazard:  # Then -log(1 - luck) >= hazard too, and the logarithm can be spared.
            continue
        moment = -np.log1p(-luck) / hazard
        if moment < earliest[target]:
            earliest[target], infectors[target], layers[target] = moment, source, layer
    return earliest < 1
