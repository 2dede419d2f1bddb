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
from ._cli.progress import Progress, showing
from ._inference.evidence import When
from ._inference.given import Table
from ._inference.infer import Inference, _inference, infer_case, infer_tables
from ._runs.bandwidth import Bandwidth, measure
from ._runs.comparing import CompareOptions, compare_scenario, grid_of
from ._runs.extending import run_or_extend
from ._runs.idle_keys import unused_settings
from ._runs.in_memory import run_in_memory
from ._runs.running import RunOptions
from ._simulation.deployment import rules_of, version_of
from ._simulation.strategies import register_strategy
from ._storage.inputs import leaving_format_open
from ._storage.results import Comparison, Run, load_results
from ._storage.single import claim_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Bandwidth",
    "Comparison",
    "Contacts",
    "DamagedSave",
    "Inference",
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
    "bandwidth",
    "compare",
    "infer",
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
    progress: Progress = None,
) -> Run:
    """One simulation. Nothing is written unless `out` names a folder."""
    loaded = load(scenario, overrides)
    for sentence in unused_settings(loaded, external=bool(external)):
        warnings.warn(sentence.removeprefix("Warning: "), stacklevel=2)
    with showing(loaded.name, progress) as advance:
        options = RunOptions(
            Path(out) if out else None,
            resume,
            force,
            external,
            on_day=lambda days: advance(days / loaded.days),
        )
        return (run_or_extend if out else run_in_memory)(loaded, options)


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
    progress: Progress = None,
) -> Comparison:
    """A run for each combination in `vary` and each seed. By default it varies the strategy."""
    loaded = load(scenario, overrides)
    grid = grid_of(loaded, vary, list(overrides or {}))
    for sentence in unused_settings(loaded, grid, external=bool(external)):
        warnings.warn(sentence.removeprefix("Warning: "), stacklevel=2)
    with showing(loaded.name, progress) as advance:
        options = CompareOptions(
            seeds, jobs, Path(out) if out else None, force, external, on_progress=advance
        )
        comparison = compare_scenario(loaded, grid, options)
    assert comparison is not None
    return comparison


def bandwidth(
    scenario: Source = "bandwidth",
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    force: bool = False,
    progress: Progress = None,
) -> Bandwidth:
    """The bytes of each method and form of message, for a phone and for a pair."""
    loaded = load(scenario, overrides)
    with showing(loaded.name, progress) as advance:
        return measure(loaded, overrides or {}, Path(out) if out else None, force, advance, lambda _: None)


def infer(
    contacts: Table,
    tests: Table,
    overrides: Overrides = None,
    *,
    on: When = None,
    explain: str | int | None = None,
    rounds: int | None = None,
    report: str | Path | None = None,
    force: bool = False,
    progress: Progress = None,
) -> Inference:
    """Risks from tables of contacts and of results, each a file or a data frame."""
    read = [Path(table) for table in (contacts, tests) if isinstance(table, (str, Path))]
    page = claim_file(Path(report) if report else None, "report", read, force)
    with showing("Leaving each out", progress) as advance:
        found = _inference(contacts, tests, overrides or {}, rounds, on, explain, advance)
    if report and page:
        from .report._people import write_report

        with showing("Timelines", progress) as advance:
            write_report(found, Path(report), page, advance)
    return found


def rules(scenario: Source, overrides: Overrides = None) -> Rules:
    """What each phone of that deployment is configured with."""
    loaded = load(scenario, overrides)
    world = build_world(loaded)
    if found := rules_of(loaded, world.disease, world.people, version_of(loaded)):
        return found
    raise InputError(f"policy.strategy is {loaded.policy.strategy}, which uses no phones and so has no rules")


def plot(
    results: Run | Comparison | Bandwidth,
    figure: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
) -> "Figure":
    """A figure of the report by name, or the outcome `y` against the swept key `x`."""
    from .report._choice import chosen_figure

    return chosen_figure(results, figure, x, y)
