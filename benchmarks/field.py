"""The studies of docs/field.md, on paired seeds. Each prints a table, and two draw a figure."""

from textwrap import fill
from typing import Any

import numpy as np
from _paired import SMALL, Runs, Settings, Study, infections, interval, parse, print_table, run, strategy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval


def advice(risk: float) -> Settings:
    """Isolate above this risk; reduce contacts and ask for a test above half of it."""
    halves = {"privacy.reduce_above": risk / 2, "privacy.test_above": risk / 2}
    return {"privacy.thresholds": True, "privacy.isolate_above": risk} | halves


RANDOM, TRACING, EXPOSURE, MF, BP = map(strategy, ("random", "tracing", "exposure", "mf", "bp"))
IN_FIELD = {"exposure": EXPOSURE, "bp": BP, "mf": strategy("mf", messages="lean")}
IN_FIELD |= {"tracing": TRACING, "random": RANDOM}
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
    "+ colds": {"epidemic.unrelated_symptoms": 0.0},
    "+ false negatives": {"policy.false_negative_rate": 0.0},
    "+ a day's delay": {"policy.result_delay": 0},
    "+ faults and liars": FAULTS | HONEST,
    "+ 80 % adoption": {"policy.adoption": 1.0},
}
"""What makes `field` ideal again. The proofs go with the liars."""
STEPS = {
    label: {key: value for later in [*UNDONE.values()][place:] for key, value in later.items()}
    for place, label in enumerate(["ideal", *UNDONE])
}
ADOPTION = {share: {"policy.adoption": share} for share in (0.3, 0.55, 0.8, 1.0)}
COLOURS = {"random": "#999999", "tracing": "#e69f00", "exposure": "#0072b2", "mf": "#009e73", "bp": "#d55e00"}
ONE_HOP = BP | {"network.liars": 0.0, "protocol.unproved_push": 0.0, "protocol.unproved_pull": 1.0}
EVERY_HOP = BP | HONEST | {"bp.threshold": 0.001}


def advised(name: str, settings: Settings, *risks: float) -> dict[str, Settings]:
    """One curve of infections against cost."""
    return {f"{name}, no advice": settings} | {f"{name}, {risk}": settings | advice(risk) for risk in risks}


def in_field(rows: dict[str, Settings]) -> Study:
    return Study("field", {}, rows, 2001)


STUDIES = {
    "field": in_field(IN_FIELD),
    "advice": in_field(
        advised("exposure", EXPOSURE, 0.006, 0.002, 0.0005) | advised("bp", BP, 0.02, 0.01, 0.006)
    ),
    "hops": in_field(
        advised("one hop", ONE_HOP, 0.012, 0.005) | advised("every hop", EVERY_HOP, 0.02, 0.008)
    ),
    "colds": Study("geometric", SMALL | COLDS, {"mf": MF, "bp": BP}, 2001),
    "wrong": in_field({"the truth": BP} | {label: BP | keys for label, keys in WRONG.items()}),
    "nhs": in_field({"exposure": EXPOSURE | NHS}),
    "steps": in_field(
        {
            f"{name}, {at}": IN_FIELD[name] | keys
            for name in COLOURS
            for at, keys in (STEPS | ADOPTION).items()
        }
    ),
}
"""The first row of each is its baseline."""


def days_lost(runs: Runs) -> list[float]:
    return [run["quarantine_person_days"] + run["reduced_person_days"] / 2 for run in runs]


def print_study(found: dict[str, Runs]) -> None:
    first = next(iter(found))

    def row(label: str, runs: Runs) -> list[str]:
        relative = ratio_interval(infections(runs), infections(found[first]))
        costs = (f"{np.mean(cost):,.0f}" for cost in ([run["tests"] for run in runs], days_lost(runs)))
        return [label, interval(mean_interval(infections(runs)), 0), interval(relative, 2), *costs]

    print_table(
        ["", "Infected", f"Relative to {first}", "Tests", "Days lost"], map(row, found, found.values())
    )


def curves(found: dict[str, Runs]) -> dict[str, list[Runs]]:
    """The rows, grouped by what stands before the comma."""
    grouped: dict[str, list[Runs]] = {}
    for label, runs in found.items():
        grouped.setdefault(label.partition(",")[0], []).append(runs)
    return grouped


def print_equal_cost(found: dict[str, Runs]) -> None:
    """The second curve's infections over the first's, at each round cost that both reach.

    A curve runs straight between its settings' means, and never rises: a cheaper, better setting would be
    chosen instead. The interval is a bootstrap over the seeds.
    """
    both = [
        np.array([(days_lost(runs), infections(runs)) for runs in curve]) for curve in curves(found).values()
    ]
    seeds = both[0].shape[-1]

    def ratio(cost: float, picked: Any) -> float:
        means = (np.transpose(sorted(curve[..., picked].mean(axis=-1).tolist())) for curve in both)
        first, second = (np.interp(cost, lost, np.minimum.accumulate(ill)) for lost, ill in means)
        return float(second / first)

    costs = [curve[:, 0].mean(axis=-1) for curve in both]
    picks = np.random.default_rng(0).integers(seeds, size=(2000, seeds))
    for cost in range(int(max(map(min, costs))) // 2000 * 2000 + 2000, int(min(map(max, costs))), 2000):
        low, high = np.quantile([ratio(cost, picked) for picked in picks], (0.025, 0.975))
        value = {"mean": ratio(cost, np.arange(seeds)), "low": low, "high": high}
        print(f"At {cost:,} days lost: {interval(value, 2)}")


def print_steps(found: dict[str, Runs]) -> None:
    def row(at: object) -> list[str]:
        counts = {name: infections(found[f"{name}, {at}"]) for name in COLOURS}
        ratios = (interval(ratio_interval(counts["bp"], counts[name]), 2) for name in ("exposure", "tracing"))
        return [str(at), *(f"{np.mean(each):,.0f}" for each in counts.values()), *ratios]

    print_table(["", *COLOURS, "bp / exposure", "bp / tracing"], map(row, STEPS | ADOPTION))


def print_notifications(runs: Runs) -> None:
    counts = {key: [run["notifications"][key] for run in runs] for key in runs[0]["notifications"]}
    for top, bottom in ("count", "positives_shared"), ("infected", "count"), ("tested_positive", "count"):
        print(f"{top} / {bottom}: {interval(ratio_interval(counts[top], counts[bottom]), 3)}")


def draw(axes: Axes, name: str, across: list[Any], points: list[Runs]) -> None:
    """Mean infections, with their intervals."""
    marks = [mean_interval(infections(runs)) for runs in points]
    mean, low, high = (np.array([mark[key] for mark in marks], float) for key in ("mean", "low", "high"))
    style: Settings = {"color": COLOURS[name], "capsize": 2, "elinewidth": 0.6, "markersize": 4}
    axes.errorbar(across, mean, (mean - low, high - mean), fmt="o-", label=name, **style)
    axes.spines[["top", "right"]].set_visible(False)


def cost_figure(found: dict[str, Runs]) -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, points in curves(found).items():
        draw(axes, name, [np.mean(days_lost(runs)) for runs in points], points)
    axes.set(
        xlabel="Days lost to isolation and reduced contacts", ylabel="Infected, of 5,000", ylim=(0, None)
    )
    axes.legend(frameon=False)
    return figure


def steps_figure(found: dict[str, Runs]) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    wrapped = [fill(label, 11) for label in STEPS]
    for axes, settings, across in (left, STEPS, wrapped), (right, ADOPTION, [*ADOPTION]):
        for name in COLOURS:
            draw(axes, name, across, [found[f"{name}, {at}"] for at in settings])
    left.set(ylabel="Infected, of 5,000", ylim=(0, None), title="From an ideal town to field")
    right.set(xticks=[*ADOPTION], xlabel="Share with the app", title="Adoption in field")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", frameon=False, ncols=5)
    return figure


def main() -> None:
    options = parse(__doc__, STUDIES)
    for name in options.studies:
        found = run(STUDIES[name], options)
        if options.only:
            print_study(found)
            continue
        for show in PRINTED.get(name, (print_study,)):
            show(found)
        if name in FIGURES:
            FIGURES[name](found).savefig(options.out / f"field-{name}.png", dpi=110)


PRINTED = {
    "advice": (print_study, print_equal_cost),
    "hops": (print_study, print_equal_cost),
    "nhs": (print_study, lambda found: print_notifications(found["exposure"])),
    "steps": (print_steps,),
}
FIGURES = {"advice": cost_figure, "steps": steps_figure}

if __name__ == "__main__":
    main()
