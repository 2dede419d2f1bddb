"""Risk from given contacts and results, with no epidemic: from a case file, or from a user's own tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...protocol._arrays import Records
from ...protocol._book import NEGATIVE, NEGATIVE_SWAB, RESULT
from ...protocol.rules import Rules
from ...scenarios.errors import InputError
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from ...scenarios.tables.contacts import read_contacts
from ...scenarios.tables.results import read_tests
from ...scenarios.worlds.base import Contacts
from ...scenarios.worlds.disease import _transmission, sir_disease
from .._runs.capacity import check_contacts
from .._runs.idle_keys import unused_in_inference
from .._simulation.assumptions import likelihoods
from .._simulation.deployment import rules_of, version_of
from .._simulation.sensing import both_sides
from ..engines.base import Engine, Setup
from ..engines.choice import check_engine, open_engine, run_async
from .cases import read_case

_CASE_KEYS = ("engine", "protocol.version", "bp.messages", "bp.damping", "bp.threshold")
_TABLE_KEYS = (
    "engine",
    "protocol.version",
    "world.",
    "epidemic.",
    "tracing.",
    "mf.",
    "bp.",
    "fn.",
    "policy.strategy",
    "policy.false_",
    "policy.test_kind",
)
_PRIOR = 0.01
"""For tables: the chance of being infected when they begin. Their number of people says nothing of it."""
_ATTEMPTS = ((0.0, 100), (0.5, 1000), (0.9, 3000))
"""Damping and most rounds for a case. Undamped BP is the quickest where it does not oscillate."""
_CASE_TOLERANCE, _TABLE_TOLERANCE, _TABLE_ROUNDS = 1e-13, 1e-6, 60
_ROUNDS_BETWEEN_CHECKS = 5
_MOST_ROUNDS = 60_000


def infer_case(
    path: str | Path, overrides: Mapping[str, Any] | None = None, rounds: int | None = None
) -> dict[str, Any]:
    overrides = overrides or {}
    scenario = _scenario({}, overrides, _CASE_KEYS, "a case file, which holds its own model", rounds)
    case = read_case(Path(path))
    check_contacts(scenario, case.people, case.rules["window"], case.contacts, str(path))
    method = scenario.policy.model_copy(update={"strategy": case.rules["method"]})
    unused = unused_in_inference(scenario.model_copy(update={"policy": method}), overrides)
    head = {"format": 1} | ({"notes": unused} if unused else {})
    if case.rules["method"] != "bp":
        if rounds is not None:
            raise InputError("--rounds is for BP; mean field and tracing are exact after a fixed number")
        answer = run_async(
            _infer,
            scenario,
            Rules(version=version_of(scenario), **case.rules),
            case.people,
            case.contacts,
            case.results,
            None,
            0.0,
        )
        return {**head, **{key: answer[key] for key in ("method", "engine", "risk", "rounds", "bytes")}}

    attempts = (
        _ATTEMPTS
        if rounds is None
        else ((next((damping for damping, most in _ATTEMPTS if rounds <= most), 0.5), rounds),)
    )
    if "bp.damping" in overrides:
        attempts = ((scenario.bp.damping, attempts[-1][1]),)
    threshold, tolerance, answer = scenario.bp.threshold, _CASE_TOLERANCE if rounds is None else -1.0, {}
    for damping, most in attempts:
        rules = Rules(
            version=version_of(scenario),
            **case.rules,
            messages=scenario.bp.messages,
            damping=damping,
            threshold=threshold,
        )
        answer = run_async(_infer, scenario, rules, case.people, case.contacts, case.results, most, tolerance)
        if answer["change"] <= _CASE_TOLERANCE:
            break
    marginals = answer.pop("marginals")[:, :-1]
    del answer["score"]
    converged = answer["change"] <= _CASE_TOLERANCE
    return {
        **head,
        **answer,
        "converged": converged,
        "risk": marginals[:, -1, 1].tolist(),
        "marginals": marginals.tolist(),
    }


def infer_tables(
    contacts: str | Path,
    tests: str | Path,
    overrides: Mapping[str, Any] | None = None,
    rounds: int | None = None,
) -> dict[str, Any]:
    """Risks on the morning after the last day in either table."""
    # The tables say nothing of symptoms, so silence is no evidence.
    defaults = {"bp.onset": False, "bp.score": "infectious", "bp.damping": 0.3}
    scenario = _scenario(defaults, overrides or {}, _TABLE_KEYS, "inference from tables", rounds)
    if scenario.bp.seed_probability == "auto":
        scenario = with_overrides(scenario, {"bp.seed_probability": _PRIOR})
    table = read_contacts(contacts, scenario.world)
    states = (overrides or {}).get("policy.test_kind") == "state"
    tested = read_tests(tests, table, scenario.world, states=states)
    strengths, people = table.strengths(scenario.world, _transmission(scenario)), len(tested.ids)
    rules = rules_of(scenario, sir_disease(scenario.epidemic), people, version_of(scenario))
    if rules is None:
        raise InputError(
            f"policy.strategy is {scenario.policy.strategy}, which gives no risks; use bp, mf, fn or tracing"
        )
    first, end = int(tested.day.min(initial=0)), max(table.day_count, int(tested.day.max(initial=0)) + 1)
    days = [
        Contacts(table.first[on], table.second[on], strengths[on]) for on in map(table.on, range(first, end))
    ]
    check_contacts(scenario, people, rules.window, days, str(contacts))
    results = np.zeros(len(tested), RESULT)
    results["person"], results["day"], results["outcome"] = tested.person, tested.day - first, tested.result
    of_state, of_swab = (
        likelihoods(scenario.policy.model_copy(update={"test_kind": kind}), scenario.assumed)[tested.result]
        for kind in ("state", "swab")
    )
    results["likelihood"] = np.where(tested.swab[:, None], of_swab, of_state)
    results["outcome"][tested.swab & (tested.result == NEGATIVE)] = NEGATIVE_SWAB
    iterative = rules.inference.has_posterior
    most, tolerance = (rounds, -1.0) if rounds is not None else (_TABLE_ROUNDS, _TABLE_TOLERANCE)
    if rounds is not None and not iterative:
        raise InputError(f"--rounds is for bp and fn, not {scenario.policy.strategy}")
    answer = run_async(_infer, scenario, rules, people, days, results, most if iterative else None, tolerance)
    answer.pop("marginals", None)

    newest = dict(zip(tested.person.tolist(), tested.result.tolist(), strict=True))
    outcomes = ("negative", "positive", "recovered")
    ranking = [
        {
            "rank": rank,
            "id": tested.ids[person],
            "risk": answer["risk"][person],
            "score": answer["score"][person],
            "last_test": outcomes[newest[person]] if person in newest else "",
        }
        for rank, person in enumerate(np.argsort(-np.array(answer["score"]), kind="stable").tolist(), 1)
    ]
    date = table.axis.date_of(end)
    about = {"day": end, "date": date and date.isoformat(), "notes": [*table.notes, *tested.notes]}
    about["notes"] += unused_in_inference(scenario, overrides or {})
    if iterative:
        about |= {"prior": rules.seed_probability, "self_infection": rules.self_infection}
        about["notes"].append(
            f"Prior: {rules.seed_probability:g} of people are infected when the tables begin "
            f"(bp.seed_probability), and {rules.self_infection:g} a day from outside (bp.self_infection)."
        )
    return {"format": 1, **answer, **about, "ids": tested.ids, "ranking": ranking}


def _scenario(
    defaults: dict[str, Any],
    overrides: Mapping[str, Any],
    allowed: tuple[str, ...],
    use: str,
    rounds: int | None,
) -> Scenario:
    scenario = with_overrides(Scenario(), {**defaults, **overrides})
    if unused := [key for key in overrides if not key.startswith(allowed)]:
        raise InputError(f"{unused[0]} does not apply to {use}")
    if rounds is not None and not 0 <= rounds <= _MOST_ROUNDS:
        raise InputError(f"--rounds must be from 0 to {_MOST_ROUNDS:,}")
    check_engine(scenario, (), 1)
    return scenario


async def _infer(
    scenario: Scenario,
    rules: Rules,
    people: int,
    days: list[Contacts],
    results: Records,
    most_rounds: int | None,
    tolerance: float,
) -> dict[str, Any]:
    """Live through the days, then exchange: the rules' own rounds, or up to `most_rounds` to converge."""
    setup, nobody, today = Setup.perfect(rules, people), np.zeros(people, bool), len(days)
    async with open_engine(scenario, setup) as engine:
        for day in range(today + 1):
            # A day's messages must exist by the time it leaves the window, to be folded into the prior.
            exchange = day == today if most_rounds is None else rules.window <= day < today
            await engine.morning(day, results[results["day"] == day - 1], nobody, exchange)
            if day < today:
                if exchange:
                    await engine.assess()
                await engine.meet(days[day], both_sides(days[day]))
                setup.meter.end_day()
        answer = {"method": rules.method, "engine": scenario.engine, "rounds": rules.rounds_on(today)}
        if most_rounds is not None:
            answer |= await _converge(engine, most_rounds, tolerance)
        readings = await engine.assess()
    setup.meter.end_day()
    sent = dict(
        zip(
            ("payload", "sealed", "on_air", "handshake"),
            setup.meter.by_phone[:, 1:5].sum(axis=0).tolist(),
            strict=True,
        )
    )
    found = {"risk": readings.risk.tolist(), "score": readings.score.tolist()}
    return answer | found | {"contradictions": int(readings.contradicted.sum()), "bytes": sent}


async def _converge(engine: Engine, most_rounds: int, tolerance: float) -> dict[str, Any]:
    marginals, done, changes = await engine.marginals(), 0, [1.0]
    while done < most_rounds and changes[-1] > tolerance:
        end = min(done + _ROUNDS_BETWEEN_CHECKS, int(most_rounds))
        await engine.exchange(range(done, end))
        before, marginals, done = marginals, await engine.marginals(), end
        changes.append(float(abs(marginals - before).max()))
        stalled = len(changes) > 20 and changes[-1] > 0.9 * max(changes[-11:-9])
        if stalled and tolerance >= 0:
            break
    return {"marginals": marginals, "rounds": done, "change": changes[-1]}
