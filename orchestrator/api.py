"""The public Python API. docs/python.md describes it; everything else in the package may change."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..protocol.custom import PhoneView, Strategy
from ..scenarios.errors import InputError
from ..scenarios.loading import load_scenario, shrunk, with_overrides
from ..scenarios.schema import Scenario
from ..scenarios.worlds.base import Contacts, World
from ..scenarios.worlds.registry import register_world
from ..scenarios.worlds.sir import SirWorld
from ._runs.inputs import leaving_format_open
from ._unused import unused_settings
from .comparing import CompareOptions, compare_scenario, grid_of
from .deployment import register_strategy
from .inference import infer_case, infer_tables
from .results import Comparison, Run, load_results
from .running import RunOptions, run_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Comparison",
    "Contacts",
    "InputError",
    "PhoneView",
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
    "run",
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


def plot(results: Run | Comparison) -> "Figure":
    """The epidemic curves, as a matplotlib figure."""
    from .report.figures import epidemic_curves

    return epidemic_curves(results)
