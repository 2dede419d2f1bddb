"""What testing and advice found, held against the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...network._share import Share
from ...protocol._arrays import Floats, Records
from ...protocol._assessment import REDUCE
from ...protocol._book import POSITIVE
from ...scenarios.worlds.base import INFECTED
from .._measures.statistics import spread
from .._storage.spread import Saved, own_rows, spread_over
from ..engines.base import Mask

_FOLLOWED_DAYS = 14
"""After a notification, further advice is part of it, and a positive test is put down to it."""
_COUNTS = ("count", "infected", "tested_positive", "positives_shared")


class Findings:
    """It is told of everybody, and keeps and counts what concerns its share."""

    def __init__(self, share: Share) -> None:
        self._share, self.positive = share, np.full(share.size, np.nan, np.float32)
        """The day of each person's first positive test while infected."""
        self._notified = np.full(share.size, -np.inf, np.float32)
        self._counts = dict.fromkeys(_COUNTS, 0)
        self._whole = True
        """False after resuming from a checkpoint that kept none of this."""

    def advised(self, day: int, advice: Floats, unknown: Mask, states: NDArray[np.uint8]) -> None:
        """`unknown` are those with no result that settles them."""
        own = self._share.own
        notified = (advice[own] >= REDUCE) & unknown[own] & (day - self._notified >= _FOLLOWED_DAYS)
        self._notified[notified] = day
        self._counts["count"] += int(notified.sum())
        self._counts["infected"] += int((states[own][notified] == INFECTED).sum())

    def tested(self, day: int, tests: Records, states: NDArray[np.uint8], for_phones: Records) -> None:
        share, people = self._share, tests["person"][tests["outcome"] == POSITIVE]
        rows = share.rows(people[(states[people] == INFECTED) & share.holds(people)])
        rows = rows[np.isnan(self.positive[rows])]
        self.positive[rows] = day
        self._counts["tested_positive"] += int((day - self._notified[rows] < _FOLLOWED_DAYS).sum())
        shared = for_phones["person"][for_phones["outcome"] == POSITIVE]
        self._counts["positives_shared"] += int(share.holds(shared).sum())

    def summary(self, infected: NDArray[np.floating], advises: bool) -> dict[str, Any]:
        """`infected` is of the share."""
        waits, counts = self._share.whole(self.positive - infected), self._totals()
        waits = waits[~np.isnan(waits)].astype(np.float64)
        return {
            "days_to_positive": spread(waits) if len(waits) and self._whole else None,
            "notifications": dict(zip(_COUNTS, counts, strict=True)) if advises and self._whole else None,
        }

    def save(self) -> dict[str, Saved]:
        return {
            "positive": spread_over(self._share.ranks, self.positive),
            "notified": spread_over(self._share.ranks, self._notified),
            "counts": np.array([*self._totals(), self._whole]),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._whole = False
        if len(state):
            self.positive = own_rows(state, "positive", self._share)
            self._notified = own_rows(state, "notified", self._share)
            *counts, self._whole = state["counts"].tolist()
            if not self._share.ranks.rank:
                self._counts = dict(zip(_COUNTS, counts, strict=True))

    def _totals(self) -> list[int]:
        return self._share.total(list(self._counts.values())).tolist()
