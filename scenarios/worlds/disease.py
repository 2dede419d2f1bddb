"""The course of an infection as tables, indexed by days since the infection day.

Someone infected on day t is susceptible up to and including t, and first infectious on t + 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..schema import EpidemicSection, Scenario

TABLE_DAYS = 160
"""Longer than the widest window plus the ages that a phone carries beyond it."""
_MEASURED_AN_HOUR = 0.011
"""Ferretti et al., Nature, 2023, from contacts notified by the NHS COVID-19 app."""


@dataclass(frozen=True)
class Disease:
    infectiousness: NDArray[np.float64]
    """Multiplies a contact's strength."""
    survival: NDArray[np.float64]
    """Chance of still being infectious; entry 0 is 1."""
    onset: NDArray[np.float64]
    """Chance of reporting symptoms on that morning; it sums to the share who ever do."""
    mean_transmission: float
    """What mean field, which has constant rates, multiplies a strength by."""
    mean_recovery: float
    """Mean field's daily chance of recovery."""


def gamma_tables() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The paper's infectiousness (0.25 x a Gamma density) and survival (a Gamma tail)."""
    from scipy import special

    days = np.arange(TABLE_DAYS, dtype=np.float64)
    shape, rate = 5.76, 0.96
    density = rate**shape * days ** (shape - 1) * np.exp(-rate * days) / special.gamma(shape)
    return 0.25 * density, special.gammaincc(10, 0.57 * days)


def sir_disease(epidemic: EpidemicSection) -> Disease:
    """The disease of the three-state worlds. Infectiousness peaks at 1."""
    onset = np.zeros(TABLE_DAYS)
    onset[epidemic.symptom_delay + 1] = epidemic.report_share
    if epidemic.course == "markov":
        survival = (1 - epidemic.recovery) ** np.maximum(np.arange(TABLE_DAYS) - 1.0, 0)
        return Disease(np.ones(TABLE_DAYS), survival, onset, 1.0, epidemic.recovery)
    infectiousness, survival = gamma_tables()
    infectiousness /= infectiousness.max()
    duration = survival[1:].sum()
    mean = (infectiousness * survival)[1:].sum() / duration
    return Disease(infectiousness, survival, onset, float(mean), float(1 / duration))


def _transmission(scenario: Scenario) -> float:
    """The chance that `world.reference_seconds` close by transmit, at peak infectiousness."""
    if scenario.epidemic.course != "ferretti":
        return scenario.epidemic.transmission
    return 1 - (1 - _MEASURED_AN_HOUR) ** (scenario.world.reference_seconds / 3600)
