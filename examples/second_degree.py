"""A strategy of your own: tracing that also warns the contacts of contacts.

riskmesh compare demo --plugin examples/second_degree.py --vary policy.strategy=tracing,second-degree
"""

import numpy as np
from numpy.typing import ArrayLike

import riskmesh


class SecondDegree(riskmesh.Strategy):
    rounds = 2

    def __init__(self, window: int = 7, hearsay: float = 0.1) -> None:
        """Set with `--set policy.options.hearsay=0.2`."""
        self.window, self.hearsay = window, hearsay

    def speak(self, view: riskmesh.PhoneView) -> ArrayLike:
        """1 from a positive; `hearsay` about the days after meeting one; else 0."""
        if view.positive_day is not None:
            return 1.0
        first_exposure = view.day[view.heard == 1].min(initial=view.today)
        return np.where(view.day > first_exposure, self.hearsay, 0.0)

    def score(self, view: riskmesh.PhoneView) -> float:
        return float(view.heard @ view.strength)


riskmesh.register_strategy("second-degree", SecondDegree)
