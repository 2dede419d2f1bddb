"""The studies of docs/field.md, on paired seeds. Each prints a table, and two draw a figure.

    python benchmarks/field.py STUDY... [--seeds N] [--first-seed N] [--out DIR]

Settings were tuned on seeds below 1000, and figures are from 32 seeds from 2001. Finished runs in DIR are
reused, also between studies, so empty it when the code changes.
"""

import argparse
import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from matplotlib.figure import Figure

from riskmesh.orchestrator import api
from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval

Settings = dict[str, Any]
Runs = list[dict[str, Any]]
KEPT = (
    "ever_infected",
    "tests",
    "positives",
    "quarantine_person_days",
    "reduced_person_days",
    "notifications",
)


class Study(NamedTuple):
    scenario: str
    rows: dict[str, Settings]
    """The first is the baseline."""


def strategy(name: str) -> Settings:
    return {"policy.strategy": name}


def advice(risk: float) -> Settings:
    """Isolate above this risk; reduce contacts and ask for a test above half of it."""
    halves = {"privacy.reduce_above": risk / 2, "privacy.test_above": risk / 2}
    return {"privacy.thresholds": True, "privacy.isolate_above": risk} | halves


RANDOM, TRACING, EXPOSURE, MF, BP = map(strategy, ("random", "tracing", "exposure", "mf", "bp"))
SMALL = {"world.people": 2500, "epidemic.patients_zero": 5, "policy.tests_per_day": 24, "days": 45}
COLDS = {"epidemic.unrelated_symptoms": 0.005, "policy.false_negative_rate": 0.2}
HONEST = {"network.liars": 0.0, "protocol.proofs": False}
WRONG = {
    "transmission a third": {"assumed.transmission_factor": 1 / 3},
    "transmission three times": {"assumed.transmission_factor": 3.0},
    "onset two days early": {"assumed.onset_shift_days": -2},
    "onset two days late": {"assumed.onset_shift_days": 2},
    "colds a third": {"assumed.unrelated_symptoms": 0.005 / 3},
    "colds three times": {"assumed.unrelated_symptoms": 0.015},
}
NHS = {"policy.adoption": 0.28, "policy.consent": 0.72, "policy.tests_per_day": 0} | advice(0.02)
NHS |= {"privacy.reduce_above": 0.02, "privacy.test_above": 0.02}
NHS |= {"exposure.days_before": 2, "exposure.recency": 1.0, "exposure.negative_clears": 0.0}
FAULTS = {"network.missed_encounters": 0.0, "network.signal_noise_db": 0.0, "network.switched_off": 0.0}
UNDONE = {
    "+ colds,\nfalse negatives": dict.fromkeys(COLDS, 0.0),
    "+ a day's\ndelay": {"policy.result_delay": 0},
    "+ faults\nand liars": FAULTS | {"network.liars": 0.0},
    "+ 80 %\nadoption": {"policy.adoption": 1.0},
}
"""What makes `field` ideal again."""
STEPS = {
    label: {key: value for later in [*UNDONE.values()][place:] for key, value in later.items()}
    for place, label in enumerate(["ideal", *UNDONE])
}
ADOPTION = {share: {"policy.adoption": share} for share in (0.3, 0.8, 1.0)}
DRAWN = {"random": "#56b4e9", "exposure": "#0072b2", "bp": "#d55e00"}
STUDIES = {
    "field": Study(
        "field",
        {"exposure": EXPOSURE, "bp": BP, "tracing": TRACING, "random": RANDOM}
        | {"bp, no liars, no caps": BP | HONEST},
    ),
    "advice": Study(
        "field",
        {f"exposure, {risk}": EXPOSURE | advice(risk) for risk in (0.006, 0.012)}
        | {f"bp, {risk}": BP | advice(risk) for risk in (0.01, 0.02)}
        | {"exposure, no advice": EXPOSURE, "bp, no advice": BP},
    ),
    "colds": Study("geometric", {"mf": SMALL | COLDS | MF, "bp": SMALL | COLDS | BP}),
    "wrong": Study("field", {"the truth": BP} | {label: BP | keys for label, keys in WRONG.items()}),
    "nhs": Study("field", {"exposure": EXPOSURE | NHS}),
    "steps": Study(
        "field",
        {
            f"{name}, {' '.join(str(label).split())}": strategy(name) | keys
            for name in DRAWN
            for label, keys in (STEPS | ADOPTION).items()
        },
    ),
    "small": Study(
        "geometric",
        {name: SMALL | strategy(name) for name in ("mf", "random", "tracing", "bp")}
        | {"bp, lean": SMALL | BP | {"bp.messages": "lean"}},
    ),
}


def summary_of(scenario: str, settings: Settings, seed: int, out: Path) -> dict[str, Any]:
    loaded = api.load(scenario, {"engine": "arrays", "output.pair_people": 1, "seed": seed} | settings)
    chosen = loaded.model_dump(exclude_defaults=True)
    path = out / f"{hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        summary, partial = api.run(loaded).summary, path.with_suffix(".partial")
        partial.write_text(json.dumps({"scenario": chosen} | {key: summary[key] for key in KEPT}))
        partial.replace(path)
    return json.loads(path.read_text())


def infections(runs: Runs) -> list[int]:
    return [run["ever_infected"] for run in runs]


def days_lost(runs: Runs) -> list[float]:
    return [run["quarantine_person_days"] + run["reduced_person_days"] / 2 for run in runs]


def interval(value: dict[str, Any], digits: int) -> str:
    mean, low, high = (
        value[key] is not None and f"{value[key]:,.{digits}f}" for key in ("mean", "low", "high")
    )
    return f"{mean} ({low}–{high})" if low else f"{mean}"


def print_table(found: dict[str, Runs]) -> None:
    first = next(iter(found))
    print(f"| | Infected | Relative to {first} | Tests | Days lost |\n|---|--:|--:|--:|--:|")
    for label, runs in found.items():
        relative = interval(ratio_interval(infections(runs), infections(found[first])), 2)
        costs = (f"{np.mean(cost):,.0f}" for cost in ([run["tests"] for run in runs], days_lost(runs)))
        print(
            f"| {label} | {interval(mean_interval(infections(runs)), 0)} | {relative} | {' | '.join(costs)} |"
        )


def print_notifications(runs: Runs) -> None:
    counts = {key: [run["notifications"][key] for run in runs] for key in runs[0]["notifications"]}
    for top, bottom in ("count", "positives_shared"), ("infected", "count"), ("tested_positive", "count"):
        print(f"{top} / {bottom}: {interval(ratio_interval(counts[top], counts[bottom]), 3)}")


def cost_figure(found: dict[str, Runs]) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for mark, (label, runs) in zip("o^o^ss", found.items(), strict=True):
        x, y = (mean_interval(values) for values in (days_lost(runs), infections(runs)))
        (x, across), (y, up) = (np.array([at["mean"], at["high"]], float) for at in (x, y))
        colour = DRAWN[label.partition(",")[0]]
        axes.errorbar(x, y, up - y, across - x, mark, color=colour, elinewidth=0.5, label=label)
    axes.legend(frameon=False, ncols=3, loc="lower center")
    axes.set(xlabel="Days lost to isolation and reduced contacts", ylabel="Infected, of 5,000")
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def steps_figure(found: dict[str, Runs]) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    for axes, labels in (left, [*STEPS]), (right, [*ADOPTION]):
        for name, colour in DRAWN.items():
            points = [mean_interval(infections(found[f"{name}, {' '.join(str(x).split())}"])) for x in labels]
            mean, low, high = (np.array([point[key] for point in points], float) for key in points[0])
            axes.errorbar(
                labels, mean, (mean - low, high - mean), fmt="o-", color=colour, label=name, capsize=3
            )
        axes.spines[["top", "right"]].set_visible(False)
    left.set(ylabel="Infected, of 5,000", ylim=(0, None), title="From an ideal town to field")
    right.set(xticks=[*ADOPTION], xlabel="Share with the app", title="Adoption in field")
    left.legend(frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="+", choices=list(STUDIES), metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--out", type=Path, default=Path("results/field"))
    parser.add_argument("--seeds", type=int, default=32)
    parser.add_argument("--first-seed", type=int, default=2001)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*does nothing")  # the rows of a study share their settings
    options.out.mkdir(parents=True, exist_ok=True)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.studies:
        study = STUDIES[name]
        found = {
            label: [summary_of(study.scenario, settings, seed, options.out) for seed in seeds]
            for label, settings in study.rows.items()
        }
        print(f"\n{name}, {len(seeds)} seeds from {seeds[0]}\n")
        print_table(found)
        if name == "advice":
            cost_figure(found).savefig(options.out / "field-advice.png", dpi=110)
        elif name == "nhs":
            print_notifications(found["exposure"])
        elif name == "steps":
            steps_figure(found).savefig(options.out / "field-steps.png", dpi=110)


if __name__ == "__main__":
    main()
