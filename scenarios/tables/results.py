"""Test results, on the people and days of a contact table."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .contacts import ContactTable, DayAxis
from .headers import TESTS
from .options import RecordingOptions


@dataclass(frozen=True, eq=False)
class TestTable:
    """Each distinct result once, sorted by (day, person, result), whatever the order of the file."""

    __test__ = False  # for pytest, which would otherwise collect it

    ids: list[str]
    """The contact table's ids, then those of people who were tested but met nobody."""
    person: NDArray[np.int32]
    """An index into `ids`."""
    day: NDArray[np.int32]
    """On the contact table's axis, so perhaps negative or beyond its last day."""
    result: NDArray[np.uint8]
    """0 for susceptible or negative, 1 for infected or positive, 2 for recovered."""
    notes: list[str]
    swab: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    """Whether each result is a swab's, whose negative means "not infected now" and not "never infected"."""
    axis: DayAxis | None = None
    """The contact table's, unless that is an edge list, whose dates come from the tests."""

    def __len__(self) -> int:
        return len(self.day)


def read_tests(
    path: str | Path,
    contacts: ContactTable,
    options: RecordingOptions | None = None,
    *,
    states: bool = False,
    room: float | None = None,
) -> TestTable:
    """With `states`, every result names a state S, I or R, however it is written.

    A table that would take more than `room` bytes of memory is refused before it is parsed.
    """
    # These import polars, which is slow to load.
    from .result_rows import _read_rows
    from .sheet import read_sheet

    options = options or RecordingOptions()
    contacts.require_clock()
    sheet = read_sheet(Path(path), TESTS, options.test_columns, options, room)
    ids, rows, axis = _read_rows(sheet, contacts, options, states)
    day, person, result, swab = rows.T
    return TestTable(
        ids,
        person.astype(np.int32),
        day.astype(np.int32),
        result.astype(np.uint8),
        sheet.notes,
        swab > 0,
        axis,
    )
