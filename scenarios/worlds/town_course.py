"""The eleven states of an infection in the town, and the waits between them.

Each person's whole course is drawn in advance, in days since infection. So someone falls ill in the same
way under every strategy, whenever they are infected.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .. import chance
from .base import INFECTED, REMOVED, SUSCEPTIBLE
from .disease import TABLE_DAYS, Disease, gamma_tables


class Stage(IntEnum):
    """Numbered as in OpenABM-Covid19."""

    SUSCEPTIBLE = 0
    PRESYMPTOMATIC_SEVERE = 1
    PRESYMPTOMATIC_MILD = 2
    ASYMPTOMATIC = 3
    SEVERE = 4
    MILD = 5
    HOSPITAL = 6
    CRITICAL = 7
    CONVALESCENT = 8
    RECOVERED = 9
    DEAD = 10


STATE_OF_STAGE = np.array([SUSCEPTIBLE] + [INFECTED] * 5 + [REMOVED] * 5, np.uint8)
"""What a test shows. As in the paper, people in hospital count as removed."""

NEVER = -1
INCUBATION = (6.0, 2.5)
"""Mean and standard deviation of the days from infection to symptoms."""

# By decade of age.
_ASYMPTOMATIC = 0.18
_MILD = np.array([0.79, 0.79, 0.73, 0.68, 0.65, 0.59, 0.53, 0.41, 0.27])
_ADMITTED_IF_SEVERE = np.array([0.01, 0.0267, 0.0367, 0.0633, 0.08, 0.12, 0.1533, 0.16, 0.1367])
_NEEDS_CARE_IF_ADMITTED = np.array([0.05, 0.05, 0.05, 0.05, 0.063, 0.122, 0.274, 0.432, 0.709])
_GETS_CARE = np.array([1, 1, 1, 1, 1, 1, 1, 1, 0.5])
_DIES_IN_CARE = np.array([0.33, 0.25, 0.5, 0.5, 0.5, 0.69, 0.65, 0.88, 1])


def draw_courses(seed: int, decades: NDArray[np.int8]) -> NDArray[np.int16]:
    """`courses[person, stage]`: days from infection to entering that stage, or NEVER."""
    generator = chance.generator(seed, "courses")
    courses = np.full((len(decades), len(Stage)), NEVER, np.int16)

    def split(people: NDArray[np.intp], share: NDArray[np.float64] | float) -> tuple[NDArray[np.intp], ...]:
        chosen = generator.random(len(people)) < np.broadcast_to(share, _MILD.shape)[decades[people]]
        return people[chosen], people[~chosen]

    def gamma_wait(people: NDArray[np.intp], old: Stage, new: Stage, mean: float, sd: float) -> None:
        days = generator.gamma((mean / sd) ** 2, sd**2 / mean, len(people))
        courses[people, new] = courses[people, old] + np.maximum(np.rint(days), 1)

    def short_wait(people: NDArray[np.intp], old: Stage, new: Stage, mean: float) -> None:
        """One of the two whole numbers beside `mean`."""
        courses[people, new] = courses[people, old] + np.floor(mean + generator.random(len(people)))

    asymptomatic, symptomatic = split(np.arange(len(decades)), _ASYMPTOMATIC)
    courses[asymptomatic, Stage.ASYMPTOMATIC] = 0
    gamma_wait(asymptomatic, Stage.ASYMPTOMATIC, Stage.RECOVERED, 15, 5)

    mild, severe = split(symptomatic, _MILD / (1 - _ASYMPTOMATIC))
    courses[mild, Stage.PRESYMPTOMATIC_MILD] = 0
    gamma_wait(mild, Stage.PRESYMPTOMATIC_MILD, Stage.MILD, *INCUBATION)
    gamma_wait(mild, Stage.MILD, Stage.RECOVERED, 12, 5)

    courses[severe, Stage.PRESYMPTOMATIC_SEVERE] = 0
    gamma_wait(severe, Stage.PRESYMPTOMATIC_SEVERE, Stage.SEVERE, *INCUBATION)
    admitted, at_home = split(severe, _ADMITTED_IF_SEVERE)
    gamma_wait(at_home, Stage.SEVERE, Stage.RECOVERED, 12, 5)
    short_wait(admitted, Stage.SEVERE, Stage.HOSPITAL, 5.14)

    needing_care, on_ward = split(admitted, _NEEDS_CARE_IF_ADMITTED)
    gamma_wait(on_ward, Stage.HOSPITAL, Stage.RECOVERED, 8, 3)
    in_care, refused = split(needing_care, _GETS_CARE)
    short_wait(refused, Stage.HOSPITAL, Stage.DEAD, 2.5)
    short_wait(in_care, Stage.HOSPITAL, Stage.CRITICAL, 2.5)

    dying, surviving = split(in_care, _DIES_IN_CARE)
    gamma_wait(dying, Stage.CRITICAL, Stage.DEAD, 6, 2)
    gamma_wait(surviving, Stage.CRITICAL, Stage.CONVALESCENT, 4, 2)
    gamma_wait(surviving, Stage.CONVALESCENT, Stage.RECOVERED, 8, 3)
    return courses


def gamma_distribution(days: NDArray[np.floating], mean: float, sd: float) -> NDArray[np.float64]:
    """The Gamma distribution function at `days`."""
    from scipy import special

    return special.gammainc((mean / sd) ** 2, np.maximum(days, 0) * mean / sd**2)


def mild_reporters(seed: int, people: int, report_share: float) -> NDArray[np.bool_]:
    """The fixed share of people who would report even mild symptoms."""
    return chance.uniform(seed, "reports", 0, np.arange(people)) < report_share


def new_reports(
    before: NDArray[np.uint8], after: NDArray[np.uint8], reports_mild: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """Who reports, when stages change from `before` to `after`."""
    return np.flatnonzero(
        (after != before) & ((after == Stage.SEVERE) | (after == Stage.MILD) & reports_mild)
    )


def town_disease(decades: NDArray[np.int8], report_share: float) -> Disease:
    """The paper's model of the disease, with the true law of symptom reports for people of these ages."""
    share = 1 - _ASYMPTOMATIC - (1 - report_share) * _MILD[decades].mean()
    # A wait of w >= 1 days, rounded to the nearest, is reported on morning w + 1.
    reported_by = gamma_distribution(np.arange(TABLE_DAYS) - 0.5, *INCUBATION)
    reported_by[:2] = 0
    onset = share * np.diff(reported_by, prepend=0)
    return Disease(*gamma_tables(), onset, mean_transmission=0.02, mean_recovery=1 / 12)
