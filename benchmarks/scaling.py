"""How time and memory grow with people and ranks, for compact BP on the geometric model.

    python benchmarks/scaling.py people [--engine E] [--sizes 10000,100000]
    python benchmarks/scaling.py ranks [--people 10000]
    python benchmarks/scaling.py cluster --people 10000000 --ranks 1000 [--rank 500]

Each run fills the 21-day window with meetings, and then exchanges messages for `--days` days. Memory is the
process's peak above that of the same run with 100 people. The world's part of it is that of a run with no
phones. `cluster` runs one rank of a large job, with the default metering and output and with stand-ins for
the other ranks. It gives the process's whole peak, and says what that leaves out.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from one_rank import run_one_rank

from riskmesh.orchestrator import api

WINDOW = 21
Summary = dict[str, Any]


def settings_for(people: int, days: int) -> dict[str, Any]:
    return {
        "world.people": people,
        "epidemic.patients_zero": max(people // 1000, 1),
        "policy.tests_per_day": people * 6 // 1000,
        "policy.start_day": WINDOW,
        "days": WINDOW + days,
    }


def run(people: int, engine: str, days: int, ranks: int = 1, strategy: str = "bp") -> tuple[Summary, float]:
    """In a process of its own. Returns the summary, and the seconds by the clock."""
    settings = settings_for(people, days) | {"engine": engine, "policy.strategy": strategy}
    settings |= {"output.checkpoint_seconds": 1e9, "output.pair_people": 1000}
    mpiexec = [str(Path(sys.executable).with_name("mpiexec")), "-launcher", "fork", "-hosts", "127.0.0.1"]
    words = [*mpiexec, "-n", str(ranks)] * (ranks > 1) + [sys.executable, "-m", "riskmesh.orchestrator"]
    words += ["run", "geometric", "--json", *(f"--set={key}={value}" for key, value in settings.items())]
    with tempfile.TemporaryDirectory() as folder:
        start, one_thread = time.monotonic(), os.environ | {"RISKMESH_THREADS": "1"}
        done = subprocess.run(words, cwd=folder, env=one_thread, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads(done.stdout), time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["people", "ranks", "cluster"])
    parser.add_argument("--engine", default="phones")
    parser.add_argument("--sizes", default="10000,100000")
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--ranks", type=int, default=1000)
    parser.add_argument("--rank", type=int, default=0, help="rank 0 also writes the files")
    parser.add_argument("--days", type=int, default=2)
    options = parser.parse_args()
    if options.what == "cluster" and not 0 <= options.rank < options.ranks <= options.people:
        parser.error("--rank must be from 0 and below --ranks, which must not exceed --people")
    run(400, options.engine, options.days)  # large enough to compile every kernel
    if options.what == "cluster":
        scenario = api.load("geometric", settings_for(options.people, options.days))
        run_one_rank(scenario, options.rank, options.ranks)
        return
    if options.what == "ranks":
        (one, alone), (two, together) = (
            run(options.people, "phones", options.days, ranks) for ranks in (1, 2)
        )
        print(f"1 rank {alone:.1f} s, 2 ranks {together:.1f} s: {alone / together:.2f} times sooner")
        print(
            "same digest and bytes:", all(one[key] == two[key] for key in ("digest", "traffic", "messages"))
        )
        return
    base, _ = run(100, options.engine, options.days)
    base_world, _ = run(100, options.engine, options.days, strategy="random")
    for people in map(int, options.sizes.split(",")):
        summary, _ = run(people, options.engine, options.days)
        seconds, memory = (summary[key] - base[key] for key in ("cpu_seconds", "peak_memory_bytes"))
        world, _ = run(people, options.engine, options.days, strategy="random")
        world_memory = world["peak_memory_bytes"] - base_world["peak_memory_bytes"]
        microseconds = seconds / (people - 100) / summary["days_run"] * 1e6
        print(
            f"{options.engine} {people:>9,} people: {microseconds:7.1f} µs"
            f" a person-day, {memory / (people - 100) / 1e3:5.1f} kB a person"
            f" ({world_memory / (people - 100) / 1e3:.1f} of them the world's)",
            flush=True,
        )


if __name__ == "__main__":
    main()
