"""Speed as ratios, measured side by side: CPU time on one thread, on the geometric model.

    python benchmarks/speed.py [--people N] [--mean-field-people N] [--repeats N]

The authors' programs are timed too where they can be imported; see peers.py. Each figure is the least of
the repeats, ours and theirs alike, since other work on the machine can only add time.
"""

import argparse
import gc
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

os.environ |= {"RISKMESH_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import msgpack
import numpy as np
import peers
from nacl import bindings

from riskmesh.orchestrator import api
from riskmesh.orchestrator.engines.choice import run_async
from riskmesh.orchestrator.simulation import Simulation

WINDOW, SIB_SWEEPS = 21, 40


class Timing(NamedTuple):
    """Seconds are for one person."""

    day: float
    """All that the engine does in a day: window, keys, rounds, scores, meetings and metering."""
    round: float
    messages: float
    """For one person in one round."""
    payload: int
    contacts: list[api.Contacts]
    observations: list[peers.Observation]


async def measure(people: int, repeats: int, changes: dict[str, Any]) -> Timing:
    """Live through a window, and then time whole days of the closed loop."""
    shrink = api.load("geometric").world.people / people
    sizes = {
        "world.people": people,
        "epidemic.patients_zero": round(10 / shrink),
        "policy.tests_per_day": round(60 / shrink),
    }
    simulation = Simulation(api.load("geometric", sizes | changes))
    contacts, observations, days, rounds = [], [], [], []
    async with simulation.running():
        engine, exchange = simulation.engine, simulation.engine.exchange

        async def timed_exchange(numbers: range) -> None:
            start = time.process_time()
            await exchange(numbers)
            rounds.append((time.process_time() - start) / max(len(numbers), 1))

        engine.exchange = timed_exchange
        for number in range(WINDOW + repeats):
            before = simulation.engine_seconds
            day = await simulation.step()
            days.append(simulation.engine_seconds - before)
            if number < WINDOW:
                contacts.append(day.contacts)
                observations += day.decisions.tests[["person", "outcome", "day"]].tolist()
    messages = day.row["messages"] / engine.rules.rounds_on(WINDOW) / people
    payload = day.row["payload"] // max(day.row["messages"], 1)
    # Lean BP's work follows the epidemic, so its quietest day would flatter it.
    typical = np.mean if engine.rules.messages == "lean" else min
    return Timing(
        typical(days[WINDOW:]) / people,
        min(rounds[WINDOW:]) / people,
        messages,
        payload,
        contacts,
        observations,
    )


def bare_message(payload_bytes: int, count: int = 20_000) -> float:
    """The floor: pack, seal, open and unpack one message, through PyNaCl's own functions and nothing else."""
    key, nonce, message = bytes(32), bytes(24), (5, bytes(3), bytes(max(payload_bytes - 9, 0)))
    start = time.process_time()
    for _ in range(count):
        sealed = bindings.crypto_secretbox(msgpack.packb(message), nonce, key)
        msgpack.unpackb(bindings.crypto_secretbox_open(sealed, nonce, key))
    return (time.process_time() - start) / count


def least(repeats: int, work: Callable[[], Any]) -> Any:
    answers = [work() for _ in range(repeats)]
    return None if answers[0] is None else min(answers)


def show(what: str, ours: float, theirs: float | None, peer: str) -> None:
    beside = f"{theirs * 1e6:9.2f} µs  {theirs / ours:5.1f} times ours" if theirs else "  cannot be imported"
    print(f"{what:<38}{ours * 1e6:8.2f} µs   {peer:<28}{beside}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--people", type=int, default=4000)
    parser.add_argument("--mean-field-people", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=4)
    options = parser.parse_args()
    people, repeats = options.people, options.repeats
    print("CPU time for one person, with a full window")

    arrays = run_async(measure, people, repeats, {"engine": "arrays"})
    sib = least(repeats, lambda: peers.sib_sweep(arrays.contacts, people, arrays.observations))
    sweep = sib[0] / people if sib else None
    show("BP sweep, arrays", arrays.round, sweep, "sib's sweep")

    compact = run_async(measure, people, repeats, {"policy.start_day": WINDOW - 1})
    show("compact BP round, encrypted phones", compact.round, sweep, "sib's sweep")
    floor = least(repeats, lambda: bare_message(compact.payload)) * compact.messages
    show("", compact.round, floor, f"{compact.messages:.0f} bare sealed messages")
    gc.collect()

    lean = run_async(measure, people, repeats, {"bp.messages": "lean"})
    show(
        "lean BP day, encrypted phones", lean.day, sweep and sweep * SIB_SWEEPS, f"sib's {SIB_SWEEPS} sweeps"
    )
    gc.collect()

    crowd = options.mean_field_people
    field = run_async(measure, crowd, repeats, {"engine": "arrays", "policy.strategy": "mf"})
    theirs = least(repeats, lambda: peers.authors_mean_field_day(field.contacts, crowd, field.observations))
    show("MF day, arrays", field.day, theirs and theirs / crowd, "the authors' ranker")


if __name__ == "__main__":
    main()
