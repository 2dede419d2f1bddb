"""Speed as ratios, measured side by side: CPU time on one thread, on the geometric model.

    python benchmarks/speed.py [--people N] [--mean-field-people N] [--repeats N]

The authors' programs are timed too where they can be imported; see peers.py. A machine's speed drifts, so
their work and ours take turns, and each figure is the median of the turns.
"""

import argparse
import gc
import os
import time
from collections import defaultdict
from collections.abc import Callable
from statistics import median
from typing import Any

os.environ |= {"RISKMESH_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import msgpack
import peers
from nacl import bindings

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines.choice import run_async

WINDOW, SIB_SWEEPS = 21, 40
Turns = dict[str, list[float]]
"""Seconds for one person, on each timed day. `day` is all that the engine does: window, keys, rounds, scores,
meetings and metering. `round` is an update of every person, and the delivery of every message."""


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

        async def timed_exchange(numbers: range) -> None:
            start = time.process_time()
            await exchange(numbers)
            turns["round"].append((time.process_time() - start) / len(numbers))

        for _ in range(WINDOW):
            day = await simulation.step()
            contacts.append(day.contacts)
            observations += day.decisions.tests[["person", "outcome", "day"]].tolist()
        mean_field = engine.rules.method == "mf"
        sweep = None if mean_field else peers.sib_sweep(contacts, people, observations)
        engine.exchange = timed_exchange
        for _ in range(repeats):
            before = simulation.engine_seconds
            row = (await simulation.step()).row
            turns["day"].append(simulation.engine_seconds - before)
            if sweep:
                turns["peer"].append(seconds(sweep))
            elif mean_field and (theirs := peers.authors_mean_field_day(contacts, people, observations)):
                turns["peer"].append(theirs)
            one_message = bare_message(row["payload"] // max(row["messages"], 1))
            turns["floor"].append(one_message * row["messages"] / engine.rules.rounds_on(WINDOW))
    gc.collect()
    return defaultdict(list, {name: [value / people for value in values] for name, values in turns.items()})


def bare_message(payload_bytes: int, count: int = 20_000) -> float:
    """The floor: pack, seal, open and unpack one message, through PyNaCl's own functions and nothing else."""
    key, nonce, message = bytes(32), bytes(24), (5, bytes(3), bytes(max(payload_bytes - 9, 0)))
    start = time.process_time()
    for _ in range(count):
        sealed = bindings.crypto_secretbox(msgpack.packb(message), nonce, key)
        msgpack.unpackb(bindings.crypto_secretbox_open(sealed, nonce, key))
    return (time.process_time() - start) / count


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
    options = parser.parse_args()
    people, repeats = options.people, options.repeats
    print("CPU time for one person, with a full window")

    arrays = run_async(measure, people, repeats, {"engine": "arrays"})
    show("BP sweep, arrays", arrays["round"], "sib's sweep", arrays["peer"])
    show("compact BP day, arrays", arrays["day"], f"sib's {SIB_SWEEPS} sweeps", sib_days(arrays))

    compact = run_async(measure, people, repeats, {"policy.start_day": WINDOW - 1})
    show("compact BP round, encrypted phones", compact["round"], "sib's sweep", compact["peer"])
    show("", compact["round"], "its messages, bare", compact["floor"])
    show("compact BP day, encrypted phones", compact["day"], f"sib's {SIB_SWEEPS} sweeps", sib_days(compact))

    lean = run_async(measure, people, repeats, {"bp.messages": "lean"})
    show("lean BP day, encrypted phones", lean["day"], f"sib's {SIB_SWEEPS} sweeps", sib_days(lean))

    field = run_async(
        measure, options.mean_field_people, repeats, {"engine": "arrays", "policy.strategy": "mf"}
    )
    show("MF day, arrays", field["day"], "the authors' ranker", field["peer"])


if __name__ == "__main__":
    main()
