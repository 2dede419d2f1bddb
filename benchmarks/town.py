"""The uncontrolled epidemic in `town`, or in the real OpenABM, beside OpenABM's recorded figures.

    python benchmarks/town.py [--runs N] [--occupation regular]
    python benchmarks/town.py --openabm PARAMETERS.csv HOUSEHOLDS.csv [--runs N]
    python benchmarks/town.py --cost PEOPLE

A comparison exits 1 if a figure is outside its tolerance.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.schema import Scenario
from riskmesh.scenarios.worlds.base import INFECTED, SUSCEPTIBLE, World
from riskmesh.scenarios.worlds.registry import build_world
from riskmesh.scenarios.worlds.town import NOBODY, TownWorld
from riskmesh.scenarios.worlds.town_course import Stage
from riskmesh.scenarios.worlds.town_network import LAYERS, unpack

REFERENCE = json.loads((Path(__file__).parents[1] / "tests/data/openabm_uncontrolled.json").read_text())


class Target(NamedTuple):
    value: float
    tolerance: float | None = None
    """In the figure's own unit; None for a figure that is only shown."""

    def misses(self, measured: float) -> bool:
        return self.tolerance is not None and abs(measured - self.value) > self.tolerance


def targets() -> dict[str, Target]:
    def within_5_percent(value: float) -> Target:
        return Target(value, 0.05 * value)

    contacts, shares = REFERENCE["daily_contacts_by_layer"], REFERENCE["transmission_share_by_layer"]
    return {
        "attack rate, %": Target(100 * REFERENCE["attack_rate"], 2),
        "peak infected": within_5_percent(REFERENCE["peak_infected"]),
        **{f"daily contacts, {layer}": within_5_percent(contacts[layer]) for layer in LAYERS},
        "generation time, days": within_5_percent(REFERENCE["generation_time_mean"]),
        **{f"transmissions, {layer}, %": Target(100 * shares[layer], 3) for layer in LAYERS},
        **{f"infected in {days} days": Target(count) for days, count in REFERENCE["ever_infected"].items()},
        "dead, %": Target(100 * REFERENCE["dead_share_day_100"]),
    }


def uncontrolled(seed: int, **world: Any) -> World:
    keys = {
        "seed": seed,
        "days": REFERENCE["days"],
        "world": {"kind": "town", "people": REFERENCE["people"], **world},
        "epidemic": {"patients_zero": REFERENCE["patients_zero"]},
    }
    return build_world(Scenario.model_validate(keys))


def measure(world: World) -> dict[str, float]:
    """Run `world` to its end with everyone free."""
    free, infected, ever = np.ones(world.people), [], []
    for day in range(world.scenario.days):
        world.step(day, free)
        infected.append(np.count_nonzero(world.states() == INFECTED))
        ever.append(np.count_nonzero(world.states() != SUSCEPTIBLE))
    figures = {"attack rate, %": 100 * ever[-1] / world.people, "peak infected": max(infected)}
    figures |= {f"infected in {days} days": ever[int(days) - 1] for days in REFERENCE["ever_infected"]}
    return figures | (_details(world) if isinstance(world, TownWorld) else {})


def _details(town: TownWorld) -> dict[str, float]:
    cases = np.flatnonzero(town.infectors != NOBODY)
    generations = town.infection_days[cases] - town.infection_days[town.infectors[cases]]
    _, _, layers = unpack(town.network.records(0))
    figures = {
        "generation time, days": generations.mean(),
        "dead, %": 100 * np.mean(town.stages == Stage.DEAD),
    }
    for index, layer in enumerate(LAYERS):
        figures[f"daily contacts, {layer}"] = 2 * np.count_nonzero(layers == index) / town.people
        figures[f"transmissions, {layer}, %"] = 100 * np.mean(town.infection_layers[cases] == index)
    return figures


def compare(runs: int, **world: Any) -> bool:
    results = [measure(uncontrolled(seed, **world)) for seed in range(1, runs + 1)]
    print(f"{REFERENCE['people']:,} people, {REFERENCE['patients_zero']} patients zero, mean of {runs} runs")
    print(f"{'':30}{'here':>11}{'OpenABM':>11}{'tolerance':>11}")
    agrees = True
    for name, target in targets().items():
        if name not in results[0]:
            continue
        mean = fmean(result[name] for result in results)
        missed = target.misses(mean)
        verdict = (
            "" if target.tolerance is None else f"{target.tolerance:11,.2f}  {'MISS' if missed else 'ok'}"
        )
        print(f"{name:30}{mean:11,.2f}{target.value:11,.2f}{verdict}")
        agrees &= not missed
    return agrees


def cost(people: int, **world: Any) -> None:
    def peak_bytes() -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    if "kind" not in world:
        measure(uncontrolled(1, people=500))  # Compiles or loads the kernels.
    memory, start = peak_bytes(), time.process_time()
    built = uncontrolled(1, people=people, **world)
    ready = time.process_time()
    measure(built)
    daily = (time.process_time() - ready) / built.scenario.days
    print(f"{people:,} people: {ready - start:.2f} CPU s to build, {daily:.3f} CPU s a day, ", end="")
    print(f"{(peak_bytes() - memory) / people:,.0f} bytes a person at the peak")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=10, help="runs to average, on seeds 1 to RUNS")
    parser.add_argument("--occupation", choices=["uneven", "regular"], default="uneven")
    parser.add_argument("--openabm", nargs=2, type=Path, metavar=("PARAMETERS", "HOUSEHOLDS"))
    parser.add_argument("--cost", type=int, metavar="PEOPLE", help="print time and memory instead")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    world = {"occupation": arguments.occupation}
    if arguments.openabm:
        parameters, households = (str(path.resolve()) for path in arguments.openabm)
        world = {"kind": "openabm", "openabm_parameters": parameters, "openabm_households": households}
    try:
        if arguments.cost:
            cost(arguments.cost, **world)
            return 0
        return 0 if compare(arguments.runs, **world) else 1
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
