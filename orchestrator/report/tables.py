"""The report's numbers, as tables of text."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from .._cli.terminal import size
from .._cli.wording import byte_titles, words
from .._measures.unmeasured import ABSENT, days_metered, mean_sent, metered
from .._storage.results import Comparison
from .series import Series, Summary

_SPREAD = {"mean": "Mean", "median": "Median", "p99": "99th percentile", "max": "Maximum"}
_PURPOSES = {"http": "HTTP", "tls": "TLS", "tcp_ip": "TCP/IP"}
_FATES = ("sent", "replayed", "delivered", "lost", "rejected")


class Cell(NamedTuple):
    text: str
    detail: str = ""
    """Such as an interval, shown smaller."""


class Table(NamedTuple):
    header: Sequence[str]
    rows: list[list[Cell]]
    """The first cell of each names it."""


def _table(header: Sequence[str], rows: Iterable[Iterable[Cell | str]]) -> Table:
    """Settings that differ only in keys which they do not read give one row."""
    cells = (tuple(Cell(cell) if isinstance(cell, str) else cell for cell in row) for row in rows)
    return Table(header, [list(row) for row in dict.fromkeys(cells)])


def _count(value: float) -> str:
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 1 if abs(value) >= 1 else 2) + 0.0:g}"
    return (f"{value:.1g}" if text == "0" and value else text).replace("-", "−")


def _percent(value: float | None) -> str:
    return ABSENT if value is None else f"{round(value, 3) + 0.0:.1%}".replace("-", "−")


def _seconds(value: float) -> str:
    if value >= 1 or not value:
        return f"{_count(value)} s"
    return f"{_count(value * 1e3)} ms" if value >= 1e-3 else f"{_count(value * 1e6)} µs"


def _interval(value: dict[str, Any], show: Callable[[float], str] = _count, least: float = 0) -> Cell:
    if value["mean"] is None:
        return Cell(ABSENT)
    ends = "" if value["low"] is None else f"{show(max(value['low'], least))} to {show(value['high'])}"
    return Cell(show(value["mean"]), ends)


def _mean(series: Series, key: str) -> float:
    return fmean(run[key] for run in series.summaries)


def _pooled(spreads: list[dict[str, Any]], show: Callable[[float], str]) -> list[str]:
    """The seeds' mean of each statistic, but the largest of their maxima."""
    known = [spread for spread in spreads if spread["max"] is not None]
    return [
        show((max if name == "max" else fmean)([spread[name] for spread in known])) if known else ABSENT
        for name in _SPREAD
    ]


def headlines(run: Summary) -> dict[str, Cell]:
    ranked, found = run["ranked_tests"], run["ranked_positives"]
    return {
        "Ever infected": Cell(
            f"{run['ever_infected']:,}", f"{_percent(run['ever_infected'] / run['people'])} of people"
        ),
        "Peak infected": Cell(f"{run['peak_infected']:,}", "on one day"),
        "Test yield": Cell(
            _percent(found / ranked if ranked else None), f"{found:,} of {ranked:,} ranked tests"
        ),
        "Quarantine": Cell(f"{run['quarantine_person_days']:,}", "person-days"),
    }


def infections(results: Comparison, series: list[Series]) -> Table:
    groups = results.summary["groups"]
    labels = {group["label"]: one.label for one, group in zip(series, groups, strict=True)}
    rows = []
    for one, group in zip(series, groups, strict=True):
        row = [one.label, _interval(group["ever_infected"]), _interval(group["peak_infected"])]
        if group["label"] == group["baseline"]:
            rows.append([*row, ABSENT, ABSENT, "is the baseline"])
        else:
            relative = _interval(group["infections_relative"], _percent)
            rows.append(
                [*row, _interval(group["averted"], least=-math.inf), relative, labels[group["baseline"]]]
            )
    return _table(("Setting", "Ever infected", "Peak", "Averted", "Share of baseline", "Baseline"), rows)


def testing(results: Comparison | None, series: list[Series]) -> Table:
    reduced, rows = any(_mean(one, "reduced_person_days") for one in series), []
    for index, one in enumerate(series):
        ranked, quarantine = _mean(one, "ranked_tests"), _mean(one, "quarantine_person_days")
        rows.append(
            [
                one.label,
                *(_count(_mean(one, key)) for key in ("tests", "positives", "ranked_tests")),
                _percent(_mean(one, "ranked_positives") / ranked if ranked else None),
                _interval(results.summary["groups"][index]["quarantine_person_days"])
                if results
                else _count(quarantine),
                f"{quarantine / _mean(one, 'people'):.2f}",
                *[_count(_mean(one, "reduced_person_days"))] * reduced,
            ]
        )
    header = ("Setting", "Tests", "Positive", "Ranked tests", "Yield", "Quarantine, person-days")
    return _table((*header, "Days a person", *["Fewer contacts, person-days"] * reduced), rows)


def mean_bytes(series: list[Series], key: str) -> Table:
    titles = byte_titles(name for one in series for name in one.summaries[0][key])
    rows = (
        [one.label, *map(size, map(mean_sent(one.summaries, key).get, titles)), days_metered(one.summaries)]
        for one in series
    )
    return _table(("Setting", *titles.values(), "Days averaged"), rows)


def _purposes(series: list[Series]) -> Table:
    """What a phone's total is spent on. Purposes that nobody has are left out."""
    splits = [
        [split for run in one.summaries if (split := run["traffic"].get("total_by_purpose"))]
        for one in series
    ]
    used = dict.fromkeys(
        (medium, purpose)
        for seeds in splits
        for split in seeds
        for medium, counts in split.items()
        for purpose, count in counts.items()
        if count
    )
    rows = (
        [one.label, *(size(fmean(split[at].get(purpose, 0) for split in seeds)) for at, purpose in used)]
        for one, seeds in zip(series, splits, strict=True)
        if seeds and used
    )
    titles = (f"{words(medium)}: {_PURPOSES.get(purpose, purpose)}" for medium, purpose in used)
    return _table(("Setting", *titles), rows)


def _waits(series: list[Series]) -> Table:
    waits = [[wait for run in one.summaries if (wait := run.get("days_to_positive"))] for one in series]
    rows = ([one.label, *_pooled(seeds, _count)] for one, seeds in zip(series, waits, strict=True) if seeds)
    return _table(("Setting", *_SPREAD.values()), rows)


def traffic_spread(series: Series, key: str) -> Table:
    names = [name for run in series.summaries for name in run["traffic"][key]]
    titles = byte_titles(name for name in names if name not in ("messages", "airtime_us"))
    measures: list[tuple[str, str, Callable[[float], str]]] = [
        *((name, title, size) for name, title in titles.items()),
        ("messages", "Messages", _count),
        ("airtime_us", "Airtime", lambda value: _seconds(value / 1e6)),
    ]
    spreads = [run["traffic"][key] for run in metered(series.summaries)]
    rows = (
        [title, *_pooled([spread[name] for spread in spreads if name in spread], show)]
        for name, title, show in measures
        if name != "polling" or any(spread.get(name, {}).get("max") for spread in spreads)
    )
    return _table(("Measure", *_SPREAD.values()), rows)


def fates(series: list[Series]) -> Table:
    rows = (
        [one.label, *(_count(fmean(run["messages"][fate] for run in one.summaries)) for fate in _FATES)]
        for one in series
    )
    return _table(("Setting", *(fate.capitalize() for fate in _FATES)), rows)


def phone_cost(series: list[Series]) -> Table:
    rows = []
    for one in series:
        if costs := [run["phone_cost"] for run in one.summaries if run["phone_cost"]]:
            storage = _pooled([cost["storage_bytes"] for cost in costs], size)
            rows.append([one.label, *storage, _seconds(fmean(cost["cpu_seconds_per_day"] for cost in costs))])
    return _table(("Setting", "Storage, mean", *list(_SPREAD.values())[1:], "CPU a day"), rows)


def privacy(series: list[Series]) -> Table:
    """Whatever entries the audits have, as they differ between versions."""
    audits = [[run["privacy"] for run in one.summaries if run["privacy"]] for one in series]
    names = list(dict.fromkeys(name for seeds in audits for audit in seeds for name in audit))
    rows = (
        [
            one.label,
            *(_finding(name, [it[name] for it in seeds if it.get(name) is not None]) for name in names),
        ]
        for one, seeds in zip(series, audits, strict=True)
    )
    titles = ("Identifiers repeated" if name == "identifiers" else words(name) for name in names)
    return _table(("Setting", *titles), rows)


def _finding(name: str, marks: list[Any]) -> Cell:
    """One entry of the audit, over the seeds that measured it."""
    if not marks:
        return Cell(ABSENT)
    if name == "identifiers":
        seen, repeated = (sum(counts[key] for counts in marks) for key in ("seen", "repeated_next_day"))
        return Cell(f"{repeated:,}", f"of {seen:,}")
    if all(type(mark) in (int, float) for mark in marks):
        return (
            Cell(_percent(fmean(marks)), "of links")
            if name == "mailbox_pairs"
            else Cell(_count(fmean(marks)))
        )
    if not all(isinstance(mark, dict) for mark in marks):
        return Cell(", ".join(dict.fromkeys(map(str, marks))))
    parts = {key: [mark[key] for mark in marks if mark.get(key) is not None] for key in marks[0]}
    if parts.get("auc"):
        errors = parts.get("standard_error")
        return Cell(f"{fmean(parts['auc']):.2f}", f"± {fmean(errors):.3f}" if errors else "")
    return Cell(", ".join(f"{words(key).lower()} {_finding(key, parts[key]).text}" for key in parts))


def run_cost(series: list[Series]) -> Table:
    rows = (
        [
            one.label,
            one.summaries[0]["engine"],
            *(_count(_mean(one, key)) for key in ("phones", "days_run")),
            _seconds(_mean(one, "cpu_seconds")),
            size(max(run["peak_memory_bytes"] for run in one.summaries)),
        ]
        for one in series
    )
    return _table(("Setting", "Engine", "Phones", "Days run", "CPU", "Peak memory"), rows)
