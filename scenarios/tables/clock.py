"""Puts a table's time and day columns on one axis of seconds and days."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from .dates import DAY, is_time_of_day, looks_written, read_dates, read_times_of_day
from .headers import SECONDS, plain
from .options import RecordingOptions
from .quantities import read_numbers
from .sheet import Sheet

_UNIX = 1e8
"""Seconds from 1970 to 1973. No study counts that far from its own start."""
_SPREADSHEET_EPOCH = 25_569
_SPREADSHEET_YEARS = (32_874, 62_094)  # 1990 to 2070


@dataclass(frozen=True)
class Times:
    role: str
    """The column to blame for a bad time."""
    seconds: NDArray[np.float64]
    calendar: bool
    """Zero is 1970, as opposed to a moment of the study's choosing."""
    timed: bool
    """Finer than whole days."""
    reading: str
    unit: float | None = None
    """Seconds in one unit of a numeric time."""
    stated: bool = True
    """The unit was given or evident, as opposed to assumed."""
    order: str = "auto"

    def days(self, options: RecordingOptions) -> NDArray[np.int64]:
        """Days since the clock's zero."""
        if not self.timed:
            return np.floor(self.seconds / DAY).astype(np.int64)
        unit = self.unit or 1.0
        # The margin keeps a time such as 1/3 of a day from rounding down across a boundary.
        return np.floor((self.seconds - options.day_start * unit + 1e-4) / self.day_seconds(options)).astype(
            np.int64
        )

    def span_days(self, options: RecordingOptions) -> float:
        """From the first time to the last, with any nights that the clock leaves out."""
        ends = replace(self, seconds=np.array([self.seconds.min(), self.seconds.max()]))
        hidden = np.ptp(ends.days(options)) * (DAY - self.day_seconds(options)) if self.timed else 0
        return float(np.ptp(ends.seconds) + hidden) / DAY

    def day_seconds(self, options: RecordingOptions) -> float:
        return max(options.day_length * (self.unit or 1.0), 1.0) if options.day_length else DAY


def read_times(sheet: Sheet, options: RecordingOptions, order: str) -> Times:
    if not (sheet.has("t") and sheet.has("day")):
        role = "t" if sheet.has("t") else "day"
        if is_time_of_day(sheet.cells(role)):
            raise sheet.error(role, 0, f"has no date; add a date column, or name it in {sheet.kind.option}")
        return read_column(sheet, role, options, order)
    if is_time_of_day(sheet.cells("t")):
        days = read_column(sheet, "day", options, order)
        seconds = days.seconds + read_times_of_day(sheet, "t").to_numpy()
        return replace(days, seconds=seconds, timed=True, reading=f"{days.reading} with a time of day")
    times = read_column(sheet, "t", options, order)
    spans = (
        pl.DataFrame({"day": sheet.cells("day"), "seconds": times.seconds})
        .group_by("day")
        .agg(first=pl.col("seconds").min(), last=pl.col("seconds").max())
        .sort("first")
    )
    restarts = (spans["first"] <= spans["last"].shift()).any()
    if times.calendar or times.seconds.max() >= DAY or (spans.height == 1 and not restarts):
        sheet.notes.append(
            f"Days come from {sheet.label(sheet.layout.roles['t'])}, not from "
            f"{sheet.label(sheet.layout.roles['day'])}; world.day_start moves their boundary."
        )
        return times
    if plain(sheet.header("t")) == "contacttime" and not sheet.has("duration"):
        raise sheet.error("t", 0, f"may be a time of day or a duration; give its role in {sheet.kind.option}")
    days = read_column(sheet, "day", options, order)
    sheet.notes.append(f"Read {sheet.label(sheet.layout.roles['t'])} as the time within each day.")
    reading = f"{days.reading} with {times.reading} within the day"
    if options.day_length or options.day_start:
        raise InputError(
            f"{sheet.name} gives each row's day itself; leave world.day_start and world.day_length at 0"
        )
    return replace(days, seconds=days.seconds + times.seconds, timed=True, reading=reading, unit=times.unit)


def read_column(sheet: Sheet, role: str, options: RecordingOptions, order: str) -> Times:
    cells = sheet.cells(role)
    sheet.refuse(role, cells.is_null(), "leaves the row with no time; fill it in or delete the row")
    compact = role == "day" and cells.head(200).str.contains(r"^(19|20)\d\d[01]\d[0-3]\d$").all()
    if compact or looks_written(cells):
        dates = read_dates(sheet, role, order)
        return Times(role, dates.seconds.to_numpy(), True, dates.timed, "dates", order=dates.order)
    numbers = read_numbers(sheet, role, options)
    sheet.refuse(
        role, ~(numbers.abs() < 1e19).fill_null(False), "is not a time; correct it or delete the row"
    )
    values: NDArray[np.float64] = numbers.to_numpy()
    usual, whole = float(np.median(values)), bool((values == np.floor(values)).all())
    serial = _SPREADSHEET_YEARS[0] < values.min() and values.max() < _SPREADSHEET_YEARS[1]
    given = "auto" if role == "day" else options.time_unit
    if given == "spreadsheet" or (given == "auto" and serial and "date" in plain(sheet.header(role))):
        seconds = np.round((values - _SPREADSHEET_EPOCH) * DAY)
        return _bounded(sheet, Times(role, seconds, True, not whole, "spreadsheet dates", DAY))

    unit = sheet.unit(role) if given == "auto" else SECONDS[given] if isinstance(given, str) else given
    if unit is None and usual >= _UNIX:
        if 1.9e11 < usual < 2.1e11 or 1.9e13 < usual < 2.1e13:
            raise sheet.error(role, 0, "looks like a date with no separators; write it as 2024-03-31 14:05")
        unit = next((size for size in (1.0, 1e-3, 1e-6) if usual * size < 1000 * _UNIX), 1e-9)
    elif unit is None and role == "day":
        unit = DAY
    elif unit is None and serial and not whole and np.ptp(values) < 400:
        raise sheet.error(
            role, 0, "may be a spreadsheet's date; set world.time_unit to spreadsheet or seconds"
        )
    size = unit or 1.0
    calendar = usual * size >= _UNIX
    names = {SECONDS[name]: name for name in ("milliseconds", "seconds", "minutes", "hours", "days")}
    reading = ("UNIX " if calendar else "") + names.get(size, f"steps of {size:g} s")
    timed = not (size == DAY and whole)
    return _bounded(sheet, Times(role, values * size, calendar, timed, reading, size, unit is not None))


def _bounded(sheet: Sheet, times: Times) -> Times:
    far = pl.Series(np.abs(times.seconds) > 2e11)
    sheet.refuse(
        times.role, far, f"is thousands of years away as {times.reading}; check it and world.time_unit"
    )
    return times
