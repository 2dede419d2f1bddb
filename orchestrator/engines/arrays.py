"""The arrays engine: the phones' kernels on one book for everybody, with no encryption.

It makes the same decisions in the same order as the phones, so it reports the bytes they would have sent.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...network.meter import HANDSHAKE
from ...network.pairs import encounters
from ...protocol import _operations as operations
from ...protocol._arrays import Floats, Records
from ...protocol._assessment import advice, suspicion
from ...protocol._book import ContactBook
from ...protocol._private_score import normal_draws
from ...protocol._versions import channels_of, frame_lengths
from ...scenarios.worlds.base import Contacts
from . import array_kernels
from .base import Assessments, Engine, Mask, Setup, State

Answer = TypeVar("Answer")
_CHUNK = 2000
"""People in one call of a kernel: enough to hide the call, and few enough to share out evenly."""


class ArraysEngine(Engine):
    def __init__(self, setup: Setup, threads: ThreadPoolExecutor | None = None) -> None:
        super().__init__(setup)
        self.book = operations.empty_book(self.rules, self.people)
        self.book.people["lies"] = setup.liars
        self._threads, self._tick = threads, 0
        self._chunks = [(start, min(start + _CHUNK, self.people)) for start in range(0, self.people, _CHUNK)]
        self._decoys = np.zeros(0, np.int64)

    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        operations.next_day(self.book, self.rules, self.today)
        people = self.book.people
        people["off"] = off | ~self.setup.users
        if not self.rules.cover:
            return people["link_count"]
        self._decoys = (
            np.maximum(self.rules.cover_links - people["link_count"].astype(np.int64), 0) * ~people["off"]
        )
        return people["link_count"] + self._decoys

    async def observe(self, results: Records) -> None:
        operations.observe(self.book, self.rules, self.today, results)

    async def exchange(self, rounds: range) -> None:
        if not rounds:
            return
        rules = self.rules
        selective = rules.on_change or rules.day_by_day or rules.route.near_only or rules.cover
        if selective or self.setup.faults.loss or (self.book.people["off"] & self.setup.users).any():
            for number in rounds:
                self._round(number)
        else:
            self._plain_rounds(rounds)
        lengths = np.array(frame_lengths(self.rules))
        for start, end in self._chunks:
            self.meter.count(*array_kernels.traffic(self.book, self.rules.record, start, end, lengths))
        self.book.links["full_sent"] = self.book.links["bare_sent"] = 0
        decoys = np.flatnonzero(self._decoys)
        self.meter.count(decoys, None, np.full(len(decoys), lengths[0]), self._decoys[decoys] * len(rounds))

    def _plain_rounds(self, rounds: range) -> None:
        """Where every link sends in every round, it pays to find the other ends once."""
        book, twins = self.book, np.empty(len(self.book.links), np.int32)
        self._map(lambda start, end: array_kernels.find_twins(book, start, end, twins))
        for number in rounds:
            self._update(number)
            sent = sum(
                self._map(
                    lambda start, end: array_kernels.deliver_all(book, self.rules.record, start, end, twins)
                )
            )
            self.meter.fates.update(sent=sent, delivered=sent)
            self._tick += 1

    def _round(self, number: int) -> None:
        """One sweep: everybody updates, and then every message is delivered."""
        book, rules, faults = self.book, self.rules, self.setup.faults
        self._update(number)
        family = faults.family("loss", self._tick)
        self._tick += 1

        def carry(acknowledging: bool) -> list[tuple[int, int]]:
            return self._map(
                lambda start, end: array_kernels.deliver(
                    book,
                    rules.record,
                    self.today,
                    number,
                    start,
                    end,
                    family,
                    faults.loss,
                    self._decoys,
                    acknowledging,
                )
            )

        if rules.acknowledge:
            carry(True)
        sent, lost = np.sum(carry(False), axis=0).tolist()
        self.meter.fates.update(sent=sent, lost=lost, delivered=sent - lost)

    async def assess(self) -> Assessments:
        self._assess(operations.NOTHING)
        on = ~self.book.people["off"]
        return self._handed_over(
            Assessments(*(self.book.people[name] * 1.0 * on for name in Assessments._fields))
        )

    async def marginals(self) -> Floats:
        marginals = np.zeros((self.people, self.rules.span(self.today) + 1, 3))
        self._assess(marginals.ravel())
        return marginals

    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        self._count_meetings(contacts)
        meetings = encounters(self.people, contacts.first, contacts.second)
        link_of = array_kernels.recognise(
            self.book, meetings.starts, meetings.peers, self.today, self.rules.recognition
        )
        measured = strengths.ravel()[meetings.contact]
        operations.record_meetings(self.book, self.rules, self.today, meetings.starts, link_of, measured)

    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        found = array_kernels.last_shared_days(self.book, curious.astype(np.int64), victims.astype(np.int64))
        heard = np.full(len(found), np.nan)
        heard[found >= 0] = suspicion(self.rules, self.book.days[found[found >= 0]])
        return heard

    def save(self) -> State:
        return {"tick": np.array(self._tick), **self.book._asdict()}

    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        self.today, self._tick = day, int(state["tick"])
        self.book = ContactBook(
            *(np.require(state[name], requirements=["O", "W"]) for name in ContactBook._fields)
        )

    def _count_meetings(self, contacts: Contacts) -> NDArray[np.int32]:
        """Meter the handshakes that phones would have made, and return each contact's row in the meter."""
        known, rows = self.meter.meet(self.today, contacts.first, contacts.second)
        known &= self.rules.recognition
        for recognised in True, False:
            chosen = np.flatnonzero(known == recognised)
            sides = np.concatenate([contacts.first[chosen], contacts.second[chosen]])
            cost = self.meter.cost(channels_of(self.rules).meeting_frames(self.rules, recognised), HANDSHAKE)
            self.meter.count_alike(np.bincount(sides, minlength=self.people), rows[chosen], cost)
        return rows

    def _handed_over(self, private: Assessments) -> Assessments:
        if not self.rules.thresholds:
            return private
        level, zeros = advice(self.rules, private.risk), np.zeros(self.people)
        return Assessments(level, level, zeros, zeros)

    def _assess(self, marginals: Floats) -> None:
        book, rules, noise = self.book, self.rules, operations.NOTHING
        if rules.noise_scale:
            entropies = (self.setup.entropy(person, self.today) for person in range(self.people))
            noise = np.concatenate([normal_draws(entropy, rules.window) for entropy in entropies])
        self._map(lambda *people: operations.assess(book, rules, self.today, people, noise, marginals))

    def _update(self, number: int) -> None:
        self._map(lambda *people: operations.run_round(self.book, self.rules, self.today, number, people))

    def _map(self, work: Callable[[int, int], Answer]) -> list[Answer]:
        spread = self._threads.map if self._threads and len(self._chunks) > 1 else map
        return list(spread(work, *zip(*self._chunks, strict=True)))
