"""What testing and advice found, held against the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...protocol._arrays import Floats, Records
from ...protocol._assessment import REDUCE
from ...protocol._book import POSITIVE
from ...scenarios.worlds.base import INFECTED
from .._measures.statistics import spread
from ..engines.base import Mask, State

_FOLLOWED_DAYS = 14
"""After a notification, further advice is part of it, and a positive test is put down to it."""
_COUNTS = ("count", "infected", "tested_positive", "positives_shared")


class Findings:
    def __init__(self, people: int) -> None:
        self.positive = np.full(people, np.nan, np.float32)
        """The day of each person's first positive test while infected."""
        self._notified = np.full(people, -np.inf, np.float32)
        self._counts = dict.fromkeys(_COUNTS, 0)
        self._whole = True
        """False after resuming from a checkpoint that kept none of this."""

    def advised(self, day: int, advice: Floats, unknown: Mask, states: NDArray[np.uint8]) -> None:
        """`unknown` are those with no result that settles them."""
        notified = (advice >= REDUCE) & unknown & (day - self._notified >= _FOLLOWED_DAYS)
        self._notified[notified] = day
        self._counts["count"] += int(notified.sum())
        self._counts["infected"] += int((states[notified] == INFECTED).sum())

    def tested(self, day: int, tests: Records, states: NDArray[np.uint8], for_phones: Records) -> None:
        people = tests["person"][tests["outcome"] == POSITIVE]
        people = people[(states[people] == INFECTED) & np.isnan(self.positive[people])]
        self.positive[people] = day
        self._counts["tested_positive"] += int((day - self._notified[people] < _FOLLOWED_DAYS).sum())
        self._counts["positives_shared"] += int((for_phones["outcome"] == POSITIVE).sum())

    def summary(self, infected: NDArray[np.floating], advises: bool) -> dict[str, Any]:
        waits = (self.positive - infected).astype(np.float64)
        waits = waits[~np.isnan(waits)]
        return {
            "days_to_positive": spread(waits) if len(waits) and self._whole else None,
            "notifications": dict(self._counts) if advises and self._whole else None,
        }

    def save(self) -> State:
        counts = np.array([*self._counts.values(), self._whole])
        return {"positive": self.positive, "notified": self._notified, "counts": counts}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._whole = False
        if len(state):
            self.positive, self._notified = state["positive"], state["notified"]
            *counts, self._whole = state["counts"].tolist()
            self._counts = dict(zip(_COUNTS, counts, strict=True))
