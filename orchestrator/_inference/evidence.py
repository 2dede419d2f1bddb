"""A user's contacts and results, as they were known on one morning."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from difflib import get_close_matches
from typing import Any

import numpy as np

from ...protocol._arrays import Records
from ...protocol._book import NEGATIVE, NEGATIVE_SWAB, RESULT
from ...protocol.rules import Rules
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from ...scenarios.tables.contacts import DayAxis, read_contacts
from ...scenarios.tables.results import TestTable, read_tests
from ...scenarios.worlds.base import Contacts
from ...scenarios.worlds.disease import _transmission, sir_disease
from .._runs.capacity import available_memory, check_contacts
from .._simulation.assumptions import likelihoods
from .._simulation.deployment import rules_of, version_of
from ..engines.choice import run_async, run_without_loop
from .given import Table, as_file, name_of
from .solving import solve

When = str | int | date | None
_OUTCOMES = ("negative", "positive", "recovered")
_TOLERANCE, _MOST_ROUNDS = 1e-6, 60
_MOST_DAYS_AHEAD = 60


@dataclass(frozen=True, eq=False)
class Evidence:
    scenario: Scenario
    rules: Rules
    rounds: int | None
    ids: list[str]
    days: list[Contacts]
    """Every day before the morning. Results count their days from the first of these too."""
    results: Records
    outcomes: list[str]
    """Of each result, in words."""
    first: int
    """The first of `days` on the `axis`: before 0, if somebody was tested before the first contact."""
    axis: DayAxis

    def solve(self) -> dict[str, Any]:
        most, tolerance = (_MOST_ROUNDS, _TOLERANCE) if self.rounds is None else (self.rounds, -1.0)
        given = self.scenario, self.rules, len(self.ids), self.days, self.results
        run = run_without_loop if self.scenario.engine == "arrays" else run_async
        answer = run(solve, *given, most if self.rules.inference.has_posterior else None, tolerance)
        answer.pop("marginals", None)
        return answer

    def until(self, day: int) -> "Evidence":
        """As on the morning of one of its days."""
        return replace(self.with_results(self.results["day"] < day), days=self.days[:day])

    def with_results(self, keep: Any) -> "Evidence":
        outcomes = [self.outcomes[at] for at in np.flatnonzero(keep)]
        return replace(self, results=self.results[keep], outcomes=outcomes)

    def dated(self, day: int) -> dict[str, Any]:
        """One of its days, numbered as in the user's tables, and with its date if they have dates."""
        found = self.axis.date_of(self.first + day)
        return {"day": self.first + day + _zero(self.axis), "date": found and found.isoformat()}

    def when(self) -> str:
        today = self.dated(len(self.days))
        return today["date"] or f"day {today['day']}"

    def find(self, name: str) -> int:
        from ...scenarios.tables.people import identity

        known = [identity(one, self.scenario.world.match_case) for one in self.ids]
        if (wanted := identity(name.strip(), self.scenario.world.match_case)) in known:
            return known.index(wanted)
        close = get_close_matches(name, self.ids, n=1, cutoff=0.4)
        remedy = f"did you mean {close[0]!r}?" if close else f"give an id such as {self.ids[0]!r}"
        raise InputError(f"--explain: nobody is called {name!r} in the tables before {self.when()}; {remedy}")


def read_evidence(
    contacts: Table, tests: Table, scenario: Scenario, states: bool, rounds: int | None, on: When
) -> tuple[Evidence, list[str]]:
    """With the notes on how it was read. `states` is as for `read_tests`."""
    with as_file(contacts, "contacts") as path:
        table = read_contacts(path, scenario.world, room=available_memory(), format=scenario.format)
        strengths = table.strengths(scenario.world, _transmission(scenario))
    with as_file(tests, "tests") as path:
        tested = read_tests(path, table, scenario.world, states=states, room=available_memory())
    axis, notes = tested.axis or table.axis, [*table.notes, *tested.notes]
    rules = rules_of(scenario, sir_disease(scenario.epidemic), len(tested.ids), version_of(scenario))
    if rules is None:
        raise InputError(
            f"policy.strategy is {scenario.policy.strategy}, which gives no risks; "
            "use bp, mf, fn, exposure or tracing"
        )
    if rounds is not None and not rules.inference.has_posterior:
        raise InputError(f"--rounds is for bp and fn, not {scenario.policy.strategy}")
    first, last = int(tested.day.min(initial=0)), max(table.day_count - 1, int(tested.day.max(initial=0)))
    end = last + 1 if on is None else _morning(on, axis, first, last)
    days = [
        Contacts(table.first[at], table.second[at], strengths[at]) for at in map(table.on, range(first, end))
    ]
    check_contacts(scenario, len(tested.ids), rules.window, days, name_of(contacts, "contacts"))
    results, outcomes = _results(tested, scenario, first), [_OUTCOMES[one] for one in tested.result]
    evidence = Evidence(scenario, rules, rounds, tested.ids, days, results, outcomes, first, axis)
    if on is not None:
        evidence = _without_strangers(evidence.until(len(days)))
        notes.append(f"Risks are for the morning of {evidence.when()}, from the days before it.")
        if end > last + 1 and not table.static:
            notes.append("The tables end earlier, so nobody is taken to have met since.")
    return evidence, notes


def _results(tested: TestTable, scenario: Scenario, first: int) -> Records:
    results = np.zeros(len(tested), RESULT)
    results["person"], results["day"], results["outcome"] = tested.person, tested.day - first, tested.result
    of_state, of_swab = (
        likelihoods(scenario.policy.model_copy(update={"test_kind": kind}), scenario.assumed)[tested.result]
        for kind in ("state", "swab")
    )
    results["likelihood"] = np.where(tested.swab[:, None], of_swab, of_state)
    results["outcome"][tested.swab & (tested.result == NEGATIVE)] = NEGATIVE_SWAB
    return results


def _zero(axis: DayAxis) -> int:
    """The number that a table of tests gives to the first day of contacts."""
    return 0 if axis.calendar else max(axis.origin, 0)


def _morning(on: When, axis: DayAxis, first: int, last: int) -> int:
    text, day = str(on.date() if isinstance(on, datetime) else on).strip(), None
    if re.fullmatch(r"-?[0-9]{1,7}", text):
        day = int(text) - _zero(axis)
    elif start := axis.date_of(0):
        with suppress(ValueError):
            day = (date.fromisoformat(text) - start).days
    earliest, latest = (axis.date_of(at) or at + _zero(axis) for at in (first + 1, last + _MOST_DAYS_AHEAD))
    if day is None:
        remedy = (
            f"a date such as {earliest}, or a day number"
            if axis.calendar
            else "a day number, as the tables have no dates"
        )
        raise InputError(f"--on is {text!r}; give {remedy}")
    if not first < day <= last + _MOST_DAYS_AHEAD:
        problem = "nothing was known by that morning" if day <= first else "that is long after the tables end"
        raise InputError(f"--on is {text}, and {problem}; give a day from {earliest} to {latest}")
    return day


def _without_strangers(evidence: Evidence) -> Evidence:
    """People who first appear later were not known yet."""
    seen, results = np.zeros(len(evidence.ids), bool), evidence.results.copy()
    seen[results["person"]] = True
    for day in evidence.days:
        seen[day.first] = seen[day.second] = True
    if not seen.any():
        raise InputError(f"--on: the tables hold nothing before {evidence.when()}; give a later day")
    places = np.cumsum(seen, dtype=np.int32) - 1
    results["person"] = places[results["person"]]
    days = [Contacts(places[day.first], places[day.second], day.strength) for day in evidence.days]
    return replace(
        evidence, ids=[evidence.ids[at] for at in np.flatnonzero(seen)], days=days, results=results
    )
