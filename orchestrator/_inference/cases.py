"""Case files: given contacts and results, with the model to read them by. See docs/inference.md."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...protocol._arrays import Records
from ...protocol._book import RESULT
from ...protocol.rules import MAX_WINDOW
from ...scenarios.errors import InputError
from ...scenarios.loading import read_text
from ...scenarios.schema import Window
from ...scenarios.section import Share
from ...scenarios.worlds.base import Contacts

_LARGEST_FILE = 2**28
_Index = Annotated[int, Field(ge=0, lt=2**31)]
_Weight = Annotated[float, Field(ge=0, le=1e6)]


@dataclass(frozen=True)
class Case:
    people: int
    contacts: list[Contacts]
    """One for each day before today."""
    results: Records
    rules: dict[str, Any]
    """The fields of `Rules` that the case fixes."""


class _Common(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    people: int = Field(ge=1, le=1_000_000)
    contacts: list[tuple[_Index, _Index, _Index, _Weight]]


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    infectiousness: list[_Weight]
    survival: list[Share]
    seed_probability: Share
    self_infection: Share


class _Belief(_Common):
    days: int = Field(ge=1, le=MAX_WINDOW)
    model: _Model
    observations: list[tuple[_Index, _Index, tuple[_Weight, _Weight, _Weight]]]


class _Tracing(_Common):
    today: int = Field(ge=0, le=10_000)
    tau: int = Field(ge=0, le=MAX_WINDOW)
    observations: list[tuple[_Index, _Index, Literal["S", "I", "R"]]]


class _MeanField(_Tracing):
    window: Window
    mu: Share


def read_case(path: Path) -> Case:
    try:
        raw = json.loads(read_text(path, _LARGEST_FILE))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error
    layouts = {"bp": _Belief, "mf": _MeanField, "ct": _Tracing}
    if not isinstance(raw, dict) or not isinstance(kind := raw.get("kind"), str) or kind not in layouts:
        raise InputError(f'{path} is not a case: it needs a "kind" of "bp", "mf" or "ct"')
    if raw.get("format", 1) != 1:
        raise InputError(f"{path} has format {raw['format']!r}; this release reads format 1")
    try:
        case = layouts[kind].model_validate(raw)
        return _belief_case(case) if isinstance(case, _Belief) else _replay_case(case)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
        raise InputError(f"{path}: {where.lstrip('.')}: {problem['msg']}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _belief_case(case: _Belief) -> Case:
    model, days = case.model, case.days
    if min(len(model.infectiousness), len(model.survival)) <= days:
        raise InputError(f"model.infectiousness and model.survival each need days + 1 = {days + 1} entries")
    if model.survival[0] != 1 or (np.diff(model.survival) > 0).any():
        raise InputError("model.survival must start at 1 and never rise")
    strongest = np.maximum.accumulate(model.infectiousness[1:])
    contacts, seen = _contacts(case, days, days - 1), set()
    for index, (one, other, day, strength) in enumerate(case.contacts):
        if strength * strongest[day] > 1 + 1e-12:
            raise InputError(f"contacts[{index}]: lambda {strength} times the infectiousness is above 1")
        if (key := (min(one, other), max(one, other), day)) in seen:
            raise InputError(f"contacts[{index}]: this pair already met on day {day}; merge the two")
        seen.add(key)
    for index, (_, _, likelihood) in enumerate(case.observations):
        if not any(likelihood):
            raise InputError(f"observations[{index}] is impossible in every state")
    scaled = [(person, day, 0, np.divide(odds, max(odds))) for person, day, odds in case.observations]
    tables = {"infectiousness": tuple(model.infectiousness), "survival": tuple(model.survival)}
    rules = {"method": "bp", "window": days, **model.model_dump(), **tables}
    return Case(case.people, contacts, _results(case, scaled, days - 1), rules)


def _replay_case(case: _Tracing) -> Case:
    """Today's contacts and results are allowed, and play no part."""
    rules: dict[str, Any] = {"method": "tracing", "messages": "lean", "window": case.tau}
    if isinstance(case, _MeanField):
        rules = {
            "method": "mf",
            "messages": "full",
            "window": case.window,
            "tau": case.tau,
            "recovery": case.mu,
        }
    elif not case.tau:
        raise InputError("tau must be at least 1")
    results = [(person, day, "SIR".index(state), (1, 1, 1)) for person, day, state in case.observations]
    return Case(
        case.people, _contacts(case, case.today, case.today), _results(case, results, case.today), rules
    )


def _contacts(case: _Common, days: int, last_day: int) -> list[Contacts]:
    for index, (one, other, day, _) in enumerate(case.contacts):
        _check_range(f"contacts[{index}]", max(one, other), case.people, day, last_day)
        if one == other:
            raise InputError(f"contacts[{index}]: person {one} meets themselves")
    table = np.array(case.contacts).reshape(-1, 4)
    table = table[np.argsort(table[:, 2], kind="stable")]
    by_day = np.split(table, np.searchsorted(table[:, 2], np.arange(1, days + 1)))[:days]
    return [Contacts.of(rows[:, 0], rows[:, 1], rows[:, 3]) for rows in by_day]


def _results(case: _Common, rows: list[tuple[int, int, int, Any]], last_day: int) -> Records:
    for index, (person, day, _, _) in enumerate(rows):
        _check_range(f"observations[{index}]", person, case.people, day, last_day)
    return np.array(rows, RESULT)


def _check_range(where: str, person: int, people: int, day: int, last_day: int) -> None:
    if person >= people:
        raise InputError(f"{where}: person {person} is not among the {people} people, who count from 0")
    if day > last_day:
        raise InputError(f"{where}: day {day} is after the last day, {last_day}")
