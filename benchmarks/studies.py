"""The closed-loop studies of docs/ outside field conditions. Each prints a table, and some draw a figure."""

import numpy as np
from _paired import SMALL, Runs, Study, infections, interval, parse, print_table, run, strategy
from matplotlib.figure import Figure

from riskmesh.orchestrator._measures.statistics import mean_interval, ratio_interval
from riskmesh.orchestrator.report.figures import calibration

RANDOM, TRACING, MF, FN = map(strategy, ("random", "tracing", "mf", "fn"))
COMPACT, LEAN = strategy("bp"), strategy("bp", messages="lean")
PAPER = strategy("bp", relay_limit=1e60, onset=False, score="recent", tempering=1.0, rounds=8, damping=0.5)
TAUS = {f"mf, tau {tau}": strategy("mf", tau=tau) for tau in (1, 2, 3, 4, 5, 6, 7, 8, 10)}
FADINGS = {f"exposure, recency {rate}": strategy("exposure", recency=rate) for rate in (0.7, 0.85, 1.0)}
RANKING = {**TAUS, "random": RANDOM, "tracing": TRACING, **FADINGS, "bp compact": COMPACT, "bp lean": LEAN}
TOWN = {"world.people": 5000, "epidemic.patients_zero": 5, "policy.tests_per_day": 100, "days": 50}
PROOFS, COVER = {"protocol.proofs": True}, {"privacy.cover_traffic": True}
MAILBOX, PROXIMITY = {"network.delivery": "mailbox"}, {"network.delivery": "proximity"}
IN_TURN = {"privacy.cover_posts": 32, "privacy.cover_links": 96, "network.polls_per_day": 4}
EVERY_LINK = {"privacy.cover_posts": 64, "privacy.cover_links": 64, "network.polls_per_day": 2}
NO_RELAY = MAILBOX | {"network.relay": False}
PARTIES = "listener", "relay", "mailbox", "curious_contact", "listener_of_meetings", "linking_by_traffic"
PARTIES += ("mailbox_pairs",)
AUDITED = SMALL | {"output.pair_people": 200}
STUDIES = {
    "geometric": Study("geometric", {}, RANKING, 4001),
    "town": Study("town", TOWN, RANKING, 4001),
    "ablation": Study(
        "geometric", SMALL, {"mf": MF, "bp, the paper's model": PAPER, "bp, our defaults": COMPACT}, 4001
    ),
    "bytes": Study(
        "geometric",
        SMALL,
        {"mf": MF, "tracing": TRACING, "mf lean": strategy("mf", messages="lean"), "fn": FN}
        | {"bp lean": LEAN, "bp compact": COMPACT, "bp matrix": strategy("bp", messages="matrix")},
        4001,
    ),
    "defences": Study(
        "geometric",
        SMALL,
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
        AUDITED,
        {
            "lean": LEAN | MAILBOX,
            "compact, no relay": COMPACT | NO_RELAY,
            "compact": COMPACT | MAILBOX,
            "lean, cover": LEAN | MAILBOX | COVER | IN_TURN,
            "lean, full cover": LEAN | MAILBOX | COVER | EVERY_LINK,
        },
        3001,
    ),
}
"""The baseline of each is its first row, or else MF at its best `tau`."""


def sent(runs: Runs, name: str) -> float:
    return float(np.mean([run["bytes_per_phone_day"][name] for run in runs]))


def audited(runs: Runs, party: str) -> str:
    marks = [mark for run in runs if (mark := (run["privacy"] or {}).get(party)) is not None]
    values = [mark["auc"] if isinstance(mark, dict) else mark for mark in marks]
    return interval(mean_interval(values), 3) if values else ""


def print_study(found: dict[str, Runs], baseline: str) -> None:
    def row(label: str, runs: Runs) -> list[str]:
        return [
            label,
            interval(mean_interval(infections(runs)), 0),
            interval(ratio_interval(infections(runs), infections(found[baseline])), 2),
            *(f"{sent(runs, name):,.0f}" for name in ("sealed", "on_air", "handshake")),
            f"{np.mean([run['quarantine_person_days'] for run in runs]):,.0f}",
            *(audited(runs, party) for party in PARTIES),
        ]

    header = ["", "Ever infected", f"Relative to {baseline}", "Sealed", "On air", "Handshake", "Quarantine"]
    print_table([*header, *PARTIES], map(row, found, found.values()))
    print("\nBytes are for a phone and a day.")


def infections_against_bytes(found: dict[str, Runs], baseline: str) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for label, runs in found.items():
        point = ratio_interval(infections(runs), infections(found[baseline]))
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
    options = parse(__doc__, STUDIES)
    for name in options.studies:
        found = run(STUDIES[name], options)
        baseline = min(
            sorted(TAUS.keys() & found),
            key=lambda tau: sum(infections(found[tau])),
            default=next(iter(found)),
        )
        print_study(found, baseline)
        if {"bp lean", "bp compact"} <= found.keys():
            ratio = ratio_interval(infections(found["bp lean"]), infections(found["bp compact"]))
            print(f"bp lean relative to bp compact: {interval(ratio, 2)}")
        for label in sorted(FADINGS.keys() & found) * ("bp compact" in found):
            ratio = ratio_interval(infections(found["bp compact"]), infections(found[label]))
            print(f"bp compact relative to {label}: {interval(ratio, 2)}")
        if name == "bytes":
            infections_against_bytes(found, baseline).savefig(options.out / "bytes.png", dpi=110)
        elif name == "ablation":
            calibration(found).savefig(options.out / "calibration-ablation.png", dpi=110)


if __name__ == "__main__":
    main()
