"""Speed as ratios, measured side by side: CPU time on one thread, on the geometric model.

    python benchmarks/speed.py [--people N] [--mean-field-people N] [--repeats N] [--only ROWS]

The authors' programs are timed too where they can be imported; see peers.py. A machine's speed drifts, so
their work and ours take turns, and each figure is the median of the turns. The floor of an encrypted day or
round is libsodium's own time for the calls that the phones made in it; see _floor.py.
"""

import argparse
import gc
import os
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from statistics import median
from typing import Any

os.environ |= {"RISKMESH_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import peers
from _floor import Log
from _profile import FRAMES, MEETINGS, sampled

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines.choice import run_async

WINDOW, SIB_SWEEPS = 21, 40
ROWS = ("arrays", "compact", "version-1", "lean", "mean-field")
Turns = dict[str, list[float]]
"""Seconds for one person, on each timed day. `day` is all that the engine does: window, keys, rounds, scores,
meetings and metering. `round` is an update of every person, and the delivery of every message.
On phones, `floor` and `round floor` are libsodium's share, and `part: ...` is the day's profile."""
Parts = defaultdict[str, float]
_MOST_CALLS = 2000
"""Of libsodium, by one phone in a day."""


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


async def measure(people: int, repeats: int, changes: dict[str, Any]) -> Turns:
    """Live through a window, and then time whole days of the closed loop, each followed by the peer."""
    shrink = api.load("geometric").world.people / people
    sizes = {
        "world.people": people,
        "epidemic.patients_zero": round(10 / shrink),
        "policy.tests_per_day": round(60 / shrink),
    }
    simulation = Simulation(api.load("geometric", sizes | changes))
    contacts, observations, turns = [], [], defaultdict(list)
    async with simulation.running():
        engine, exchange = simulation.engine, simulation.engine.exchange
        log, rounds = Log(_MOST_CALLS * people) if simulation.scenario.engine == "phones" else None, [0, 0]

        async def timed_exchange(numbers: range) -> None:
            rounds[0], start = len(log or ()), time.process_time()
            await exchange(numbers)
            turns["round"].append((time.process_time() - start) / len(numbers))
            rounds[1] = len(log or ())

        for _ in range(WINDOW):
            day = await simulation.step()
            contacts.append(day.contacts)
            observations += day.decisions.tests[["person", "outcome", "day"]].tolist()
        mean_field = engine.rules.method == "mf"
        sweep = None if mean_field else peers.sib_sweep(contacts, people, observations)
        engine.exchange, parts = timed_exchange, Parts(float)
        for name in ("morning", "assess", "meet") * (log is not None):
            setattr(engine, name, profiled(getattr(engine, name), parts))
        for _ in range(repeats):
            before = simulation.engine_seconds
            with nullcontext() if log is None else log.open():
                await simulation.step()
            turns["day"].append(simulation.engine_seconds - before)
            if log:
                note_floor(turns, parts, log.seconds(*rounds), log.seconds(rounds[1]))
                turns["round floor"][-1] /= engine.rules.rounds_on(WINDOW)
            if sweep:
                turns["peer"].append(seconds(sweep))
            elif mean_field and (theirs := peers.authors_mean_field_day(contacts, people, observations)):
                turns["peer"].append(theirs)
    gc.collect()
    return defaultdict(list, {name: [value / people for value in values] for name, values in turns.items()})


def profiled(stage: Callable[..., Awaitable[Any]], parts: Parts) -> Callable[..., Awaitable[Any]]:
    async def run(*arguments: Any) -> Any:
        with sampled(parts):
            return await stage(*arguments)

    return run


def note_floor(turns: Turns, parts: Parts, rounds: dict[str, float], meetings: dict[str, float]) -> None:
    """Add a day's floor, and move its profile from `parts` with libsodium's time set apart."""
    turns["round floor"].append(sum(rounds.values()))
    turns["floor"].append(sum(rounds.values()) + sum(meetings.values()))
    parts[FRAMES] -= sum(rounds.values())
    parts[MEETINGS] -= sum(meetings.values())
    parts.update({f"libsodium: {name}": rounds[name] + meetings[name] for name in rounds})
    for name, spent in parts.items():
        turns[f"part: {name}"].append(spent)
    parts.clear()


def show_floor(ours: list[float], floor: list[float]) -> None:
    if floor:
        ratios = [own / least for own, least in zip(ours, floor, strict=True)]
        beside = f"{median(floor) * 1e6:9.2f} µs; ours is {median(ratios):.2f} times that"
        print(f"{'':<50}{'its libsodium calls':<24}{beside} ({min(ratios):.2f} to {max(ratios):.2f})")


def show_profile(turns: Turns) -> None:
    parts = {name[6:]: sum(spent) for name, spent in turns.items() if name.startswith("part: ")}
    for name in sorted(parts, key=lambda name: (not name.startswith("libsodium"), -parts[name])):
        each, share = parts[name] / len(turns["day"]), parts[name] / sum(parts.values())
        print(f"    {name:<46}{each * 1e6:7.1f} µs {share:4.0%}")


def sib_days(turns: Turns) -> list[float]:
    return [sweep * SIB_SWEEPS for sweep in turns["peer"]]


def show(what: str, ours: list[float], peer: str, theirs: list[float]) -> None:
    beside = "cannot be imported"
    if theirs:
        ratios = [other / own for own, other in zip(ours, theirs, strict=True)]
        beside = f"{median(theirs) * 1e6:9.2f} µs {median(ratios):5.1f} times ours"
        beside += f" ({min(ratios):.1f} to {max(ratios):.1f})"
    print(f"{what:<36}{median(ours) * 1e6:8.2f} µs   {peer:<24}{beside}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--people", type=int, default=4000)
    parser.add_argument("--mean-field-people", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
    options = parser.parse_args()
    people, repeats = options.people, options.repeats
    print("CPU time for one person, with a full window")

    if "arrays" in options.only:
        arrays = run_async(measure, people, repeats, {"engine": "arrays"})
        show("BP sweep, arrays", arrays["round"], "sib's sweep", arrays["peer"])
        show("compact BP day, arrays", arrays["day"], f"sib's {SIB_SWEEPS} sweeps", sib_days(arrays))

    if "compact" in options.only:
        compact = run_async(measure, people, repeats, {"policy.start_day": WINDOW - 1})
        show("compact BP round, encrypted phones", compact["round"], "sib's sweep", compact["peer"])
        show_floor(compact["round"], compact["round floor"])
        show(
            "compact BP day, encrypted phones",
            compact["day"],
            f"sib's {SIB_SWEEPS} sweeps",
            sib_days(compact),
        )

    if "version-1" in options.only:
        old = run_async(measure, people, repeats, {"policy.start_day": WINDOW - 1, "protocol.version": 1})
        show("compact BP round, version 1", old["round"], "sib's sweep", old["peer"])

    if "lean" in options.only:
        lean = run_async(measure, people, repeats, {"bp.messages": "lean"})
        show("lean BP day, encrypted phones", lean["day"], f"sib's {SIB_SWEEPS} sweeps", sib_days(lean))
        show_floor(lean["day"], lean["floor"])
        show_profile(lean)

    if "mean-field" in options.only:
        changes = {"engine": "arrays", "policy.strategy": "mf"}
        field = run_async(measure, options.mean_field_people, repeats, changes)
        show("MF day, arrays", field["day"], "the authors' ranker", field["peer"])


if __name__ == "__main__":
    main()
