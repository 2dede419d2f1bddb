"""Warnings for settings that do nothing."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, reduce
from pathlib import Path
from typing import Any

from ...scenarios.errors import InputError
from ...scenarios.loading import all_keys, bundled_names, load_scenario, shrunk, with_overrides
from ...scenarios.schema import Scenario
from ...scenarios.tables.contacts import read_contacts
from .._simulation.strategies import BUILT_IN
from .key_readers import FROM_THE_FILE, IN_A_RUN, IN_INFERENCE, WITH_A_PROGRAM, Need

_MOST_SETTINGS = 5000
"""A larger grid is not searched to its end, and so gets no warning."""


def unused_settings(
    scenario: Scenario, varied: Mapping[str, Sequence[Any]] = {}, *, external: bool = True
) -> list[str]:
    """A sentence for each key that is varied, or set away from its default, and that no run reads.

    `varied` is a comparison's whole grid. `external` is false where no `--external` program is named.
    """
    default = Scenario()
    named = [key for key in all_keys() if any(f"{other}.".startswith(f"{key}.") for other in varied)]
    changed = [key for key in all_keys() if _value(scenario, key) != _value(default, key)]
    # For each key that no run has read so far, the reason in the run that came closest.
    idle: dict[str, tuple[int, str]] = dict.fromkeys([*named, *changed], (-1, ""))
    try:
        for number, variant in enumerate(_variants(scenario, varied)):
            if number >= _MOST_SETTINGS or not idle:
                return []
            for key in list(idle):
                if unmet := _unmet(IN_A_RUN.get(key, ()), variant, external):
                    idle[key] = max(idle[key], unmet, key=lambda reason: reason[0])
                else:
                    del idle[key]
    except InputError:
        return []  # the comparison refuses this grid, and says why
    return [
        _sentence(key, reason, key in named)
        for key, (_, reason) in idle.items()
        if reason and (key in named or not _innocent(scenario, key))
    ]


def unused_in_inference(scenario: Scenario, given: Iterable[str]) -> list[str]:
    """The same for the keys that were given to `infer`."""
    unmet = {key: _unmet(IN_INFERENCE.get(key, ()), scenario) for key in given}
    return [_sentence(key, found[1], False) for key, found in unmet.items() if found]


def applying(settings: Sequence[dict[str, Any]], scenarios: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For labels: of each group's settings, those that its scenario reads. A key that no group reads is all
    that tells some apart, so it stays, and is marked.
    """
    read = [
        {key for key in chosen if _applies(key, scenario)}
        for chosen, scenario in zip(settings, map(Scenario.model_validate, scenarios), strict=True)
    ]
    ever = set().union(*read)
    return [
        {
            key: value if key in keys else f"{value} (unused)"
            for key, value in chosen.items()
            if key in keys or key not in ever
        }
        for chosen, keys in zip(settings, read, strict=True)
    ]


def _applies(key: str, scenario: Scenario) -> bool:
    return not _unmet(IN_A_RUN.get(key, ()), scenario)


def _sentence(key: str, reason: str, varied: bool) -> str:
    return f"Warning: {'varying ' * varied}{key} does nothing: {reason}."


def _variants(scenario: Scenario, varied: Mapping[str, Sequence[Any]]) -> Iterator[Scenario]:
    for values in itertools.product(*varied.values()):
        yield with_overrides(scenario, dict(zip(varied, values, strict=True))) if varied else scenario


def _unmet(needs: Sequence[Need], scenario: Scenario, external: bool = True) -> tuple[int, str] | None:
    """The place and the words of the first need that fails."""
    for place, need in enumerate(needs):
        if not need.met(scenario) or (need is WITH_A_PROGRAM and not external):
            return place, need.otherwise.format(s=scenario)
    return None


def _innocent(scenario: Scenario, key: str) -> bool:
    """Whether the value is not the user's doing: a stored scenario has its recording's number of people,
    and a bundled one has keys for every strategy.
    """
    inherited = any(_value(origin, key) == _value(scenario, key) for origin in _origins(scenario))
    if FROM_THE_FILE in IN_A_RUN[key]:
        return inherited or _people_recorded(scenario) in (None, scenario.world.people)
    return inherited and any(
        _applies(key, with_overrides(scenario, {"policy.strategy": name})) for name in BUILT_IN
    )


def _origins(scenario: Scenario) -> Iterator[Scenario]:
    """The bundled scenario that this one began as, if any, and that one under `--shrink`."""
    if origin := _bundled().get(scenario.description):
        yield origin
        if scenario.world.kind != "recorded":
            yield shrunk(origin, max(origin.world.people / scenario.world.people, 1))


@cache
def _bundled() -> dict[str, Scenario]:
    """By description, which stays when a file is copied, renamed or stored with results."""
    folder = Path(__file__).parents[2] / "scenarios" / "bundled"
    scenarios = (load_scenario(folder / f"{name}.toml") for name in bundled_names())
    return {scenario.description: scenario for scenario in scenarios}


def _people_recorded(scenario: Scenario) -> int | None:
    try:
        return len(read_contacts(scenario.world.file, scenario.world, format=scenario.format).ids)
    except InputError:
        return None  # the run refuses this file, and says why


def _value(scenario: Scenario, key: str) -> object:
    return reduce(getattr, key.split("."), scenario)
