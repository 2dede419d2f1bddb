"""Puts a table's time and day columns on one axis of seconds and days."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from ._zones import offsets, zone_named
from .dates import DAY, _clock_times, is_time_of_day, looks_written, read_dates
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
    offset: NDArray[np.float64] | None = None
    """The seconds by which each cell says it is ahead of UTC, or NaN; None if no cell says."""
    unix: bool = False
    """The seconds are in UTC, though no cell says so."""
    shift: NDArray[np.float64] | float = 0.0
    """What the local clock, whose days count, adds to the seconds."""
    within_day: bool = False
    """The time column counts from each row's own midnight."""

    def days(self, options: RecordingOptions) -> NDArray[np.int64]:
        """Days since the clock's zero."""
        local = self.seconds + self.shift
        if not self.timed:
            return np.floor(local / DAY).astype(np.int64)
        start = options.day_start * (self.unit or 1.0)
        # The margin keeps a time such as 1/3 of a day from rounding down across a boundary.
        return np.floor((local - start + 1e-4) / self.day_seconds(options)).astype(np.int64)

    def span_days(self, options: RecordingOptions) -> float:
        """From the first time to the last, with any nights that the clock leaves out."""
        ends = replace(self, seconds=np.array([self.seconds.min(), self.seconds.max()]), shift=0.0)
        hidden = np.ptp(ends.days(options)) * (DAY - self.day_seconds(options)) if self.timed else 0
        return float(np.ptp(ends.seconds) + hidden) / DAY

    def day_seconds(self, options: RecordingOptions) -> float:
        return max(options.day_length * (self.unit or 1.0), 1.0) if options.day_length else DAY


def read_times(sheet: Sheet, options: RecordingOptions, order: str) -> Times:
    """On the local clock: that of `world.timezone`, else each row's own."""
    times = _as_written(sheet, options, order)
    if not options.timezone or not times.calendar:
        return times if times.offset is None else replace(times, shift=np.nan_to_num(times.offset))
    zone, seconds = zone_named(options.timezone), times.seconds
    unzoned = np.full(len(seconds), not times.unix) if times.offset is None else np.isnan(times.offset)
    shift = np.empty(len(seconds))
    shift[unzoned] = offsets(zone, seconds[unzoned], wall=True)
    shift[~unzoned] = offsets(zone, seconds[~unzoned])
    times = replace(times, seconds=seconds - shift * unzoned, shift=shift)
    return replace(times, timed=times.timed or bool(((times.seconds + shift) % DAY).any()))


def _at_time_of_day(days: Times, sheet: Sheet, role: str) -> Times:
    clock, offset = _clock_times(sheet, role)
    midnight = days.seconds
    if days.offset is not None:
        midnight, offset = (
            midnight + np.nan_to_num(days.offset),
            np.where(np.isnan(offset), days.offset, offset),
        )
    return replace(
        days,
        seconds=midnight + clock - np.nan_to_num(offset),
        offset=None if np.isnan(offset).all() else offset,
        unix=False,
        timed=True,
        reading=f"{days.reading} with a time of day",
    )


def _as_written(sheet: Sheet, options: RecordingOptions, order: str) -> Times:
    if not (sheet.has("t") and sheet.has("day")):
        role = "t" if sheet.has("t") else "day"
        if is_time_of_day(sheet.cells(role)):
            raise sheet.error(role, 0, f"has no date; add a date column, or name it in {sheet.kind.option}")
        return read_column(sheet, role, options, order)
    if is_time_of_day(sheet.cells("t")):
        return _at_time_of_day(read_column(sheet, "day", options, order), sheet, "t")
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
    seconds = days.seconds + times.seconds
    return replace(days, seconds=seconds, timed=True, reading=reading, unit=times.unit, within_day=True)


def read_column(sheet: Sheet, role: str, options: RecordingOptions, order: str) -> Times:
    cells = sheet.cells(role)
    sheet.refuse(role, cells.is_null(), "leaves the row with no time; fill it in or delete the row")
    sample, dated = cells.head(200), "date" in plain(sheet.header(role))
    pattern = r"^(19|20)\d\d[01]\d[0-3]\d$" + r"|^\d\d[0-3]\d\d\d$" * dated
    if (role in ("day", "end_day") and sample.str.contains(pattern).all()) or looks_written(cells):
        dates = read_dates(sheet, role, order)
        seconds = dates.seconds.to_numpy()
        return Times(role, seconds, True, dates.timed, "dates", order=dates.order, offset=dates.offset)
    # Parquet's durations since a study began.
    elapsed = sample.str.contains(r"\ds$").all()
    numbers = read_numbers(sheet, role, options, units={"s": 1.0} if elapsed else None)
    sheet.refuse(
        role, ~(numbers.abs() < 1e19).fill_null(False), "is not a time; correct it or delete the row"
    )
    values: NDArray[np.float64] = numbers.to_numpy()
    usual, whole = float(np.median(values)), bool((values == np.floor(values)).all())
    recent = (values > _SPREADSHEET_YEARS[0]) & (values < _SPREADSHEET_YEARS[1])
    serial = recent.all() or (dated and recent.mean() > 0.5)
    given = "seconds" if elapsed else "auto" if role in ("day", "end_day") else options.time_unit
    if given == "spreadsheet" or (given == "auto" and serial and dated):
        seconds = np.round((values - _SPREADSHEET_EPOCH) * DAY)
        return _bounded(sheet, Times(role, seconds, True, not whole, "spreadsheet dates", DAY))

    unit = sheet.unit(role) if given == "auto" else SECONDS[given] if isinstance(given, str) else given
    if unit is None and usual >= _UNIX:
        if 1.9e11 < usual < 2.1e11 or 1.9e13 < usual < 2.1e13:
            raise sheet.error(role, 0, "looks like a date with no separators; write it as 2024-03-31 14:05")
        unit = next((size for size in (1.0, 1e-3, 1e-6) if usual * size < 1000 * _UNIX), 1e-9)
    elif unit is None and role in ("day", "end_day"):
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
    times = Times(
        role, values * size, calendar, timed, reading, size, unit is not None, unix=calendar and timed
    )
    return _bounded(sheet, times)


def _bounded(sheet: Sheet, times: Times) -> Times:
    far = pl.Series(np.abs(times.seconds) > 2e11)
    sheet.refuse(
        times.role, far, f"is thousands of years away as {times.reading}; check it and world.time_unit"
    )
    return times
