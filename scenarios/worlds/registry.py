"""Finds a world by its `world.kind`."""

import unicodedata
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import InputError, nearest
from ..schema import Scenario
from .base import World

if TYPE_CHECKING:
    from ._geometric_share import Job

_BUILT_IN = {
    "geometric": "geometric.GeometricWorld",
    "regular": "regular.RegularWorld",
    "recorded": "recorded.RecordedWorld",
    "town": "town.TownWorld",
    "openabm": "openabm.OpenAbmWorld",
    "covasim": "_covasim.CovasimWorld",
}
REGISTERED: dict[str, type[World]] = {}


def register_world(kind: str, world: type[World]) -> None:
    """Make `world.kind = kind` build `world(scenario)`."""
    if kind in _BUILT_IN:
        raise InputError(f"{kind!r} is a built-in world; choose another name")
    REGISTERED[kind] = world


def world_class(kind: str) -> type[World]:
    if kind in _BUILT_IN:
        module, name = _BUILT_IN[kind].split(".")
        return getattr(import_module(f".{module}", __package__), name)
    if kind not in REGISTERED:
        raise InputError(f"world.kind: unknown world {kind!r}; {nearest(kind, [*_BUILT_IN, *REGISTERED])}")
    return REGISTERED[kind]


def _is_shared(scenario: Scenario, ranks: int) -> bool:
    """Whether each of so many ranks builds only its own part of the world."""
    return ranks > 1 and scenario.world.kind == "geometric"


def build_world(scenario: Scenario, _job: "Job | None" = None) -> World:
    kind = scenario.world.kind
    if scenario.world.file and kind in _BUILT_IN and kind != "recorded":
        raise InputError(f'the {kind} world does not read world.file; set world.kind = "recorded"')
    if named := scenario.epidemic.first_cases:
        epidemic = scenario.epidemic.model_copy(update={"patients_zero": 0})
        scenario = scenario.model_copy(update={"epidemic": epidemic})
    if _job and _is_shared(scenario, _job.size):
        from ._geometric_share import GeometricShare

        world = GeometricShare(scenario, _job)
    else:
        world = cast(Callable[[Scenario], World], world_class(kind))(scenario)
    if named or scenario.epidemic.imports_per_day:  # so a world that cannot infect says so at once
        world.infect(-1, np.unique(np.array([_person(world, name) for name in named], np.intp)))
    return world


def _person(world: World, name: str | int) -> int:
    if world.ids is None:
        if not (str(name).isdecimal() and len(str(name)) < 20 and int(name) < world.people):
            raise InputError(
                f"epidemic.first_cases has {name!r}; this world's people are numbered 0 to {world.people - 1}"
            )
        return int(name)
    text = unicodedata.normalize("NFC", str(name)).strip()
    if text in world.ids:
        return world.ids.index(text)
    alike = [place for place, one in enumerate(world.ids) if one.casefold() == text.casefold()]
    if len(alike) != 1 or world.scenario.world.match_case:
        raise InputError(f"epidemic.first_cases: nobody has the id {text!r}; {nearest(text, world.ids)}")
    return alike[0]
