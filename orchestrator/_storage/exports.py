"""The tidy tables of a run. Contacts, tests and risks go to disk as each day ends.

Every rank calls `write_day` and `write_tables`. Rank 0 writes, and takes the rows of one rank at a time.
"""

import shutil
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scenarios.worlds.base import NOBODY
from .._measures import traffic
from .._simulation.day_loop import Day, Simulation
from .files import _Replacing, _write_parts, as_text, column_chunks, csv_bytes, replacing, write_columns
from .results import CHECKPOINT

HISTORY = ("infections.csv", "courses.csv")
_HEADERS = {
    "contacts.csv": ("day", "person_a", "person_b", "strength"),
    "tests.csv": ("day", "person", "result", "reason"),
    "risks.csv": ("day", "person", "risk", "score"),
}
_CASES_AT_ONCE = 50_000
Table = dict[str, NDArray[Any]]


def write_day(folder: Path, simulation: Simulation, day: Day, replacing: _Replacing = replacing) -> None:
    ranks, share, tests, readings = simulation.ranks, simulation._share, day.decisions.tests, day.readings
    contacts = day.contacts if share.is_whole else day.contacts.where(share.holds(day.contacts.first))
    users = np.flatnonzero(simulation.sensing.users[share.own])
    results = np.array(["negative", "positive", "recovered"])[tests["outcome"]]
    reasons = np.where(np.arange(len(tests)) < day.decisions.ranked, "rank", "symptoms")
    tables = {
        "contacts.csv": ranks._in_turn((contacts.first, contacts.second, contacts.strength)),
        "tests.csv": [(tests["person"], results, reasons)],
        "risks.csv": ranks._in_turn((share.start + users, readings.risk[users], readings.score[users]))
        if readings
        else [],
    }
    for name, parts in tables.items():
        if ranks.rank:
            deque(parts, maxlen=0)
            continue
        (folder / CHECKPOINT).mkdir(exist_ok=True)
        with replacing(folder / CHECKPOINT / f"{day.row['day']}-{name}") as file:
            for values in parts:
                columns = zip(_HEADERS[name], (np.full(len(values[0]), day.row["day"]), *values), strict=True)
                file.writelines(column_chunks(dict(columns), simulation.world.ids))


def write_tables(folder: Path, simulation: Simulation, replacing: _Replacing = replacing) -> None:
    """At the end of a run."""
    users, ids = simulation.sensing.users & bool(simulation.rules), simulation.world.ids
    tables = {"phones.csv": traffic.phone_tables(simulation.meter, users)}
    if simulation.scenario.output.tables:
        tables |= zip(HISTORY, (_infections(simulation), _courses(simulation)), strict=True)
    if simulation.ranks.rank:
        for parts in tables.values():
            deque(parts, maxlen=0)
        return
    write_columns(folder / "pairs.csv", traffic.pair_table(simulation.meter), ids, replacing)
    if simulation.scenario.output.tables:
        join_days(folder, len(simulation.daily), replacing)
    for name, parts in tables.items():
        _write_parts(folder / name, parts, ids, replacing)


def join_days(folder: Path, days: int, replacing: _Replacing = replacing) -> None:
    for name, header in _HEADERS.items():
        with replacing(folder / name) as file:
            file.write(csv_bytes([header]))
            for day in range(days):
                with (folder / CHECKPOINT / f"{day}-{name}").open("rb") as part:
                    shutil.copyfileobj(part, file)


def _infections(simulation: Simulation) -> Iterator[Table]:
    """Who infected whom, day by day."""
    history, ids = simulation.history, simulation.world.ids
    infected, everyones_sources = map(simulation._share.whole, (history.infected, history.sources))
    if simulation.ranks.rank:
        return
    cases = np.flatnonzero(~np.isnan(infected))
    cases = cases[np.argsort(infected[cases], kind="stable")]
    for some in np.array_split(cases, len(cases) // _CASES_AT_ONCE + 1):
        sources = [
            None if source == NOBODY else source if ids is None else as_text(ids[source])
            for source in everyones_sources[some].tolist()
        ]
        yield {"day": _days(infected[some]), "person": some, "source": np.array(sources, object)}


def _courses(simulation: Simulation) -> Iterator[Table]:
    """Each person's true course."""
    history, share = simulation.history, simulation._share
    days = {
        "infected": history.infected,
        "reports": history.symptoms,
        "positive": simulation.findings.positive,
        "removed": history.removed,
        **{name: values[share.own] for name, values in simulation.world.stage_days().items()},
    }
    for people, theirs in simulation.ranks._in_turn((np.arange(share.start, share.end), days)):
        yield {"person": people, **{name: _days(values) for name, values in theirs.items()}}


def _days(values: NDArray[np.floating]) -> NDArray[np.object_]:
    """Whole numbers, and an empty cell for NaN."""
    cells = np.nan_to_num(values).astype(np.int64).astype(object)
    cells[np.isnan(values)] = None
    return cells
