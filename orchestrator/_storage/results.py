"""Finished runs and comparisons, in memory and as folders."""

import csv
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...scenarios.errors import InputError
from . import frames
from .files import read_json, slug

FORMAT = 1
SUMMARY, SCENARIO, CHECKPOINT, PLAN, RUNS = "summary.json", "scenario.toml", "checkpoint", "plan.json", "runs"
LONGER = ".riskmesh-longer"
"""Inside a finished run's folder: its longer run, until that has finished too."""
TABLES = ("contacts.csv", "tests.csv", "risks.csv")
OUR_NAMES = (
    SUMMARY,  # first to go and last to be written: it marks a folder as finished
    CHECKPOINT,
    "daily.csv",
    "pairs.csv",
    "phones.csv",
    "runs.csv",
    "report.html",
    "figures",
    SCENARIO,
    PLAN,
)


class _Shown:
    def _repr_html_(self) -> str:
        from ..report._notebook import html

        return html(self)


@dataclass(frozen=True, repr=False)
class Run(_Shown):
    summary: dict[str, Any]
    """As in summary.json."""
    daily: dict[str, list[Any]]
    """The columns of daily.csv; an empty cell is None."""
    folder: Path | None = None
    _tables: dict[str, Any] = field(default_factory=dict, compare=False)
    """Those of a run with `output.tables` and no folder."""

    def __repr__(self) -> str:
        run, scenario = self.summary, self.summary["scenario"]
        return (
            f"<Run {scenario['name']!r}: {scenario['policy']['strategy']}, {run['ever_infected']:,} of "
            f"{run['people']:,} infected in {run['days_run']} days>"
        )

    def frame(self, table: str = "daily", library: str = "polars") -> Any:
        """One of the run's CSV tables by name, or its `summary`, as a polars or a pandas frame."""
        return frames.in_library(frames.of_run(self, table), library)


@dataclass(frozen=True, repr=False)
class Comparison(_Shown):
    summary: dict[str, Any]
    """As in summary.json: `runs`, `varied`, and `groups` with statistics over the seeds."""
    runs: list[Run]
    """In the order of `summary["runs"]`."""
    folder: Path | None = None

    def __repr__(self) -> str:
        name, varied = self.summary["scenario"]["name"], ", ".join(self.summary["varied"])
        return f"<Comparison {name!r}: {len(self.runs):,} runs over {varied}>"

    def frame(self, table: str = "runs", library: str = "polars") -> Any:
        """`runs`, `groups`, or one table of all the runs together, with a column for each varied key."""
        return frames.in_library(frames.of_comparison(self, table), library)


def load_results(folder: str | Path) -> Run | Comparison:
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        if (folder / SCENARIO).exists() or (folder / PLAN).exists():
            raise InputError(f"{folder} is unfinished; repeat its command with --resume")
        raise InputError(f"{folder} holds no results: there is no {SUMMARY} in it")
    summary = read_json(folder / SUMMARY, FORMAT)
    if "runs" not in summary:
        return load_run(folder)
    return Comparison(
        summary, [load_run(folder / RUNS / name) for name in summary.get("folders", [])], folder
    )


def load_run(folder: Path) -> Run:
    summary, path = read_json(folder / SUMMARY, FORMAT), folder / "daily.csv"
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        daily = {name: [_number(row[column]) for row in rows] for column, name in enumerate(header)}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if len(rows) != summary.get("days_run") or "I" not in daily:
        raise InputError(f"{path} does not match {SUMMARY} beside it")
    return Run(summary, daily, folder)


def _number(cell: str) -> float | None:
    return None if not cell else int(cell) if cell.isdigit() else float(cell)


def default_folder(name: str, latest: bool) -> Path:
    """The first of results/NAME, results/NAME-2, ... that is free; with `latest`, the last that is not."""
    base = Path("results") / slug(name)
    folder, previous, number = base, base, 1
    while os.path.lexists(folder):
        number += 1
        folder, previous = base.with_name(f"{base.name}-{number}"), folder
    return previous if latest else folder


def occupied(folder: Path, also: Iterable[str] = ()) -> list[str]:
    """The names in `folder` that results would take."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; --out needs a folder")
    return [name for name in (*OUR_NAMES, *also) if (folder / name).exists()]


def clear(folder: Path, names: Iterable[str]) -> None:
    """Deletes by name, whoever wrote them. No command does: they go by the folder's record."""
    for name in names:
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
