"""Whether a run may use a folder, decided before anything in it is touched."""

import os
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...scenarios.errors import InputError
from ...scenarios.loading import load_scenario, to_toml
from ...scenarios.schema import Scenario
from . import code, files, inputs, locks, unrecorded
from .exports import HISTORY
from .record import Folder
from .results import CHECKPOINT, FORMAT, LONGER, PLAN, RUNS, SCENARIO, SUMMARY, TABLES

STATE = f"{CHECKPOINT}/state.npz"
REMEDY = "give another --out, or --force to replace it"
_EVIDENCE = ("digest", "people", "tests", "positives", "messages")


class Changed(InputError):
    """The run in a folder had other inputs."""

    def __init__(self, message: str, what: str = "") -> None:
        super().__init__(message)
        self.what = what


class RunClaim:
    """Making one only looks, and refuses; `begin` is the first to write."""

    def __init__(
        self,
        folder: Folder,
        scenario: Scenario,
        sources: inputs.Sources,
        resume: bool,
        force: bool,
        report: bool,
    ) -> None:
        self.folder, self._scenario, self._sources = folder, scenario, sources
        self.finished = False
        self.other_version: str | None = None
        """Words for the riskmesh that the stored run is from, unless it is this one."""
        self.left_out: list[str] = []
        """Plugins that an unfinished run began with and goes on without, such as one that stopped it."""
        taken = folder.recorded()
        self._entry = folder.inputs if taken else None
        stored = stored_scenario(folder) if resume and PLAN not in taken else None
        self.resumes = stored is not None
        if stored is None:
            folder.require_free([SCENARIO, *self.written(report)])
            if taken and not force:
                again = "--resume to carry on, " * (SUMMARY not in taken and PLAN not in taken)
                raise InputError(
                    f"{folder.path} already holds {first_of(taken)}; "
                    f"give {again}another --out, or --force to replace it"
                )
            return
        changed = inputs.changed_sources(self._entry, sources) if self._entry else []
        if SUMMARY not in taken:
            self.left_out = [
                one for one in changed if one.startswith(inputs.PLUGIN) and one not in sources.hashes
            ]
            changed = [one for one in changed if one not in self.left_out]
        if changed := inputs.changed_keys(stored, scenario) + changed:
            folder.require_free([SCENARIO] * (not taken))
            raise self._changed(", ".join(changed))
        self.finished = SUMMARY in taken
        folder.require_free([SUMMARY, "daily.csv"] if self.finished else self.written(report))
        version = self._entry["version"] if self._entry else None
        if taken and version != code.VERSION:
            self.other_version = f"riskmesh {version}" if version else "an earlier riskmesh"

    @property
    def unproven(self) -> bool:
        """Finished, with no record of the files or code that it used."""
        return self.finished and not self._entry and bool(self._sources.hashes)

    def prove(self, again: Callable[[Scenario], dict[str, Any]]) -> None:
        """Only running it again can tell whether they have changed."""
        old, new = files.read_json(self.folder.path / SUMMARY, FORMAT), again(self._scenario)
        if any(old.get(key) != new[key] for key in _EVIDENCE):
            raise self._changed(" or ".join(self._sources.hashes))

    def begin(self) -> None:
        folder = self.folder
        if self.finished:
            if self.unproven:
                folder.set_inputs(self._sources.entry(self._scenario, None))
            folder.tidy()
            if (folder.path / LONGER).is_dir() and stored_scenario(
                Folder(folder.path / LONGER)
            ) == stored_scenario(folder):
                clear_run(folder, folder.path / LONGER)  # it has been adopted, and a kill left it behind
            drop_checkpoint(folder)
            return
        if not self.resumes:
            clear(folder)
        folder.set_inputs(self._sources.entry(self._scenario))
        if not os.path.lexists(folder.path / SCENARIO):
            files.write_text(folder.path / SCENARIO, to_toml(self._scenario), folder.replacing)

    def _changed(self, what: str) -> Changed:
        return Changed(
            f"cannot resume {self.folder.path}: it was started with another {what}; {REMEDY}", what
        )

    def written(self, report: bool) -> Iterator[str]:
        yield from (SUMMARY, "daily.csv", "pairs.csv", "phones.csv", STATE)
        if self._scenario.output.tables:
            yield from TABLES + HISTORY
            for path in sorted((self.folder.path / CHECKPOINT).glob("*")):
                if unrecorded.DAY_PART.fullmatch(path.name):
                    yield f"{CHECKPOINT}/{path.name}"
        if report:
            yield from report_names(comparison=False)


def stored_scenario(folder: Folder) -> Scenario | None:
    path, entry = folder.path, folder.inputs if folder.recorded() else None
    try:
        if entry:
            return Scenario.model_validate(tomllib.loads(entry["scenario"]))
        if folder.owns(SUMMARY):
            return Scenario.model_validate(files.read_json(path / SUMMARY, FORMAT)["scenario"])
    except ValidationError as error:
        raise InputError(f"{path} has settings that this riskmesh lacks; upgrade it, or {REMEDY}") from error
    try:
        return load_scenario(path / SCENARIO) if (path / SCENARIO).is_file() else None
    except InputError:
        folder.require_free([SCENARIO])
        raise


def first_of(taken: list[str]) -> str:
    return SUMMARY if SUMMARY in taken else taken[0]


def report_names(comparison: bool) -> list[str]:
    figures = [name for name in unrecorded.FIGURES if comparison or name not in unrecorded.COMPARISON_FIGURES]
    return ["report.html", *(f"figures/{name}.{kind}" for name in figures for kind in ("png", "svg"))]


def drop_checkpoint(folder: Folder) -> None:
    if names := [name for name in folder.recorded() if name.startswith(f"{CHECKPOINT}/")]:
        folder.remove(sorted(names, key=STATE.__ne__))


def clear(folder: Folder) -> None:
    """In an order that leaves an unfinished run or comparison, whenever it is cut short."""
    names = unrecorded.planned(folder.path) if folder.owns(PLAN) else []
    clear_run(folder, folder.path / LONGER)
    folder.remove([SUMMARY, STATE])
    for name in names:
        clear_run(folder, folder.path / RUNS / name)
    folder.remove(sorted(folder.recorded(), key=lambda name: name in (SCENARIO, PLAN)))


def clear_run(comparison: Folder, path: Path) -> None:
    if path.is_dir() and not (path.is_symlink() or path.parent.is_symlink()):
        with locks.locked(path):
            run = Folder(path, comparison.read)
            clear(run)
            run.forget()
        locks.remove_empty([path, *[path.parent] * (path.name != LONGER)])
