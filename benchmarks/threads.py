"""How the arrays engine scales over threads, on the geometric model with compact BP and a full window.

    python benchmarks/threads.py [--people N] [--threads N ...] [--repeats N]

The numbers of threads take turns, a day each. Speed-up is by the clock, so it needs that many idle cores.
The other two figures are from CPU time, and hold on a busy machine too: what the threads add to it, and the
share of it that the main thread spends alone, whose inverse limits the speed-up on any machine.
"""

import argparse
import os
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines.choice import run_async

WINDOW = 21
PARTS = {"sweeps": ("exchange",), "day": ("morning", "assess", "meet")}


def clocks() -> Any:
    return np.array([time.perf_counter(), time.process_time(), time.thread_time()])


async def measure(people: int, counts: list[int], repeats: int) -> dict[tuple[str, int], list[Any]]:
    """By part and number of threads, each day's seconds: by the clock, of CPU, and of the main thread."""
    sizes = {"epidemic.patients_zero": max(people // 1000, 1), "policy.tests_per_day": people * 6 // 1000}
    simulation = Simulation(api.load("geometric", {"engine": "arrays", "world.people": people} | sizes))
    spent: dict[str, Any] = {}

    def timed(work: Callable[..., Awaitable[Any]], part: str) -> Callable[..., Awaitable[Any]]:
        async def call(*arguments: Any) -> Any:
            before = clocks()
            answer = await work(*arguments)
            spent[part] = spent.get(part, 0) + clocks() - before
            return answer

        return call

    turns = defaultdict(list)
    async with simulation.running():
        for _ in range(WINDOW + 1):
            await simulation.step()
        engine: Any = simulation.engine
        for part, names in PARTS.items():
            for name in names:
                setattr(engine, name, timed(getattr(engine, name), part))
        for count in counts * repeats:
            with ThreadPoolExecutor(count) as threads:
                engine._threads = threads if count > 1 else None
                await simulation.step()
            for part in PARTS:
                turns[part, count].append(spent.pop(part))
    return turns


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--people", type=int, default=20_000)
    parser.add_argument("--threads", type=int, nargs="+", default=[max(os.cpu_count() or 1, 2)])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    counts = sorted({1, *options.threads})
    turns = run_async(measure, options.people, counts, options.repeats)
    print(f"{'':<8}{'threads':>8}{'speed-up':>10}{'CPU time':>10}{'serial':>8}")
    for part in PARTS:
        for count in counts[1:]:
            alone, shared = np.array(turns[part, 1]), np.array(turns[part, count])
            clock, cpu, _ = np.median(shared / alone, axis=0)
            serial = np.median(shared[:, 2] / shared[:, 1])
            print(f"{part:<8}{count:>8}{1 / clock:>10.2f}{cpu:>10.2f}{serial:>8.1%}")


if __name__ == "__main__":
    main()
