"""One rank of a large geometric job, run alone: `scaling.py cluster`.

It is a whole `riskmesh run`, with its tables and report, and a checkpoint after the last day. The other ranks
are stand-ins that say what this one says, so that whatever is gathered has its true size. A phone's contacts
with other ranks' phones are turned to phones of its own rank, so that it keeps its number of links.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskmesh.network._share import Share
from riskmesh.network.meter import _Pairs
from riskmesh.network.parcels import Parcels
from riskmesh.network.ranks import Ranks
from riskmesh.orchestrator._runs import capacity
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator._simulation.day_loop import Day, Simulation
from riskmesh.orchestrator._simulation.sensing import Sensing
from riskmesh.orchestrator._storage import checkpoint
from riskmesh.scenarios.schema import Scenario
from riskmesh.scenarios.worlds._geometric_share import Infections
from riskmesh.scenarios.worlds.base import Contacts, World

_PIECES = 16
LEFT_OUT = f"""Left out:
- the MPI library, the time that messages travel, and waiting for other ranks;
- the addresses of the neighbouring ranks' phones, and the copies of frames that cross to them;
- the time to write the other ranks' rows and saves. They come a piece at a time, and {_PIECES} stand for all;
- resuming, and an epidemic that has reached most people."""


class Echoes(Ranks):
    """A rank whose colleagues each repeat what it says, about their own people."""

    def __init__(self, rank: int, size: int, people: int) -> None:
        self.rank, self.size, self._people = rank, size, people
        self._starts, self._pieces = self.bounds(people), 0

    def everyone(self, item: Any) -> list[Any]:
        if not isinstance(item, _Pairs | Infections):
            return [item] * self.size
        shifts = (self._starts[:-1] - self._starts[self.rank]).tolist()
        return [type(item)(*((people + shift) % self._people for people in item)) for shift in shifts]

    def gather(self, item: Any) -> list[Any]:
        if self.rank:
            return []
        if not isinstance(item, Parcels):
            return [item] * self.size
        self._pieces += item.size > 0
        return [item.packed() for _ in range(self.size)] if self._pieces <= _PIECES else [Parcels.none()]

    def _in_turn(self, item: Any) -> Iterator[Any]:
        return iter([] if self.rank else [item] * min(self.size, _PIECES))

    def add_up(self, array: NDArray[Any]) -> None:
        if len(array) == self._people:
            start, end = self._starts[self.rank : self.rank + 2]
            array[:] = np.resize(np.roll(array[start:end], start), len(array))  # MPI too may need a copy


class Folded(Sensing):
    """Contacts that leave the share at its top come in at its bottom, in place of those from below."""

    def __init__(self, scenario: Scenario, world: World, share: Share) -> None:
        super().__init__(scenario, world)
        self._share = share

    def noticed(self, day: int, contacts: Contacts) -> tuple[Contacts, NDArray[np.float64]]:
        share = self._share
        own = contacts.where(share.holds(contacts.first))
        second = share.start + share.rows(own.second) % share.size
        return super().noticed(day, Contacts.of(own.first, second, own.strength))


class Measured(Simulation):
    def __init__(self, folder: Path, scenario: Scenario, ranks: Ranks, **options: Any) -> None:
        super().__init__(scenario, ranks, **options)
        self.sensing, self._folder = Folded(scenario, self.world, self._share), folder
        _tell("built")

    async def step(self) -> Day:
        start = time.process_time()
        day = await super().step()
        if self.finished:
            links = self.meter.pairs.links(self.world.people, len(self.daily))[self._share.own].mean()
            _tell(f"last day {time.process_time() - start:.1f} CPU s, with {links:.1f} links a phone")
            checkpoint.write(self._folder / "state.npz", self, 0, 0)
            _tell("checkpoint taken")
        return day


def _tell(stage: str) -> None:
    print(f"{capacity.peak_memory() / 1e9:5.2f} GB at most so far: {stage}", flush=True)


def run_one_rank(scenario: Scenario, rank: int, ranks: int) -> None:
    job = Echoes(rank, ranks, scenario.world.people)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_scenario(scenario, RunOptions(folder / "out", ranks=job, _stand_in=partial(Measured, folder)))
    _tell("results written")
    memory, estimate = capacity.peak_memory() / 1e9, capacity.estimate(scenario, ranks) / 1e9
    print(f"Rank {rank} of {ranks:,} peaked at {memory:.2f} GB, where {estimate:.2f} were estimated.")
    print(LEFT_OUT)
