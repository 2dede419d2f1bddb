"""Why a risk is what it is, and how it got there: the whole inference again, on less of the evidence."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...protocol._arrays import Floats
from ...scenarios.loading import with_overrides
from .._simulation.strategies import custom_strategy
from ..engines.choice import thread_count
from .evidence import Evidence

COLUMNS = ("kind", "contact", "day", "date", "result", "effect", "risk_without")
_MOST_MORNINGS = 60
_ROUNDING = 1e-12
_MOST_PAIR_DAYS_AT_ONCE = 2_000_000
"""Each thread holds an engine of its own, and memory has been checked for one."""

Variant = Callable[[Evidence], Evidence]


def explain(
    evidence: Evidence, person: int, risk: float, on_progress: Callable[[float], None]
) -> list[dict[str, Any]]:
    """Each day's contact of the person, and each result of anybody, by how far the risk falls without it."""
    entries, variants = zip(*found, strict=True) if (found := list(_reasons(evidence, person))) else ((), ())
    without = [float(risks[person]) for risks in _risks(evidence, variants, on_progress)]
    moving = [
        entry | {"effect": risk - other, "risk_without": other}
        for entry, other in zip(entries, without, strict=True)
        if abs(risk - other) > _ROUNDING
    ]
    return sorted(moving, key=lambda entry: -abs(entry["effect"]))


def timeline(
    evidence: Evidence, on_progress: Callable[[float], None] = lambda _: None
) -> tuple[range, Floats]:
    """The latest mornings, and everybody's risk on each as it stood then: [morning, person]."""
    today = len(evidence.days)
    mornings = range(max(today - _MOST_MORNINGS, 0) + 1, today + 1)
    variants = [partial(Evidence.until, day=day) for day in mornings]
    return mornings, np.array(list(_risks(evidence, variants, on_progress)))


def timeline_rows(evidence: Evidence) -> list[dict[str, Any]]:
    mornings, risks = timeline(evidence)
    return [
        {"id": name, **day, "risk": risk}
        for day, row in zip(map(evidence.dated, mornings), risks.tolist(), strict=True)
        for name, risk in zip(evidence.ids, row, strict=True)
    ]


def _reasons(evidence: Evidence, person: int) -> Iterator[tuple[dict[str, Any], Variant]]:
    def entry(kind: str, other: int, day: int, result: str | None = None) -> dict[str, Any]:
        return {"kind": kind, "contact": evidence.ids[other], **evidence.dated(day), "result": result}

    for day, met in enumerate(evidence.days):
        for row in np.flatnonzero((met.first == person) | (met.second == person)).tolist():
            other = int(met.first[row] + met.second[row]) - person
            yield entry("contact", other, day), partial(_without_contact, day=day, row=row)
    linked = _linked(evidence, person)
    for row, (other, day) in enumerate(evidence.results[["person", "day"]].tolist()):
        if linked[other]:
            yield entry("result", other, day, evidence.outcomes[row]), partial(_without_result, row=row)


def _without_contact(evidence: Evidence, day: int, row: int) -> Evidence:
    days = list(evidence.days)
    days[day] = days[day].where(np.arange(len(days[day])) != row)
    return replace(evidence, days=days)


def _without_result(evidence: Evidence, row: int) -> Evidence:
    return evidence.with_results(np.arange(len(evidence.results)) != row)


def _linked(evidence: Evidence, person: int) -> Any:
    """Who has a chain of contacts to the person. Nobody else's result can matter."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.hstack([np.stack([day.first, day.second]) for day in evidence.days])
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(evidence.ids),) * 2)
    parts = connected_components(graph, directed=False)[1]
    return parts == parts[person]


def _risks(
    evidence: Evidence, variants: Sequence[Variant], on_progress: Callable[[float], None]
) -> Iterator[Floats]:
    """On the arrays engine, which gives the phones' numbers to the bit, unless the strategy is a plugin's."""
    threads = 1
    if not custom_strategy(evidence.scenario):
        evidence = replace(evidence, scenario=with_overrides(evidence.scenario, {"engine": "arrays"}))
        size = sum(map(len, evidence.days)) + len(evidence.ids)
        threads = max(min(thread_count(), _MOST_PAIR_DAYS_AT_ONCE // size), 1)
    pool = ThreadPoolExecutor(threads)
    try:
        solved = pool.map(lambda variant: np.array(variant(evidence).solve()["risk"]), variants)
        for done, risks in enumerate(solved, 1):
            on_progress(done / len(variants))
            yield risks
    finally:
        pool.shutdown(cancel_futures=True)
