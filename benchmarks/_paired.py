"""What the studies share: runs on paired seeds, kept on disk, and their intervals."""

import argparse
import hashlib
import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from riskmesh.orchestrator import api

Settings = dict[str, Any]
Runs = list[dict[str, Any]]
"""The summaries of one row of a study, seed by seed."""

SMALL = {"world.people": 2500, "epidemic.patients_zero": 5, "policy.tests_per_day": 24, "days": 45}
"""The small study, on `geometric`."""
_COMMON = {"engine": "arrays", "output.pair_people": 1}


class Study(NamedTuple):
    scenario: str
    settings: Settings
    rows: dict[str, Settings]
    first_seed: int
    shrink: float = 1


def strategy(name: str, **keys: Any) -> Settings:
    return {"policy.strategy": name} | {f"{name}.{key}": value for key, value in keys.items()}


def parse(description: str | None, studies: Iterable[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    if names := list(studies):
        parser.add_argument("studies", nargs="+", choices=names, metavar="STUDY", help=", ".join(names))
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/studies"),
        help="finished runs here are reused, so empty it when the code changes",
    )
    parser.add_argument("--seeds", type=int, default=32)
    parser.add_argument("--first-seed", type=int, help="settings were tuned on seeds below 1000")
    parser.add_argument("--only", action="append", default=[], metavar="ROW")
    return parser.parse_args()


def run(study: Study, options: argparse.Namespace) -> dict[str, Runs]:
    first = study.first_seed if options.first_seed is None else options.first_seed
    seeds = range(first, first + options.seeds)
    found: dict[str, Runs] = {label: [] for label in study.rows if not options.only or label in options.only}
    options.out.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        for label, runs in found.items():
            settings = _COMMON | study.settings | study.rows[label] | {"seed": seed}
            runs.append(_summary(study, settings, options.out))
    print(f"\n{len(seeds)} paired seeds from {first}, with 95 % intervals\n")
    return found


def _summary(study: Study, settings: Settings, out: Path) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does nothing")  # the rows of a study share their settings
        scenario = api.load(study.scenario, settings, shrink=study.shrink)
        chosen = json.dumps(scenario.model_dump(exclude_defaults=True), sort_keys=True)
        path = out / f"{hashlib.sha256(chosen.encode()).hexdigest()[:16]}.json"
        if not path.exists():
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps(api.run(scenario).summary))
            partial.replace(path)
    return json.loads(path.read_text())


def infections(runs: Runs) -> list[int]:
    return [run["ever_infected"] for run in runs]


def interval(value: dict[str, Any], digits: int) -> str:
    if value["mean"] is None:
        return ""
    mean = f"{value['mean']:,.{digits}f}"
    return (
        mean if value["low"] is None else f"{mean} ({value['low']:,.{digits}f}–{value['high']:,.{digits}f})"
    )


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    print("| " + " | ".join(header) + " |\n|---" + "|--:" * (len(header) - 1) + "|")
    for cells in rows:
        print("| " + " | ".join(cells) + " |", flush=True)
