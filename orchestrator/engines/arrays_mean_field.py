"""The arrays engine's short cut for the paper's mean field on a perfect bus.

There every message arrives and none is remembered overnight, so no links are needed: each day's list of
contacts is enough. Pressures add exactly in any order, so the risks are the phones', bit for bit.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...protocol._arrays import Floats, Integers, Record
from ...protocol._compiled.jit import kernel
from ...protocol._compiled.mean_field import imposed, in_hindsight, pressure_term, step
from ...protocol._versions import frame_lengths
from ...scenarios.worlds.base import Contacts
from .arrays import ArraysEngine
from .base import Assessments, Mask, Setup, State


class _Day(NamedTuple):
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    strengths: Floats
    rows: NDArray[np.int32]
    """In the meter, of the contacts that it follows singly."""
    degrees: NDArray[np.int32]


class MeanFieldArrays(ArraysEngine):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._window: deque[_Day] = deque(maxlen=self.rules.window)
        self._infected = np.zeros((self.rules.window + 1, self.people))

    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        self._infected[len(self._window)] = 0
        return await super().start_day(off)

    async def exchange(self, rounds: range) -> None:
        if not rounds:
            return
        notes, susceptible, pressure = self.book.notes, np.ones(self.people), np.zeros(self.people)
        with_results = np.flatnonzero(notes @ np.ones(self.rules.window))
        self._infected[0] = 0
        for slot, day in enumerate(self._window):
            infected, after = self._infected[slot : slot + 2]
            _replay_day(
                day, self.rules.record, notes, slot, with_results, susceptible, infected, after, pressure
            )
        degrees = sum((day.degrees for day in self._window), np.zeros(self.people, np.int32))
        rows = np.concatenate([day.rows for day in self._window])
        self.meter.count_alike(degrees.astype(np.int64), rows, self.meter.cost(frame_lengths(self.rules)[1]))
        self.meter.fates.update(sent=int(degrees.sum()), delivered=int(degrees.sum()))

    async def assess(self) -> Assessments:
        risk, zeros = self._infected[len(self._window)] * self.setup.users, np.zeros(self.people)
        return self._handed_over(Assessments(risk, risk, zeros, zeros))

    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        rows = self._count_meetings(contacts)
        degrees = np.bincount(np.concatenate([contacts.first, contacts.second]), minlength=self.people)
        self._window.append(
            _Day(contacts.first, contacts.second, strengths, rows[rows >= 0], degrees.astype(np.int32))
        )

    def _links(self) -> Integers:
        return self.meter.pairs.links(self.people, self.today) if self.rules.version > 1 else super()._links()

    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        pairs = self.meter.pairs
        places = pairs.places(curious, victims)
        slots = np.append(pairs.last_met, -1)[places].astype(int) - (self.today - len(self._window))
        return np.where((places >= 0) & (slots >= 0), self._infected[np.maximum(slots, 0), victims], np.nan)

    def save(self) -> State:
        lists = {
            f"{slot}.{name}": values
            for slot, day in enumerate(self._window)
            for name, values in day._asdict().items()
        }
        return super().save() | lists

    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        super().restore(state, day)
        for slot in range(self.rules.span(day + 1)):
            self._window.append(_Day(*(state[f"{slot}.{name}"] for name in _Day._fields)))


@kernel
def _replay_day(
    day: _Day,
    rules: Record,
    notes: Floats,
    slot: int,
    with_results: NDArray[np.intp],
    susceptible: Floats,
    infected: Floats,
    after: Floats,
    pressure: Floats,
) -> None:
    """`infected` ends as what people tell their contacts of this day, and `after` as P_I on the next."""
    after[:] = infected
    for index in range(len(with_results)):
        person = int(with_results[index])
        susceptible[person], after[person] = imposed(notes[person, slot], susceptible[person], after[person])
        infected[person] = in_hindsight(notes[person], slot, after[person], rules)
    for index in range(len(day.first)):
        one, other = np.uint32(day.first[index]), np.uint32(day.second[index])
        pressure[one] += pressure_term(day.strengths[index, 0], rules, infected[other])
        pressure[other] += pressure_term(day.strengths[index, 1], rules, infected[one])
    for person in range(len(after)):
        susceptible[person], after[person] = step(susceptible[person], after[person], pressure[person], rules)
        pressure[person] = 0.0
