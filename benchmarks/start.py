"""The first run: CPU time with nothing compiled, and again after that, beside another checkout's.

    python benchmarks/start.py OTHER/.venv/bin/python [--repeats N]

Each first run gets an empty NUMBA_CACHE_DIR. The two checkouts take turns, and each figure is the median.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
COMMANDS = {
    "run": ["run", "demo", "--set", "world.people=100"],
    "infer": ["infer", "--contacts", f"{EXAMPLES}/contacts.csv", "--tests", f"{EXAMPLES}/tests.csv"],
}
MAIN = (
    "from importlib.metadata import entry_points; entry_points(group='console_scripts')['riskmesh'].load()()"
)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_and_second(python: str, arguments: list[str]) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        environment.pop("RISKMESH_COMPILE", None)
        for _ in range(2):
            before = children_seconds()
            command = [os.path.abspath(python), "-c", MAIN, *arguments]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{python} failed:\n{done.stderr}")
            seconds.append(children_seconds() - before)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", help="the Python of an environment that holds the other checkout")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    if not os.access(options.other, os.X_OK) or options.repeats < 1:
        parser.error("give the path of a Python interpreter, and at least one repeat")
    print(f"{'CPU seconds':<16}{'ours':>8}{'other':>8}{'ratio':>8}")
    for name, arguments in COMMANDS.items():
        turns = [
            (first_and_second(sys.executable, arguments), first_and_second(options.other, arguments))
            for _ in range(options.repeats)
        ]
        for index, which in enumerate(("first", "second")):
            ours, theirs = ([turn[side][index] for turn in turns] for side in range(2))
            ratio = median(own / other for own, other in zip(ours, theirs, strict=True))
            print(f"{f'{name}, {which}':<16}{median(ours):8.1f}{median(theirs):8.1f}{ratio:8.3f}", flush=True)


if __name__ == "__main__":
    main()
