"""The engine whose phones are processes. It tells them what the world would, and measures what they do.

Frames travel through the servers and the radio alone. Phones report their own, but only for the meter.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...device.phone import Result
from ...network._mailbox import PostLog
from ...network.directory import Directory
from ...network.meter import HANDSHAKE
from ...network.pairs import encounters
from ...network.parcels import Parcels
from ...protocol._arrays import Floats, Records
from ...scenarios import chance
from ...scenarios.worlds.base import Contacts
from .._simulation.laboratory import Laboratory
from ..engines.base import Assessments, Engine, Mask, Setup, State, first_initiates
from .app import App, Done
from .radio import Held, Side
from .stack import Stack
from .tally import Tally


class RehearsalEngine(Engine):
    def __init__(self, setup: Setup, stack: Stack, restarts: float) -> None:
        super().__init__(setup)
        self.stack, self.tally, self._restarts = stack, Tally(self.people), restarts
        self.phone_seconds = 0.0
        stack.on_done = self._done
        self._laboratory = Laboratory(setup.faults.seed)
        self._ahead = self._draws("clock skew", 0) < setup.clock_skew
        self._on: list[int] = list(stack.phones)
        self._back: list[int] = []
        """Those that were off yesterday, and whose mail has waited."""
        self._directory = Directory(np.zeros(0, np.uint64), np.zeros(0, np.int32))

    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        stack, day = self.stack, self.today
        stack.day = day
        self.tally.start_day()
        for person in np.flatnonzero(
            self.setup.users & (self._draws("restarts", day) < self._restarts)
        ).tolist():
            stack.restart(person)
        listening = stack.run(
            App.start_day, {person: [day + int(self._ahead[person])] for person in stack.phones}
        )
        on = [person for person in stack.phones if not off[person]]
        self._on, self._back = on, sorted(set(on) - set(self._on))
        counts = np.zeros(self.people, np.int64)
        counts[list(listening)] = [len(addresses) // 8 for addresses in listening.values()]
        self._directory = Directory(
            np.frombuffer(b"".join(listening.values()), np.uint64).copy(),
            np.repeat(np.arange(self.people, dtype=np.int32), counts),
        )
        return counts // self.rules.address_slots

    async def observe(self, results: Records) -> None:
        own: defaultdict[int, list[Result]] = defaultdict(list)
        for person, day, outcome, likelihood in results.tolist():
            if person in self.stack.phones:
                own[person].append(Result(day, outcome, tuple(likelihood.tolist())))
        self.stack.run(App.observe, {person: [theirs] for person, theirs in own.items()})
        for person, day in self.positives_to_prove(results):
            if person in self.stack.phones:
                values = self.stack.run(App.proof_request, {person: [day]})[person]
                self.stack.run(App.take_proofs, {person: [day, self._laboratory.sign(day, values)]})

    async def exchange(self, rounds: range) -> None:
        log = PostLog()
        if rounds:
            self._poll(self._back)
        for number in rounds:
            posted = self.stack.run(App.post, {person: [number] for person in self._on})
            self.stack.servers.end_round()
            log.add(self._count_posts(posted))
            self._poll(self._on)
        if self.on_posts:
            self.on_posts(log.take())

    async def assess(self) -> Assessments:
        return Assessments(*self._ask(App.assess, (len(Assessments._fields),)).T)

    async def marginals(self) -> Floats:
        return self._ask(App.marginals, (self.rules.span(self.today) + 1, 3))

    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        self.meter.meet(self.today, contacts.first, contacts.second)
        meetings = encounters(self.people, contacts.first, contacts.second)
        measured = strengths.ravel()[meetings.contact].tolist()
        initiates = (
            first_initiates(contacts, self.today)[meetings.contact >> 1] != meetings.contact % 2
        ).tolist()
        peers, mirror, jobs, pairs = meetings.peers.tolist(), meetings.mirror.tolist(), {}, []
        for person in self._on:
            start, end = meetings.starts[person : person + 2].tolist()
            if start < end:
                jobs[person] = measured[start:end], initiates[start:end]
            pairs += [
                (Side(person, at - start), Side(peers[at], mirror[at]))
                for at in range(start, end)
                if initiates[at]
            ]
        for held in self.stack.meet(jobs, pairs):
            self._count_meeting(held)
        self.stack.run(App.part, dict.fromkeys(jobs, ()))

    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        known = self.stack.run(App.suspicions, dict.fromkeys(curious.tolist(), ()))
        found = np.full(len(curious), np.nan)
        for index, (person, victim) in enumerate(zip(curious.tolist(), victims.tolist(), strict=True)):
            addresses, heard = known[person]
            if len(theirs := np.array(heard)[self._listeners(addresses) == victim]):
                found[index] = theirs[-1]
        return found

    def in_flight(self) -> int:
        """Mail that nobody has fetched."""
        return self.meter.fates["sent"] - self.meter.fates["delivered"]

    def storage(self) -> list[int]:
        return list(self.stack.run(App.storage, dict.fromkeys(self.stack.phones, ())).values())

    def save(self) -> State:
        raise TypeError("a rehearsal's state is in its processes' folders, and it takes no checkpoints")

    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        raise TypeError("a rehearsal cannot be resumed")

    def _draws(self, purpose: str, day: int) -> Floats:
        return chance.uniform(self.setup.faults.seed, purpose, day, np.arange(self.people))

    def _listeners(self, addresses: bytes) -> NDArray[np.int32]:
        return self._directory.listeners(np.frombuffer(addresses, np.uint64).copy())

    def _poll(self, people: list[int]) -> None:
        for delivered, rejected in self.stack.run(App.poll, dict.fromkeys(people, ())).values():
            self.meter.fates.update(delivered=delivered, rejected=rejected)

    def _ask(self, job: Any, shape: tuple[int, ...]) -> Floats:
        answers = np.zeros((self.people, *shape))
        for person, answer in self.stack.run(job, dict.fromkeys(self._on, ())).items():
            answers[person] = answer
        return answers

    def _done(self, person: int, done: Done) -> None:
        self.phone_seconds += done.cpu_seconds
        for used in done.used:
            self.tally.add_visit(person, used)

    def _count_posts(self, posted: dict[int, list[bytes]]) -> Parcels:
        frames = [frame for own in posted.values() for frame in own]
        senders = np.repeat(np.array(list(posted), np.int32), [len(own) for own in posted.values()])
        sent = Parcels.of(b"".join(frames), [len(frame) for frame in frames], senders)
        sent = sent._replace(receivers=self._directory.listeners(sent.addresses()))
        self.meter.count(sent.senders, sent.receivers, sent.lengths)
        self.meter.note(uploads=sum(map(bool, posted.values())))
        self.meter.fates["sent"] += sent.size
        return sent

    def _count_meeting(self, held: Held) -> None:
        self.tally.add_connection(held)
        turns, people = np.arange(len(held.lengths)) % 2, np.array(held.people, np.int32)
        self.meter.count(
            people[turns], people[1 - turns], np.array(held.lengths, np.int32), purpose=HANDSHAKE
        )
