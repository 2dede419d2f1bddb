"""A strategy of your own: tracing that also warns the contacts of contacts.

riskmesh compare demo --plugin examples/second_degree.py --vary policy.strategy=tracing,second-degree
"""

import numpy as np
from numpy.typing import ArrayLike

from riskmesh.orchestrator import api


class SecondDegree(api.Strategy):
    window = 7
    rounds = 2

    def speak(self, view: api.PhoneView) -> ArrayLike:
        """1 from a positive; a tenth about the days after meeting one; else 0."""
        if view.positive_day is not None:
            return 1.0
        first_exposure = view.day[view.heard == 1].min(initial=view.today)
        return np.where(view.day > first_exposure, 0.1, 0.0)

    def score(self, view: api.PhoneView) -> float:
        return float(view.heard @ view.strength)


api.register_strategy("second-degree", SecondDegree)
