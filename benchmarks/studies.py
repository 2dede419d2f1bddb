"""The closed-loop studies in docs/: each prints a table, and some draw a figure.

    python benchmarks/studies.py STUDY... [--out DIR] [--seeds N] [--first-seed N] [--only LABEL]...

Runs use the arrays engine and seeds from 1001 or 3001; defaults were tuned on seeds below 1000. Finished
runs in DIR are reused, also between studies.
"""

import argparse
import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from matplotlib.figure import Figure

from riskmesh.orchestrator import api
from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator.report.figures import calibration

Settings = dict[str, Any]
Summaries = dict[str, list[dict[str, Any]]]
COMMON = {"engine": "arrays", "output.pair_people": 200, "output.checkpoint_seconds": 1e9}


class Study(NamedTuple):
    scenario: str
    settings: Settings
    seeds: int
    baseline: str
    rows: dict[str, Settings]
    first_seed: int = 1001


def strategy(name: str, **keys: Any) -> Settings:
    return {"policy.strategy": name} | {f"{name}.{key}": value for key, value in keys.items()}


RANDOM, TRACING, MF, FN = map(strategy, ("random", "tracing", "mf", "fn"))
COMPACT, LEAN = strategy("bp"), strategy("bp", messages="lean")
PAPER = strategy("bp", relay_limit=1e60, onset=False, score="recent", tempering=1.0, rounds=8, damping=0.5)
TAUS = {f"mf, tau {tau}": strategy("mf", tau=tau) for tau in (1, 2, 3, 4, 5, 6, 7, 8, 10)}
BEST_TAU = "mf at its best tau"
RANKING = {"random": RANDOM, "tracing": TRACING, **TAUS, "bp compact": COMPACT, "bp lean": LEAN}
RANKING["bp lean, 8 rounds"] = LEAN | {"bp.rounds": 8, "bp.damping": 0.3}
SMALL = {"world.people": 2500, "epidemic.patients_zero": 5, "policy.tests_per_day": 24, "days": 45}
TOWN = {"world.people": 10_000, "days": 50, "stop_when_over": True}
CALIBRATED = "bp, the paper's model", "with symptom onset", "the defaults", "bp compact", "bp lean"
PROOFS, COVER = {"protocol.proofs": True}, {"privacy.cover_traffic": True}
MAILBOX, PROXIMITY = {"network.delivery": "mailbox"}, {"network.delivery": "proximity"}
IN_TURN = {"privacy.cover_posts": 32, "privacy.cover_links": 96, "network.polls_per_day": 4}
EVERY_LINK = {"privacy.cover_posts": 64, "privacy.cover_links": 64, "network.polls_per_day": 2}
NO_RELAY = MAILBOX | {"network.relay": False}
STUDIES = {
    "geometric": Study("geometric", {}, 16, BEST_TAU, {"none": strategy("none"), **RANKING}),
    "town": Study("town", TOWN, 16, BEST_TAU, RANKING),
    "bytes": Study(
        "geometric",
        SMALL,
        8,
        "mf",
        {"tracing": TRACING, "mf lean": strategy("mf", messages="lean"), "mf": MF, "fn": FN}
        | {"bp lean": LEAN, "bp compact": COMPACT, "bp matrix": strategy("bp", messages="matrix")},
    ),
    "defences": Study(
        "geometric",
        SMALL,
        32,
        "bp lean",
        {
            "bp lean": LEAN,
            "random": RANDOM,
            "1 % lie": LEAN | {"network.liars": 0.01},
            "1 % lie, proofs": LEAN | PROOFS | {"network.liars": 0.01},
            "5 % lie, proofs": LEAN | PROOFS | {"network.liars": 0.05},
            "cut-off": LEAN | {"policy.selection": "cutoff"},
            "mailbox, cover": LEAN | MAILBOX | COVER | IN_TURN,
            "mailbox, full cover": LEAN | MAILBOX | COVER | EVERY_LINK,
        },
        3001,
    ),
    "delivery": Study(
        "geometric",
        SMALL,
        32,
        "random",
        {
            "random": RANDOM,
            "tracing": TRACING,
            "tracing, proximity": TRACING | PROXIMITY,
            "bp lean": LEAN,
            "bp lean, mailbox": LEAN | MAILBOX,
            "bp lean, proximity": LEAN | PROXIMITY,
            "bp lean, 30 % loss": LEAN | {"network.loss": 0.3},
        },
        3001,
    ),
    "audit": Study(
        "geometric",
        SMALL,
        2,
        "lean",
        {
            "compact, no relay": COMPACT | NO_RELAY,
            "compact": COMPACT | MAILBOX,
            "lean": LEAN | MAILBOX,
            "lean, cover": LEAN | MAILBOX | COVER | IN_TURN,
            "lean, full cover": LEAN | MAILBOX | COVER | EVERY_LINK,
        },
        3001,
    ),
    "ablation": Study(
        "geometric",
        SMALL,
        8,
        "mf",
        {
            "mf": MF,
            "bp, the paper's model": PAPER,
            "with symptom onset": PAPER | {"bp.onset": True},
            "and the relay limit": PAPER | {"bp.onset": True, "bp.relay_limit": 1.5},
            "the defaults": COMPACT,
        },
    ),
}


def summaries(study: Study, seeds: int, out: Path, only: list[str]) -> Summaries:
    found: Summaries = {label: [] for label in study.rows if not only or label in only}
    for seed in range(study.first_seed, study.first_seed + seeds):
        for label, runs in found.items():
            scenario = api.load(study.scenario, COMMON | study.settings | study.rows[label] | {"seed": seed})
            folder = out / hashlib.sha256(scenario.model_dump_json().encode()).hexdigest()[:16]
            done = (folder / "summary.json").exists()
            run = (
                api.load_results(folder)
                if done
                else run_scenario(scenario, RunOptions(folder, True, report=False))
            )
            runs.append(run.summary)
    return found


def infections(runs: list[dict[str, Any]]) -> list[int]:
    return [run["ever_infected"] for run in runs]


def sent(runs: list[dict[str, Any]], name: str) -> float:
    return float(np.mean([run["bytes_per_phone_day"][name] for run in runs]))


def interval(value: dict[str, Any], digits: int) -> str:
    mean, low, high = (
        None if value[key] is None else f"{value[key]:,.{digits}f}" for key in ("mean", "low", "high")
    )
    return f"{mean} ({low} to {high})" if low else f"{mean}"


def print_table(found: Summaries, baseline: str) -> None:
    def audited(runs: list[dict[str, Any]], name: str) -> str:
        marks = [mark for run in runs if (mark := (run["privacy"] or {}).get(name)) is not None]
        values = [mark["auc"] if isinstance(mark, dict) else mark for mark in marks]
        return f"{np.mean(values):.3f}" if values else ""

    parties = "listener", "relay", "mailbox", "curious_contact", "listener_of_meetings", "linking_by_traffic"
    parties += ("mailbox_pairs",)
    header = [
        "",
        "Ever infected",
        f"Relative to {baseline}",
        "Sealed",
        "On air",
        "Handshake",
        "Quarantine",
        *parties,
    ]
    print("| " + " | ".join(header) + " |\n|---" + "|--:" * (len(header) - 1) + "|")
    for label, runs in found.items():
        relative = ratio_interval(infections(runs), infections(found.get(baseline, runs)))
        cells = [label, interval(mean_interval(infections(runs)), 0), interval(relative, 2)]
        cells += [f"{sent(runs, name):,.0f}" for name in ("sealed", "on_air", "handshake")]
        cells += [
            f"{np.mean([run['quarantine_person_days'] for run in runs]):,.0f}",
            *(audited(runs, x) for x in parties),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


def infections_against_bytes(found: Summaries, baseline: str) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for label, runs in found.items():
        point = ratio_interval(infections(runs), infections(found.get(baseline, runs)))
        cost = sent(runs, "sealed")
        (dot,) = axes.plot(cost, point["mean"], "s" if label.startswith("bp") else "o", label=label)
        if point["low"] is not None:
            axes.plot([cost, cost], [point["low"], point["high"]], "_-", color=dot.get_color(), alpha=0.6)
    axes.axhline(1, color="grey", linestyle=":")
    axes.set(xscale="log", xlabel="Sealed bytes a phone a day", ylabel=f"Infections relative to {baseline}")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, ncols=2)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="+", choices=list(STUDIES), metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--out", type=Path, default=Path("results/studies"))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int)
    parser.add_argument("--only", action="append", default=[], metavar="LABEL")
    options = parser.parse_args()
    for name in options.studies:
        study = STUDIES[name]
        if options.first_seed is not None:
            study = study._replace(first_seed=options.first_seed)
        seeds = options.seeds or study.seeds
        found = summaries(study, seeds, options.out, options.only)
        print(f"\n{name}, {seeds} seeds; bytes are for a phone and a day\n")
        baseline = study.baseline
        if baseline == BEST_TAU:
            baseline = min(TAUS.keys() & found, key=lambda label: sum(infections(found[label])), default="")
        print_table(found, baseline)
        if {"bp lean", "bp compact"} <= found.keys():
            ratio = ratio_interval(infections(found["bp lean"]), infections(found["bp compact"]))
            print(f"\nbp lean relative to bp compact: {interval(ratio, 2)}")
        if name == "bytes":
            infections_against_bytes(found, baseline).savefig(options.out / "bytes.png", dpi=110)
        elif name in ("geometric", "town", "ablation"):
            shown = {label: found[label] for label in (baseline, *CALIBRATED) if label in found}
            calibration(shown).savefig(options.out / f"calibration-{name}.png", dpi=110)


if __name__ == "__main__":
    main()
