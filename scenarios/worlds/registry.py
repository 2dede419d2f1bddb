"""Finds a world by its `world.kind`."""

from collections.abc import Callable
from importlib import import_module
from typing import cast

from ..errors import InputError, nearest
from ..schema import Scenario
from .base import World

_BUILT_IN = {
    "geometric": "GeometricWorld",
    "regular": "RegularWorld",
    "recorded": "RecordedWorld",
    "town": "TownWorld",
    "openabm": "OpenAbmWorld",
}
REGISTERED: dict[str, type[World]] = {}


def register_world(kind: str, world: type[World]) -> None:
    """Make `world.kind = kind` build `world(scenario)`."""
    if kind in _BUILT_IN:
        raise InputError(f"{kind!r} is a built-in world; choose another name")
    REGISTERED[kind] = world


def world_class(kind: str) -> type[World]:
    if kind in _BUILT_IN:
        return getattr(import_module(f".{kind}", __package__), _BUILT_IN[kind])
    if kind not in REGISTERED:
        raise InputError(f"world.kind: unknown world {kind!r}; {nearest(kind, [*_BUILT_IN, *REGISTERED])}")
    return REGISTERED[kind]


def build_world(scenario: Scenario) -> World:
    kind = scenario.world.kind
    if scenario.world.file and kind in _BUILT_IN and kind != "recorded":
        raise InputError(f'the {kind} world does not read world.file; set world.kind = "recorded"')
    return cast(Callable[[Scenario], World], world_class(scenario.world.kind))(scenario)
