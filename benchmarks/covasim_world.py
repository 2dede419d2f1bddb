"""The strategies inside Covasim, each with its defaults: nothing was tuned on this world.

    python benchmarks/covasim_world.py [--seeds N] [--out DIR]

It needs the extra `covasim`. Finished runs in DIR are reused.
"""

import argparse
from pathlib import Path

from studies import LEAN, Study, infections, interval, strategy, summaries

from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval

SETTINGS = {
    "world.kind": "covasim",
    "world.people": 2000,
    "epidemic.patients_zero": 20,
    "policy.tests_per_day": 20,
    "days": 50,
}
ROWS = {name: strategy(name) for name in ("none", "random", "tracing", "exposure", "mf")} | {"lean bp": LEAN}
BASELINES = "tracing", "exposure", "mf"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=32)
    parser.add_argument("--out", type=Path, default=Path("results/covasim"))
    options = parser.parse_args()
    study = Study("town", SETTINGS, options.seeds, BASELINES[0], ROWS)
    found = {
        label: infections(runs) for label, runs in summaries(study, study.seeds, options.out, []).items()
    }

    print(f"{study.seeds} paired seeds, with 95 % intervals\n")
    print("| | Ever infected | " + " | ".join(f"Relative to {name}" for name in BASELINES) + " |")
    print("|---" + "|--:" * (1 + len(BASELINES)) + "|")
    for label, counts in found.items():
        ratios = [
            interval(ratio_interval(counts, found[name]), 2) if name != label else "" for name in BASELINES
        ]
        print("| " + " | ".join([label, interval(mean_interval(counts), 0), *ratios]) + " |")


if __name__ == "__main__":
    main()
