"""The strategies inside Covasim, each with its defaults: nothing was tuned on this world.

It needs the extra `covasim`.
"""

from _paired import Study, infections, interval, parse, print_table, run, strategy

from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval

SETTINGS = {
    "world.kind": "covasim",
    "world.people": 2000,
    "epidemic.patients_zero": 20,
    "policy.tests_per_day": 20,
    "days": 50,
}
ROWS = {name: strategy(name) for name in ("none", "random", "tracing", "exposure", "mf")}
ROWS["lean bp"] = strategy("bp", messages="lean")


def main() -> None:
    found = run(Study("town", SETTINGS, ROWS, 1001), parse(__doc__))
    baselines = [name for name in ("tracing", "exposure", "mf") if name in found]

    def row(label: str) -> list[str]:
        counts = infections(found[label])
        ratios = (interval(ratio_interval(counts, infections(found[name])), 2) for name in baselines)
        return [label, interval(mean_interval(counts), 0), *ratios]

    print_table(["", "Ever infected", *(f"Relative to {name}" for name in baselines)], map(row, found))


if __name__ == "__main__":
    main()
