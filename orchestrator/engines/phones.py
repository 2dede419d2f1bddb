"""The phones engine: a trio task for each phone, and nothing between them but the bus."""

import gc
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import trio
from numpy.typing import NDArray

from ...device import explain
from ...device.agent import Agent, Barrier
from ...device.phone import Phone, Result
from ...network._mailbox import PostLog
from ...network.bus import HELD, Bus, Port
from ...network.pairs import _encounters_of
from ...network.parcels import Parcels
from ...protocol._arrays import Floats, Records
from ...scenarios import chance
from ...scenarios.worlds.base import Contacts
from .._simulation.laboratory import Laboratory
from .._storage.spread import Saved, chunks, rows_at, rows_where, spread_over, stretches_at
from .base import Assessments, Engine, Mask, Piece, Setup, State, first_initiates
from .hosts import Host

_BATCH = 256
"""Tasks woken at once. trio shuffles a batch, and a small one keeps neighbours together in the cache."""
_MEETING_TURNS = 8
"""The longest meeting of honest phones takes seven."""
_NEW_OBJECTS, _NEW_OBJECTS_A_PHONE = 10_000, 30
"""The collector runs after so many more objects. Once the window is full, only cycles add to their number."""
_STORAGE_SAMPLE = 200
_SAVED_AT_ONCE = 256
"""Phones in one piece of a checkpoint. All their saves together would take as much memory as they do."""


@dataclass(frozen=True)
class Restarts:
    chance: float = 0.0
    save_every_days: int = 1


class PhonesEngine(Engine):
    def __init__(self, setup: Setup, host_of: Callable[[int], Host], restarts: Restarts) -> None:
        super().__init__(setup)
        self.bus = Bus(self.people, self.meter, setup.faults, setup.ranks)
        self.bus.delivery, self.bus.keeps_mail = self.delivery, self.rules.keeps_mail
        start, end = setup.ranks.bounds(self.people)[setup.ranks.rank : setup.ranks.rank + 2]
        self._host_of, self._restarts, self._barrier = host_of, restarts, Barrier()
        self.agents = {
            person: Agent(host_of(person).create(), Port(self.bus, person), self._barrier)
            for person in (start + np.flatnonzero(setup.users[start:end])).tolist()
        }
        self._on, self._laboratory = list(self.agents), Laboratory(setup.faults.seed)
        luck = chance.uniform(setup.faults.seed, "clock skew", 0, np.array(self._on, np.int64))
        self.ahead = dict(zip(self._on, (luck < setup.clock_skew).astype(int).tolist(), strict=True))
        """The days by which each phone's clock is fast."""
        self._flash: dict[int, bytes] = {}
        """With restarts, each phone's last save."""

    @asynccontextmanager
    async def running(self) -> AsyncIterator["PhonesEngine"]:
        async with trio.open_nursery() as nursery:
            for agent in self.agents.values():
                nursery.start_soon(agent.run, name="phone")
            await trio.lowlevel.checkpoint()
            # Phones make no cycles. Left alone, the collector would walk all of them again and again, at a
            # cost per phone that rises with their number; `start_day` runs it instead, when it may be needed.
            collecting = gc.isenabled()
            gc.freeze()
            gc.disable()
            try:
                yield self
            finally:
                gc.unfreeze()
                if collecting:
                    gc.enable()
                nursery.cancel_scope.cancel()

    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        day = self.today
        if gc.get_count()[0] > _NEW_OBJECTS + _NEW_OBJECTS_A_PHONE * len(self.agents):
            gc.collect()
        if self._restarts.chance:
            self._restart()
        await self._run(
            (person, Agent.start_day, day + self.ahead[person], self.setup.entropy(person, day))
            for person in self.agents
        )
        self._on = [person for person in self.agents if not off[person]]
        return self.bus.start_day(day, off) // self.rules.address_slots

    async def observe(self, results: Records) -> None:
        own: defaultdict[int, list[Result]] = defaultdict(list)
        for person, day, outcome, likelihood in results.tolist():
            if person in self.agents:
                own[person].append(Result(day, outcome, tuple(likelihood.tolist())))
        await self._run((person, Agent.observe, theirs) for person, theirs in own.items())
        for person, day in self.positives_to_prove(results):
            await self._run([(person, Agent.prove, day, self._laboratory.sign)] * (person in self.agents))

    async def exchange(self, rounds: range) -> None:
        agents, first, log = self.agents, self._share.start, PostLog()
        for number in rounds:
            mail = self.bus.inboxes.waiting().tolist()
            await self._run(
                (person, Agent.round, number)
                for person in self._on
                if mail[person - first] or agents[person].awake
            )
            self.meter.note(uploads=len(self.bus.outbox))
            self.bus.carry(log if self.on_posts else None)
        if self.on_posts:
            self.on_posts(log.take())

    async def assess(self) -> Assessments:
        return Assessments(*(await self._ask(Agent.assess, (len(Assessments._fields),))).T)

    async def _assess_share(self) -> Assessments:
        return Assessments(*(await self._ask_share(Agent.assess, (len(Assessments._fields),))).T)

    async def marginals(self) -> Floats:
        return await self._ask(Agent.marginals, (self.rules.span(self.today) + 1, 3))

    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        share, first = self._share, self._share.start
        if not share.is_whole:
            own = share.holds(contacts.first) | share.holds(contacts.second)
            contacts, strengths = contacts.where(own), strengths[own]
        self.meter.meet(self.today, contacts.first, contacts.second)
        meetings = _encounters_of(share, contacts.first, contacts.second)
        measured, starts = strengths.ravel()[meetings.contact], meetings.starts.tolist()
        present = [person for person in self._on if starts[person - first] < starts[person - first + 1]]
        initiates = first_initiates(contacts, self.today)[meetings.contact >> 1] != meetings.contact % 2

        def opening(person: int) -> tuple[Any, ...]:
            own = slice(starts[person - first], starts[person - first + 1])
            job = (person, Agent.meet, measured[own].tolist())
            if self.rules.version == 1:
                return job
            return *job, self.setup.entropy(person, self.today, b"meetings"), initiates[own].tolist()

        await self._run(map(opening, present))
        for _ in range(_MEETING_TURNS):
            if not self.bus.carry_near(meetings):
                break
            spoken_to = first + np.flatnonzero(self.bus.inboxes.waiting())
            await self._run((person, Agent.converse) for person in spoken_to.tolist())
        self.bus.outbox.clear()
        await self._run((person, Agent.part) for person in present)

    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        found = np.zeros((2, len(curious)))
        for index, (person, victim) in enumerate(zip(curious.tolist(), victims.tolist(), strict=True)):
            if person in self.agents and isinstance(phone := self.agents[person].phone, Phone):
                addresses, heard = explain.suspicions(phone)
                theirs = heard[
                    self.bus.directory.listeners(np.frombuffer(addresses, np.uint64).copy()) == victim
                ]
                if len(theirs):
                    found[:, index] = 1, theirs[-1]
        self.setup.ranks.add_up(found)
        return np.where(found[0] > 0, found[1], np.nan)

    def in_flight(self) -> int:
        return self.bus.in_flight()

    def storage(self) -> list[int]:
        step = max(self.people // _STORAGE_SAMPLE, 1)
        sizes = [len(self._save(person)) for person in self.agents if person % step == 0]
        return [size for part in self.setup.ranks.everyone(sizes) for size in part]

    def save(self) -> dict[str, Saved]:
        state: dict[str, Saved] = {"tick": np.array(self.bus.tick)}
        for name, held in (self.bus.held | {"stored": self.bus.stored}).items():
            state |= self._spread(name, held)
        return state

    def save_in_pieces(self) -> Iterator[Piece]:
        yield from super().save_in_pieces()
        people, size = list(self.agents), max(_SAVED_AT_ONCE // self.setup.ranks.size, 1)
        blocks = -(-max(self.setup.ranks.everyone(len(people))) // size)
        yield "blocks", np.array(blocks)
        for block in range(blocks):
            chosen = people[block * size : (block + 1) * size]
            phones = {person: self._save(person) for person in chosen}
            flash = {person: self._flash[person] for person in chosen if person in self._flash}
            for name, saves in ("phones", phones), ("flash", flash):
                yield from self._gathered(f"{name}.{block}", _as_parcels(saves)).items()

    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        here = np.zeros(self.people, bool)
        here[list(self.agents)] = True

        def local(name: str) -> Parcels:
            whole = Parcels(*(state[f"{name}.{column}"] for column in Parcels._fields))
            return whole.where(here[whole.receivers]).packed()

        self.today, self.bus.tick = day, int(state["tick"])
        self.bus.held = {name: self._own_frames(state, name, here) for name in HELD}
        if self.rules.keeps_mail:
            self.bus.stored = self._own_frames(state, "stored", here)
        for block in range(int(state["blocks"])):
            self._flash |= _as_saves(local(f"flash.{block}"))
            for person, data in _as_saves(local(f"phones.{block}")).items():
                agent = self.agents[person]
                agent.phone = self._host_of(person).restore(
                    agent.phone, data, day + 1 + self.ahead[person], -1
                )

    def _spread(self, name: str, own: Parcels) -> dict[str, Saved]:
        """The frames in flight on all ranks may be too many for one to gather."""
        ranks, own = self.setup.ranks, own.packed()
        earlier = sum(ranks.everyone(len(own.data))[: ranks.rank])
        columns = own._replace(starts=own.starts + earlier)._asdict()
        return {f"{name}.{column}": spread_over(ranks, values) for column, values in columns.items()}

    def _own_frames(self, state: Mapping[str, NDArray[Any]], name: str, here: Mask) -> Parcels:
        """Those of the frames that `_spread` saved whose receivers are `here`."""
        rows = rows_where(here[receivers] for receivers in chunks(state, f"{name}.receivers"))
        starts, lengths, *others = (
            rows_at(state, f"{name}.{column}", rows) for column in Parcels._fields[1:]
        )
        data = stretches_at(state, f"{name}.data", starts, starts + lengths)
        return Parcels(data, np.cumsum(lengths, dtype=np.int64) - lengths, lengths, *others)

    def _gathered(self, name: str, local: Parcels) -> State:
        whole = Parcels.joined(self.setup.ranks.gather(local))
        return {f"{name}.{column}": values for column, values in whole._asdict().items()}

    def _restart(self) -> None:
        """Overnight, phones that are due to save do so; then some are killed."""
        if self.today % self._restarts.save_every_days == 0:
            self._flash = {person: self._save(person) for person in self.agents}
        people = np.array(list(self.agents), np.int64)
        killed = (
            chance.uniform(self.setup.faults.seed, "restarts", self.today, people) < self._restarts.chance
        )
        for person in people[killed].tolist():
            agent = self.agents[person]
            day = self.today + self.ahead[person]
            agent.phone = self._host_of(person).restore(agent.phone, self._flash[person], day, -1)

    def _save(self, person: int) -> bytes:
        return self._host_of(person).save(self.agents[person].phone)

    async def _run(self, jobs: Iterable[tuple[Any, ...]]) -> None:
        """Hand out (person, job, arguments...), and wait until all are done."""
        agents = self.agents
        for count, (person, *job) in enumerate(jobs, 1):
            agents[person].wake(*job)
            if count % _BATCH == 0:
                await self._barrier.wait()
        await self._barrier.wait()

    async def _ask(self, job: Callable[[Agent], Any], shape: tuple[int, ...]) -> Floats:
        answers = np.zeros((self.people, *shape))
        answers[self._share.own] = await self._ask_share(job, shape)
        self.setup.ranks.add_up(answers)
        return answers

    async def _ask_share(self, job: Callable[[Agent], Any], shape: tuple[int, ...]) -> Floats:
        await self._run((person, job) for person in self._on)
        answers = np.zeros((self._share.size, *shape))
        if self._on:
            answers[self._share.rows(np.array(self._on))] = [
                self.agents[person].answer for person in self._on
            ]
        return answers


def _as_parcels(saves: dict[int, bytes]) -> Parcels:
    owners = np.array(list(saves), np.int32)
    return Parcels.of(b"".join(saves.values()), [len(data) for data in saves.values()], owners)._replace(
        receivers=owners
    )


def _as_saves(parcels: Parcels) -> dict[int, bytes]:
    return {person: parcels.frame(index) for index, person in enumerate(parcels.receivers.tolist())}
