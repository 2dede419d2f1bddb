"""The public Python API. docs/python.md describes it; everything else in the package may change."""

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
    if isinstance(scenario, Scenario):
        return shrunk(with_overrides(scenario, overrides or {}), shrink)
    return shrunk(load_scenario(scenario, overrides), shrink)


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
    return run_scenario(
        load(scenario, overrides), RunOptions(Path(out) if out else None, resume, force, external)
    )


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
    comparison = compare_scenario(loaded, grid_of(loaded, vary, list(overrides or {})), options)
    assert comparison is not None
    return comparison


def plot(results: Run | Comparison) -> "Figure":
    """The epidemic curves, as a matplotlib figure."""
    from .report.figures import epidemic_curves

    return epidemic_curves(results)
