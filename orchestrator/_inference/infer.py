"""Risk from given contacts and results, with no epidemic: from a case file, or from a user's own tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...protocol.rules import Rules
from ...scenarios.errors import InputError
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from .._runs.capacity import check_contacts
from .._runs.idle_keys import unused_in_inference
from .._simulation.deployment import version_of
from .._simulation.strategies import custom_strategy
from .._storage import frames
from .._storage.results import _Shown
from ..engines.choice import check_engine, run_async
from . import explaining
from .cases import read_case
from .evidence import Evidence, When, read_evidence
from .given import Table
from .solving import solve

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
    "exposure.",
    "assumed.",
    "policy.strategy",
    "policy.false_",
    "policy.test_kind",
)
_PRIOR = 0.01
"""For tables: the chance of being infected when they begin. Their number of people says nothing of it."""
_ATTEMPTS = ((0.0, 100), (0.5, 1000), (0.9, 3000))
"""Damping and most rounds for a case. Undamped BP is the quickest where it does not oscillate."""
_CASE_TOLERANCE = 1e-13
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
            solve,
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
        answer = run_async(solve, scenario, rules, case.people, case.contacts, case.results, most, tolerance)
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


@dataclass(frozen=True, repr=False)
class Inference(_Shown):
    summary: dict[str, Any]
    """What `riskmesh infer --json` prints."""
    _evidence: Evidence

    def __repr__(self) -> str:
        return f"<Inference: {len(self.summary['ids']):,} people on {self._evidence.when()}>"

    def frame(self, table: str = "ranking", library: str = "polars") -> Any:
        """The `ranking`, the `explanation`, or the `timeline` of everybody's risk on each morning."""
        frames.require_known(table, ("ranking", "explanation", "timeline"))
        if table == "explanation" and table not in self.summary:
            raise InputError("nobody was explained; give infer an id as `explain`")
        rows = explaining.timeline_rows(self._evidence) if table == "timeline" else self.summary[table]
        columns = explaining.COLUMNS if table == "explanation" else ()
        return frames.in_library(frames.of_rows(rows, columns), library)


def infer_tables(
    contacts: Table,
    tests: Table,
    overrides: Mapping[str, Any] | None = None,
    rounds: int | None = None,
    *,
    on: When = None,
    explain: str | int | None = None,
) -> dict[str, Any]:
    """Risks on the morning of `on`, or else the morning after the last day in either table."""
    return _inference(contacts, tests, overrides or {}, rounds, on, explain, lambda _: None).summary


def _inference(
    contacts: Table,
    tests: Table,
    overrides: Mapping[str, Any],
    rounds: int | None,
    on: When,
    explain: str | int | None,
    on_progress: Callable[[float], None],
) -> Inference:
    # The tables say nothing of symptoms, so silence is no evidence.
    defaults = {"bp.onset": False, "bp.score": "infectious", "bp.damping": 0.3}
    scenario = _scenario(defaults, overrides, _TABLE_KEYS, "inference from tables", rounds)
    if "engine" not in overrides and not custom_strategy(scenario):
        scenario = with_overrides(scenario, {"engine": "arrays"})  # the phones' answer, many times sooner
    if scenario.bp.seed_probability == "auto":
        scenario = with_overrides(scenario, {"bp.seed_probability": _PRIOR})
    states = overrides.get("policy.test_kind") == "state"
    evidence, notes = read_evidence(contacts, tests, scenario, states, rounds, on)
    explained = None if explain is None else evidence.find(str(explain))
    answer, rules, ids = evidence.solve(), evidence.rules, evidence.ids

    newest = dict(zip(evidence.results["person"].tolist(), evidence.outcomes, strict=True))
    ranking = [
        {
            "rank": rank,
            "id": ids[person],
            "risk": answer["risk"][person],
            "score": answer["score"][person],
            "last_test": newest.get(person, ""),
        }
        for rank, person in enumerate(np.argsort(-np.array(answer["score"]), kind="stable").tolist(), 1)
    ]
    today = len(evidence.days)
    about = {"day": evidence.first + today, "date": evidence.dated(today)["date"], "notes": notes}
    notes += unused_in_inference(scenario, overrides)
    if rules.inference.has_posterior:
        about |= {"prior": rules.seed_probability, "self_infection": rules.self_infection}
        notes.append(
            f"Prior: {rules.seed_probability:g} of people are infected when the tables begin "
            f"(bp.seed_probability), and {rules.self_infection:g} a day from outside (bp.self_infection)."
        )
    if explained is not None:
        reasons = explaining.explain(evidence, explained, answer["risk"][explained], on_progress)
        about |= {"explained": ids[explained], "explanation": reasons}
    return Inference({"format": 1, **answer, **about, "ids": ids, "ranking": ranking}, evidence)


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
