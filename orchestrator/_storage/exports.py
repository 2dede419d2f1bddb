"""The tidy tables of contacts, tests and risks. Each day goes to disk as it ends."""

import shutil
from pathlib import Path

import numpy as np

from .._simulation.day_loop import Day, Simulation
from .files import _Replacing, column_chunks, csv_bytes, replacing
from .results import CHECKPOINT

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
