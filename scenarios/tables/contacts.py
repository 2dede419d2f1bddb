"""A recording as pair-days: who met whom on which day, for how long and how close."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .headers import CONTACTS
from .options import RecordingOptions

if TYPE_CHECKING:
    from .clock import Times
    from .sheet import Sheet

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
    offsets: tuple[tuple[float, float], ...] = ()
    """From which UNIX time the contacts' clock is how far ahead of UTC; empty if they do not say."""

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
    static: bool = False
    """An edge list: its one day is every day."""

    def __len__(self) -> int:
        return len(self.day)

    def on(self, day: int) -> slice:
        """The entries of one day."""
        if self.static:
            return slice(0, len(self))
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


def read_contacts(
    path: str | Path, options: RecordingOptions | None = None, *, room: float | None = None, format: int = 2
) -> ContactTable:
    """A table that would take more than `room` bytes of memory is refused before it is parsed.

    `format` is the scenario's: where a table can be read two ways, 1 keeps the first release's reading.
    """
    # These import polars, which is slow to load.
    from ._days import date_range, within_dates
    from .clock import Times
    from .encounters import read_encounters
    from .sheet import read_sheet
    from .unnamed import (
        _check_is_edge_list,
        _check_is_no_total,
        _name_columns,
        _note_likelier_time,
        unit_doubt,
    )

    options = options or RecordingOptions()
    sheet = read_sheet(Path(path), CONTACTS, options.columns, options, room)
    sheet.format, rows = format, len(sheet)
    if not rows:
        raise InputError(f"{path} has a header but no rows of contacts")
    if sheet.layout.assumed:
        _name_columns(sheet, options)
    if format > 1 and not options.columns:
        _check_is_no_total(sheet)
    static, left_out = not (sheet.has("t") or sheet.has("day")), 0
    if static:
        _check_is_edge_list(sheet, options)
        sheet.notes.append("With no time column, this is a network that is the same every day.")
        start = date_range(options)[0] * 86_400.0 if options.first_date else 0.0
        times = Times("i", np.full(rows, start), bool(options.first_date), False, "the same every day")
    else:
        times, options = _local_times(sheet, options)
        # A contact that began before the first date may run into it.
        times, left_out = within_dates(
            sheet, times, options, 31 * (sheet.has("duration") or sheet.has("end"))
        )
    _note_likelier_time(sheet, None if static else times)
    if doubt := unit_doubt(sheet, times):
        sheet.notes.append(f"Days and durations are not to be trusted: {doubt}.")
    if not times.timed and (options.day_start or options.day_length):
        sheet.notes.append("Rows have only a day, so world.day_start and world.day_length do not apply.")
    found = read_encounters(sheet, times, options, left_out)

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
        axis=DayAxis(
            found.origin, times.calendar, times.unit if times.timed else None, times.order, _offsets(times)
        ),
        exposures=Exposures(pair_day, seconds, columns.get("distance"), columns.get("rssi")),
        understood={
            "rows": rows,
            "rows_used": found.rows,
            **sheet.understood(),
            "time": times.reading,
            "span_days": round(times.span_days(options), 3),
        },
        doubt=doubt,
        static=static,
    )


def _local_times(sheet: "Sheet", options: RecordingOptions) -> tuple["Times", RecordingOptions]:
    """The times, saying whose days count; and the options that they were read with."""
    from ._ends import adopt_end_day
    from .clock import read_times

    times = read_times(sheet, options, options.date_order)
    if sheet.format == 1 and options.day_start and not options.timezone and times.offset is not None:
        # The first release counted days in UTC, and day_start was how to move them to the local midnight.
        options = options.model_copy(update={"timezone": "UTC"})
        times = read_times(sheet, options, options.date_order)
    adopt_end_day(sheet, times, options)
    written = np.zeros(0) if times.offset is None else times.offset[~np.isnan(times.offset)]
    if options.timezone:
        if not times.calendar:
            sheet.notes.append(
                "The times are not dates, so world.timezone does nothing; see world.day_start."
            )
        elif times.unix or len(written):
            sheet.notes.append(f"Days are those of {options.timezone} (world.timezone).")
    elif written.any():
        mixed = "have several offsets from UTC" if np.ptp(written) else "have an offset from UTC"
        sheet.notes.append(
            f"Times {mixed}, and each row keeps its own local day; world.timezone sets one zone."
        )
    elif (times.unix or len(written)) and times.timed and not options.day_start:
        sheet.notes.append(
            "Times are in UTC, so days start at midnight UTC; world.timezone gives local days."
        )
    return times, options


def _offsets(times: "Times") -> tuple[tuple[float, float], ...]:
    if times.offset is None:
        return ((0.0, 0.0),) if times.unix else ()
    known = ~np.isnan(times.offset)
    seconds, offset = times.seconds[known], times.offset[known]
    if len(offset) and not np.ptp(offset):
        return ((0.0, float(offset[0])),)
    order = np.lexsort((offset, seconds))
    changes = order[np.diff(offset[order], prepend=np.inf) != 0]
    return tuple(zip(seconds[changes].tolist(), offset[changes].tolist(), strict=True))
