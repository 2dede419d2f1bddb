"""The claims of docs/paper.md, at a tenth of the paper's size and on paired seeds."""

import numpy as np
from _paired import Runs, Settings, Study, infections, interval, parse, print_table, run, strategy

from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval


def panel(name: str, settings: Settings, *others: str) -> Study:
    """One panel of a bundled figure, as `--shrink 10` runs it. Its baseline is tracing."""
    return Study(name, settings, {each: strategy(each) for each in ("tracing", *others)}, 5001, shrink=10)


STUDIES = {
    "fig1": panel("paper-fig1", {}, "random", "mf", "bp"),
    "fig2": panel("paper-fig2", {"policy.tests_per_day": 1000}, "mf", "bp"),
    "fig3-0.19": panel("paper-fig3", {"policy.false_negative_rate": 0.19}),
    "fig3-0.25": panel("paper-fig3", {"policy.false_negative_rate": 0.25}, "mf"),
    "fig3-0.31": panel("paper-fig3", {"policy.false_negative_rate": 0.31}, "mf", "bp"),
    "fig4": panel("paper-fig4", {"policy.adoption": 0.6}, "mf", "bp"),
}


def contained(runs: Runs) -> int:
    """The runs in which under 1 % of people were ever infected."""
    return sum(run["ever_infected"] < run["people"] / 100 for run in runs)


def print_study(found: dict[str, Runs]) -> None:
    def row(label: str, runs: Runs) -> list[str]:
        counts = infections(runs)
        ratios = (interval(ratio_interval(counts, infections(found[other])), 3) for other in baselines)
        return [
            label,
            interval(mean_interval(counts), 0),
            f"{np.median(counts):,.0f}",
            str(contained(runs)),
            *ratios,
        ]

    baselines = [name for name in ("tracing", "mf") if name in found]
    header = ["", "Infected", "Median", "Runs contained", *(f"Relative to {name}" for name in baselines)]
    print_table(header, map(row, found, found.values()))


def main() -> None:
    options = parse(__doc__, STUDIES)
    for name in options.studies:
        print(f"\n{name}")
        print_study(run(STUDIES[name], options))


if __name__ == "__main__":
    main()
