"""One scenario under each method and form of message, for their bytes."""

from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...scenarios.errors import InputError
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from .._measures.groups import STRATEGY
from .._simulation.strategies import window_of
from .._storage import claims, files, frames, inputs, locks
from .._storage.record import Folder
from .._storage.results import FORMAT, Run, _Shown
from ..engines.choice import check_engine
from .running import RunOptions, run_scenario

_FORMS = {"mf": ("full", "lean"), "bp": ("matrix", "compact", "lean"), "fn": ("full", "lean")}
_KEPT = ("engine", "bytes_per_phone_day", "bytes_per_pair_day", "days_averaged", "traffic")
_FIGURES = [f"figures/{name}.{kind}" for name in ("bandwidth", "traffic") for kind in ("png", "svg")]
_JSON, _CSV = "bandwidth.json", "bandwidth.csv"


@dataclass(frozen=True, repr=False)
class Bandwidth(_Shown):
    summary: dict[str, Any]
    """What `riskmesh bandwidth --json` prints."""
    runs: list[Run]
    """One for each of `summary["rows"]`."""
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Bandwidth {self.summary['scenario']['name']!r}: {len(self.runs)} rows>"

    def frame(self, library: str = "polars") -> Any:
        """bandwidth.csv: a row for each method and form, for a phone and for a pair."""
        return frames.in_library(frames.of_rows(_tidy(self.summary)), library)


def measure(
    scenario: Scenario,
    settled: Collection[str],
    out: Path | None,
    force: bool,
    on_progress: Callable[[float], None],
    on_note: Callable[[str], None],
) -> Bandwidth:
    """A strategy or a form that is among the `settled` keys is the only one shown."""
    variants = _variants(scenario, settled)
    with ExitStack() as stack:
        folder = None
        if out:
            stack.enter_context(locks.locked(out))
            folder = Folder(out, inputs.sources_of(scenario, ()).paths)
            folder.require_free([_JSON, _CSV, "report.html", *_FIGURES])
            if (taken := folder.recorded()) and not force:
                raise InputError(f"{out} already holds {claims.first_of(taken)}; {claims.REMEDY}")
        runs, rows = [], []
        for done, ((strategy, messages), variant) in enumerate(variants.items()):
            options = RunOptions(
                on_day=lambda days, done=done: on_progress((done + days / scenario.days) / len(variants)),
                on_note=(lambda _: None) if done else on_note,
            )
            runs.append(run := run_scenario(variant, options))
            label = f"{strategy} ({messages})" if messages else strategy
            about = {"strategy": strategy, "messages": messages, "label": label}
            rows.append(about | {key: run.summary[key] for key in _KEPT})
        results = Bandwidth({"format": FORMAT, "scenario": scenario.model_dump(), "rows": rows}, runs, out)
        if folder:
            _write(results, folder)
    return results


def _variants(scenario: Scenario, settled: Collection[str]) -> dict[tuple[str, str | None], Scenario]:
    own, variants = scenario.policy.strategy, {}
    if STRATEGY in settled and not window_of(scenario):
        raise InputError(f"policy.strategy is {own}, which sends nothing; leave it unset to see mf and bp")
    for strategy in [own] if STRATEGY in settled else ["mf", "bp", *[own] * bool(window_of(scenario))]:
        key = f"{strategy}.messages"
        forms = [getattr(scenario, strategy).messages] if key in settled else _FORMS.get(strategy, [None])
        for form in forms:
            variant = with_overrides(
                scenario, {STRATEGY: strategy, "vary": {}} | ({key: form} if form else {})
            )
            if "engine" not in settled:
                variant = _on_arrays(variant)
            check_engine(variant, (), 1)
            variants[strategy, form] = variant
    return variants


def _on_arrays(scenario: Scenario) -> Scenario:
    """They count the same bytes as phones do, many times sooner, but cannot run every scenario."""
    try:
        check_engine(quick := with_overrides(scenario, {"engine": "arrays"}), (), 1)
    except InputError:
        return scenario
    return quick


def _tidy(summary: dict[str, Any]) -> list[dict[str, Any]]:
    names = list(summary["rows"][0]["bytes_per_phone_day"])
    return [
        {"strategy": row["strategy"], "messages": row["messages"], "per": who}
        | {name: row[f"bytes_per_{who}_day"].get(name) for name in names}
        for who in ("phone", "pair")
        for row in summary["rows"]
    ]


def _write(results: Bandwidth, folder: Folder) -> None:
    from ..report._bandwidth import write_report

    claims.clear(folder)
    folder.set_inputs(None)
    files.write_rows(folder.path / _CSV, _tidy(results.summary), folder.replacing)
    write_report(results, folder)
    files.write_json(folder.path / _JSON, results.summary, folder.replacing)
    folder.save()
