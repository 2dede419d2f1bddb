"""A longer run takes the place of a finished one.

It is made in a folder inside the old one, whose files stay as they are until it has finished. It starts from
day 0, because a finished run keeps no checkpoint, and the days that are metered depend on a run's length.
"""

import csv
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from . import claims, inputs
from .record import Folder
from .results import LONGER, PLAN, SCENARIO, SUMMARY

_COMPARED = ("S", "I", "R", "tests", "positives", "quarantined")


def is_shorter(folder: Folder, scenario: Scenario) -> bool:
    """Whether the folder holds a finished run of fewer days."""
    taken = folder.recorded()
    stored = claims.stored_scenario(folder) if SUMMARY in taken and PLAN not in taken else None
    return stored is not None and stored.days < scenario.days


def claim(folder: Folder, scenario: Scenario, sources: inputs.Sources, report: bool) -> claims.RunClaim:
    """Refuses unless the shorter run differs in nothing else, and its files may be replaced."""
    stored, staged = claims.stored_scenario(folder), folder.path / LONGER
    assert stored is not None
    old = claims.RunClaim(
        folder, scenario.model_copy(update={"days": stored.days}), sources, True, False, report
    )
    folder.require_free([SCENARIO, *old.written(report)], "run afresh in another --out")
    if staged.is_symlink() or staged.is_file():
        raise InputError(f"{staged} is in the way of the longer run; move it")
    begun = claims.stored_scenario(Folder(staged))
    if begun and begun.days != scenario.days:
        claims.clear_run(folder, staged)
    return old


def require_same_start(path: Path) -> None:
    """They may part under another version, or in a plugin's world that looks at `days`."""
    for day, (old, new) in enumerate(zip(_days(path), _days(path / LONGER), strict=False)):
        if old != new:
            claims.clear_run(Folder(path), path / LONGER)
            raise InputError(
                f"cannot extend {path}: the longer run parts from it on day {day}, so it is left as it is; "
                f"{claims.REMEDY}"
            )


def adopt(folder: Folder) -> None:
    """Every copy is on disk before the first takes its place. After a kill, doing it again completes it."""
    staged = Folder(folder.path / LONGER)
    names = sorted(staged.recorded(), key=SUMMARY.__ne__)
    staged.require_free(names, "delete it")
    with ExitStack() as stack:  # which replaces them in reverse, and so the summary last
        for name in names:
            copy = stack.enter_context(folder.replacing(folder.path / name))
            with (staged.path / name).open("rb") as file:
                shutil.copyfileobj(file, copy)
            copy.flush()
            os.fsync(copy.fileno())
    folder.remove([name for name in folder.recorded() if name not in names])
    folder.set_inputs(staged.inputs)
    claims.clear_run(folder, staged.path)


def _days(path: Path) -> list[list[str | None]]:
    with (path / "daily.csv").open(encoding="utf-8", newline="") as file:
        return [[row.get(name) for name in _COMPARED] for row in csv.DictReader(file)]
