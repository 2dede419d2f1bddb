"""A recording as pair-days: who met whom on which day, for how long and how close."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .headers import CONTACTS
from .options import RecordingOptions

_NEARLY_CERTAIN = 1 - 1e-6
"""Inference takes the logarithm of the chance of escape."""


@dataclass(frozen=True)
class DayAxis:
    """What a second table needs to count days as the contacts do."""

    origin: int
    """Day 0, in days since the zero of the file's clock."""
    calendar: bool
    """That zero is 1 January 1970."""
    unit: float | None
    """Seconds in one unit of a numeric time."""
    date_order: str

    def date_of(self, day: int) -> date | None:
        """None where the file's clock has no dates."""
        if not self.calendar or not -700_000 < self.origin + day < 2_900_000:
            return None
        return date(1970, 1, 1) + timedelta(self.origin + day)


@dataclass(frozen=True, eq=False)
class Exposures:
    """The encounters that make up the pair-days. A measure is NaN where a row has none."""

    pair_day: NDArray[np.intp]
    seconds: NDArray[np.float64]
    distance: NDArray[np.float64] | None
    rssi: NDArray[np.float64] | None

    def close_seconds(self, options: RecordingOptions) -> NDArray[np.float64]:
        """Each pair-day's time, discounted by distance. A measured distance outranks a signal strength."""
        remoteness = np.ones_like(self.seconds)
        if self.rssi is not None:
            # In free space the signal falls by 20 dB for each tenfold distance.
            remoteness = 10 ** (np.clip(np.nan_to_num(options.near_rssi - self.rssi), 0, 200) / 20)
        if self.distance is not None:
            measured = np.maximum(self.distance / options.near_distance, 1)
            remoteness = np.where(np.isnan(measured), remoteness, measured)
        return np.bincount(self.pair_day, self.seconds * remoteness**-options.falloff).astype(np.float64)


@dataclass(frozen=True, eq=False)
class ContactTable:
    """One entry for each pair and day, sorted by (day, first, second), whatever the order of the file."""

    ids: list[str]
    """In natural order: p2 before p10."""
    first: NDArray[np.int32]
    """An index into `ids`, below `second`."""
    second: NDArray[np.int32]
    day: NDArray[np.int32]
    """0 is the day of the file's earliest row."""
    seconds: NDArray[np.float64]
    day_count: int
    notes: list[str]
    """Everything merged, skipped or assumed."""
    axis: DayAxis
    exposures: Exposures
    understood: dict[str, Any]
    """The file's name, rows, encoding, separator, columns and clock."""
    doubt: str
    """Why the time unit must be stated before the days and durations can be used; usually empty."""

    def __len__(self) -> int:
        return len(self.day)

    def on(self, day: int) -> slice:
        """The entries of one day."""
        return slice(*(int(at) for at in np.searchsorted(self.day, np.array([day, day + 1], np.int32))))

    def require_clock(self) -> None:
        """A table with a doubtful clock can be inspected, but nothing may be computed from it."""
        if self.doubt:
            raise InputError(f"{self.understood['file']}: {self.doubt}")

    def strengths(self, options: RecordingOptions, transmission: float) -> NDArray[np.float64]:
        """Each pair-day's chance of transmission, if `transmission` is that of one reference exposure."""
        self.require_clock()
        doses = self.exposures.close_seconds(options) / options.reference_seconds
        chance = -np.expm1(doses * np.log1p(-min(transmission, _NEARLY_CERTAIN)))
        return np.minimum(chance, _NEARLY_CERTAIN) + 0.0

    def describe(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        total, first_date = round(float(self.seconds.sum()), 6), self.axis.date_of(0)
        pairs = np.sort(self.first.astype(np.int64) << 32 | self.second)
        return {
            "people": len(self.ids),
            "pairs": 1 + int(np.count_nonzero(np.diff(pairs))),
            "pair_days": len(self),
            "contact_seconds": int(total) if total.is_integer() else total,
            "days": self.day_count,
            "days_with_contacts": 1 + int(np.count_nonzero(np.diff(self.day))),
            "first_date": first_date and first_date.isoformat(),
            **self.understood,
            "notes": list(self.notes),
        }


def read_contacts(path: str | Path, options: RecordingOptions | None = None) -> ContactTable:
    # These import polars, which is slow to load.
    from .clock import read_times
    from .encounters import read_encounters
    from .sheet import read_sheet
    from .unnamed import check_is_t_i_j, unit_doubt

    options = options or RecordingOptions()
    sheet = read_sheet(Path(path), CONTACTS, options.columns, options)
    if not len(sheet):
        raise InputError(f"{path} has a header but no rows of contacts")
    if sheet.layout.assumed:
        check_is_t_i_j(sheet, options)
    times = read_times(sheet, options, options.date_order)
    if doubt := unit_doubt(sheet, times):
        sheet.notes.append(f"Days and durations are not to be trusted: {doubt}.")
    if not times.timed and (options.day_start or options.day_length):
        sheet.notes.append("Rows have only a day, so world.day_start and world.day_length do not apply.")
    found = read_encounters(sheet, times, options)

    columns = {column.name: column.to_numpy() for column in found.frame}
    day, first, second, seconds = (columns[name] for name in ("day", "first", "second", "seconds"))
    starts = np.append(True, (np.diff(day) | np.diff(first) | np.diff(second)) != 0)
    pair_day = np.cumsum(starts) - 1
    return ContactTable(
        ids=found.ids,
        first=first[starts],
        second=second[starts],
        day=day[starts],
        seconds=np.bincount(pair_day, seconds).astype(np.float64),
        day_count=found.day_count,
        notes=sheet.notes,
        axis=DayAxis(found.origin, times.calendar, times.unit if times.timed else None, times.order),
        exposures=Exposures(pair_day, seconds, columns.get("distance"), columns.get("rssi")),
        understood={
            "rows": len(sheet),
            "rows_used": len(seconds),
            **sheet.understood(),
            "time": times.reading,
            "span_days": round(times.span_days(options), 3),
        },
        doubt=doubt,
    )
