"""The tidy tables of a run. Contacts, tests and risks go to disk as each day ends."""

import shutil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...scenarios.worlds.base import NOBODY
from .._simulation.day_loop import Day, Simulation
from .files import _Replacing, as_text, column_chunks, csv_bytes, replacing, write_columns
from .results import CHECKPOINT

HISTORY = ("infections.csv", "courses.csv")
_HEADERS = {
    "contacts.csv": ("day", "person_a", "person_b", "strength"),
    "tests.csv": ("day", "person", "result", "reason"),
    "risks.csv": ("day", "person", "risk", "score"),
}


def write_day(folder: Path, simulation: Simulation, day: Day, replacing: _Replacing = replacing) -> None:
    contacts, tests, users = day.contacts, day.decisions.tests, np.flatnonzero(simulation.sensing.users)
    results = np.array(["negative", "positive", "recovered"])[tests["outcome"]]
    reasons = np.where(np.arange(len(tests)) < day.decisions.ranked, "rank", "symptoms")
    tables = {
        "contacts.csv": (contacts.first, contacts.second, contacts.strength),
        "tests.csv": (tests["person"], results, reasons),
        "risks.csv": (users, day.readings.risk[users], day.readings.score[users])
        if day.readings
        else (users[:0],) * 3,
    }
    (folder / CHECKPOINT).mkdir(exist_ok=True)
    for name, values in tables.items():
        columns = dict(zip(_HEADERS[name], (np.full(len(values[0]), day.row["day"]), *values), strict=True))
        with replacing(folder / CHECKPOINT / f"{day.row['day']}-{name}") as file:
            file.writelines(column_chunks(columns, simulation.world.ids))


def join_days(folder: Path, days: int, replacing: _Replacing = replacing) -> None:
    for name, header in _HEADERS.items():
        with replacing(folder / name) as file:
            file.write(csv_bytes([header]))
            for day in range(days):
                with (folder / CHECKPOINT / f"{day}-{name}").open("rb") as part:
                    shutil.copyfileobj(part, file)


def write_history(folder: Path, simulation: Simulation, replacing: _Replacing = replacing) -> None:
    """Who infected whom, and each person's true course."""
    history, world = simulation.history, simulation.world
    cases = np.flatnonzero(~np.isnan(history.infected))
    cases = cases[np.argsort(history.infected[cases], kind="stable")]
    sources = [
        None if source == NOBODY else source if world.ids is None else as_text(world.ids[source])
        for source in history.sources[cases].tolist()
    ]
    infections = {"day": _days(history.infected[cases]), "person": cases, "source": np.array(sources, object)}
    days = {
        "infected": history.infected,
        "reports": history.symptoms,
        "positive": simulation.findings.positive,
        "removed": history.removed,
        **world.stage_days(),
    }
    courses = {"person": np.arange(world.people), **{name: _days(values) for name, values in days.items()}}
    for name, columns in zip(HISTORY, (infections, courses), strict=True):
        write_columns(folder / name, columns, world.ids, replacing)


def _days(values: NDArray[np.floating]) -> NDArray[np.object_]:
    """Whole numbers, and an empty cell for NaN."""
    cells = np.nan_to_num(values).astype(np.int64).astype(object)
    cells[np.isnan(values)] = None
    return cells
