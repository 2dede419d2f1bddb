"""The public Python API. `import riskmesh` gives the same, and docs/python.md describes it."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..device.phone import Phone, Result
from ..device.state import DamagedSave
from ..device.state import restore as restore_phone
from ..device.state import save as save_phone
from ..protocol.custom import PhoneView, Strategy
from ..protocol.rules import Rules
from ..scenarios.errors import InputError
from ..scenarios.loading import load_scenario, shrunk, with_overrides
from ..scenarios.schema import Scenario
from ..scenarios.worlds.base import Contacts, World
from ..scenarios.worlds.registry import build_world, register_world
from ..scenarios.worlds.sir import SirWorld
from ._inference.infer import infer_case, infer_tables
from ._runs.comparing import CompareOptions, compare_scenario, grid_of
from ._runs.idle_keys import unused_settings
from ._runs.running import RunOptions, run_scenario
from ._simulation.deployment import rules_of, version_of
from ._simulation.strategies import register_strategy
from ._storage.inputs import leaving_format_open
from ._storage.results import Comparison, Run, load_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Comparison",
    "Contacts",
    "DamagedSave",
    "InputError",
    "Phone",
    "PhoneView",
    "Result",
    "Rules",
    "Run",
    "Scenario",
    "SirWorld",
    "Strategy",
    "World",
    "compare",
    "infer_case",
    "infer_tables",
    "load",
    "load_results",
    "plot",
    "register_strategy",
    "register_world",
    "restore_phone",
    "rules",
    "run",
    "save_phone",
]

Source = str | Path | Scenario
Overrides = Mapping[str, Any] | None


def load(scenario: Source, overrides: Overrides = None, *, shrink: float = 1) -> Scenario:
    """A checked scenario from a TOML file, a bundled name or another scenario. Keys are dotted."""
    if not isinstance(scenario, Scenario):
        scenario, overrides = load_scenario(scenario, overrides), None
    loaded = shrunk(with_overrides(scenario, overrides or {}), shrink)
    return loaded if "format" in (overrides or {}) else leaving_format_open(loaded, scenario)


def run(
    scenario: Source,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
    external: Sequence[str] = (),
) -> Run:
    """One simulation. Nothing is written unless `out` names a folder."""
    loaded = load(scenario, overrides)
    for sentence in unused_settings(loaded, external=bool(external)):
        warnings.warn(sentence.removeprefix("Warning: "), stacklevel=2)
    return run_scenario(loaded, RunOptions(Path(out) if out else None, resume, force, external))


def compare(
    scenario: Source,
    overrides: Overrides = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int = 1,
    jobs: int = 1,
    out: str | Path | None = None,
    force: bool = False,
    external: Sequence[str] = (),
) -> Comparison:
    """A run for each combination in `vary` and each seed. By default it varies the strategy."""
    loaded = load(scenario, overrides)
    options = CompareOptions(seeds, jobs, Path(out) if out else None, force, external)
    grid = grid_of(loaded, vary, list(overrides or {}))
    for sentence in unused_settings(loaded, grid, external=bool(external)):
        warnings.warn(sentence.removeprefix("Warning: "), stacklevel=2)
    comparison = compare_scenario(loaded, grid, options)
    assert comparison is not None
    return comparison


def rules(scenario: Source, overrides: Overrides = None) -> Rules:
    """What each phone of that deployment is configured with."""
    loaded = load(scenario, overrides)
    world = build_world(loaded)
    if found := rules_of(loaded, world.disease, world.people, version_of(loaded)):
        return found
    raise InputError(f"policy.strategy is {loaded.policy.strategy}, which uses no phones and so has no rules")


def plot(results: Run | Comparison) -> "Figure":
    """The epidemic curves, as a matplotlib figure."""
    from .report.figures import epidemic_curves

    return epidemic_curves(results)
