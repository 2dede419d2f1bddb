"""A rank holds only its share, and together the ranks give what one process gives.

The ranks here are threads that take turns, which start far sooner than MPI's; test_engines.py has those.
"""

import pickle
import shutil
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import FORMS, outcome, small_scenario

from riskmesh.network.ranks import Ranks
from riskmesh.orchestrator import api
from riskmesh.orchestrator._runs import capacity
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator._storage import checkpoint, claims
from riskmesh.scenarios.worlds import _geometric_share
from riskmesh.scenarios.worlds.registry import build_world


class Threads(Ranks):
    def __init__(self, rank, board, barrier, turn):
        self.rank, self.size = rank, len(board)
        self._board, self._barrier, self._turn = board, barrier, turn

    def _wait(self):
        self._turn.release()
        try:
            self._barrier.wait(200)
        finally:
            self._turn.acquire()

    def everyone(self, item):
        self._board[self.rank] = pickle.dumps(item)
        self._wait()
        items = [pickle.loads(data) for data in self._board]
        self._wait()
        return items

    def exchange(self, outgoing):
        return [items[self.rank] for items in self.everyone(outgoing)]

    def gather(self, item):
        return self.everyone(item) * (self.rank == 0)

    def add_up(self, array):
        array[...] = sum(self.everyone(array))


def on_ranks(size, work):
    board, barrier, turn, failures = [None] * size, threading.Barrier(size), threading.Lock(), []

    def one(rank):
        with turn:
            try:
                return work(Threads(rank, board, barrier, turn))
            except BaseException as error:
                failures.append(error)
                barrier.abort()

    with ThreadPoolExecutor(size) as threads:
        answers = list(threads.map(one, range(size)))
    if failures:
        raise failures[0]
    return answers


@pytest.mark.parametrize(
    ("people", "scale", "size"), [(3000, 1.0, 7), (3000, 0.3, 3), (500, 5.0, 2), (50, 1e-12, 2), (3, 1.0, 5)]
)
def test_a_share_of_the_world_has_its_peoples_contacts_and_no_others(people, scale, size, monkeypatch):
    monkeypatch.setattr(_geometric_share, "_PLACES_AT_ONCE", 700)
    scenario = small_scenario({"world.people": people, "world.scale": scale, "epidemic.transmission": 0.6})
    activity = np.random.default_rng(1).choice([0, 0.5, 1, 1], people)

    def lived(ranks):
        world = build_world(scenario, ranks)
        return [world.step(day, activity) for day in range(4)], world

    days, whole = lived(Ranks())
    for rank, (own_days, world) in enumerate(on_ranks(size, lived)):
        own = np.arange(rank * people // size, (rank + 1) * people // size)
        for everyones, theirs in zip(days, own_days, strict=True):
            expected = everyones.where(np.isin(everyones.first, own) | np.isin(everyones.second, own))
            assert np.array_equal(theirs.keys(), expected.keys())
        assert np.array_equal(world.states(), whole.states())
        assert np.array_equal(world.infectors[own], whole.infectors[own])


SPREAD_OUT = {
    "world.people": 70,
    "world.scale": 0.5,
    "days": 8,
    "epidemic.transmission": 0.5,
    "output.pair_people": 20,
    "output.tables": True,
    "output.checkpoint_seconds": 0,
}
FAULTS = {f"network.{key}": 0.1 for key in ("loss", "delay", "replay", "switched_off", "clock_skew")}
TABLES = ("daily", "pairs", "phones", "contacts", "tests", "risks", "infections", "courses")


def run_on(size, scenario, out, copy=None):
    """Resumes whatever is in `out`, and leaves in `copy` what it held after five days."""
    notes = []

    def work(ranks):
        def on_day(days):
            if copy and days == 6 and not ranks.rank:
                shutil.copytree(out, copy)

        options = RunOptions(out, True, report=False, ranks=ranks, on_day=on_day, on_note=notes.append)
        return run_scenario(scenario, options).summary

    summary = on_ranks(size, work)[0]
    tables = {name: (out / f"{name}.csv").read_bytes() for name in TABLES}
    return (outcome(summary), summary["privacy"], tables), notes


@pytest.mark.parametrize(
    "changes",
    [
        FORMS["compact"] | FAULTS | {"policy.adoption": 0.8, "epidemic.imports_per_day": 1},
        FORMS["lean"] | {"network.delivery": "mailbox", "privacy.thresholds": True},
        pytest.param(
            FORMS["mf"] | {"world.kind": "regular", "world.degree": 3, "network.delivery": "proximity"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_results_and_checkpoints_are_the_same_on_any_number_of_ranks(changes, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_CHUNK_BYTES", 200)
    scenario = small_scenario(SPREAD_OUT, changes)
    alone, _ = run_on(1, scenario, tmp_path / "one", tmp_path / "from one")
    assert run_on(3, scenario, tmp_path / "three", tmp_path / "from three")[0] == alone
    with (
        np.load(tmp_path / "from one" / claims.STATE) as one,
        np.load(tmp_path / "from three" / claims.STATE) as three,
    ):
        for name in one.files:
            if name.startswith(("meter/", "audit/", "findings/", "authority/")):
                assert one[name].shape == three[name].shape, name
                assert one[name].tobytes() == three[name].tobytes(), name
    assert run_on(2, scenario, tmp_path / "from three") == (alone, ["Resuming from day 5."] * 2)


def test_a_checkpoint_that_one_rank_cannot_read_stops_them_all(tmp_path):
    scenario = small_scenario(SPREAD_OUT, {"policy.strategy": "random"})
    run_on(1, scenario, tmp_path / "whole", tmp_path / "begun")

    def work(ranks):
        out = tmp_path / ("elsewhere" if ranks.rank else "begun")
        with pytest.raises(api.InputError, match=r"elsewhere.* is damaged"):
            run_scenario(scenario, RunOptions(out, resume=True, report=False, ranks=ranks))

    on_ranks(2, work)


class AmongSilent(Ranks):
    rank, size = 50, 100


async def test_a_rank_keeps_little_of_other_ranks_people():
    def scenario(people):
        return small_scenario({"world.people": people, "policy.strategy": "random", "policy.start_day": 0})

    await Simulation(scenario(200), AmongSilent()).step()  # loads the kernels
    tracemalloc.start()
    try:
        simulation = Simulation(scenario(300_000), AmongSilent())
        await simulation.step()
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 50 * 300_000  # the whole world's pairs alone take 470 bytes a person
    assert peak < capacity.estimate(scenario(300_000), 100) - capacity.estimate(scenario(200), 100)


def test_only_a_world_that_is_shared_fits_by_adding_ranks(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 2.2e9)
    people = {"world.people": 10**7}
    capacity.check_memory(api.load("geometric", people), ranks=1000)
    for changes, ranks in (
        ({}, 100),
        ({"world.kind": "regular"}, 1000),
        ({"output.pair_people": 10**7}, 1000),
        ({"world.people": 10**8}, 10_000),
    ):
        with pytest.raises(api.InputError, match="needs about"):
            capacity.check_memory(api.load("geometric", people | changes), ranks)
