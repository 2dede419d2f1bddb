"""What each phone sent and received each day, as counted at the real layers."""

import numpy as np
from numpy.typing import NDArray

from .internet import Used
from .radio import Held

COUNTS = ("bluetooth", "bluetooth_packets", "meetings", *Used._fields)
_FIRST_OF_INTERNET = len(COUNTS) - len(Used._fields)


class Tally:
    def __init__(self, people: int) -> None:
        self._people = people
        self.days: list[NDArray[np.int64]] = []

    def start_day(self) -> None:
        self.days.append(np.zeros((self._people, len(COUNTS)), np.int64))

    def add_connection(self, held: Held) -> None:
        """What one side sends, the other receives, so each phone has it all."""
        self.days[-1][list(held.people), :_FIRST_OF_INTERNET] += (*held.sent[0].plus(held.sent[1]), 1)

    def add_visit(self, person: int, used: Used) -> None:
        self.days[-1][person, _FIRST_OF_INTERNET:] += used

    def totals(self, last_days: int) -> dict[str, int]:
        """Over all phones."""
        sums = np.array(self.days)[len(self.days) - last_days :].sum(axis=(0, 1))
        return dict(zip(COUNTS, sums.tolist(), strict=True))
