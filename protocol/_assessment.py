"""What a phone hands over after the day's rounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from .rules import Rules

CARRY_ON, REDUCE, TEST, ISOLATE = range(4)


class Assessment(NamedTuple):
    """With thresholds, `risk` and `score` are both the advice (0 to 3), and the rest is 0."""

    risk: float
    score: float
    residual: float = 0.0
    contradicted: bool = False


def advice(rules: Rules, risk: Floats | float) -> NDArray[np.float64]:
    """How many of the thresholds a risk is above."""
    return np.searchsorted(rules.thresholds, risk).astype(np.float64)


def suspicion(rules: Rules, days: NDArray[np.void]) -> Floats:
    """What a curious phone can read off contact days: how infectious the contact said it was."""
    if not rules.form.has_pull:
        return days["heard_push"].astype(np.float64)
    return days["heard_push"] / np.maximum(days["strength"], 1e-300)
