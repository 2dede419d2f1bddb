"""Which days a table's rows fall on: the dates asked for, and contacts that outlast their day."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from . import limits
from ._repeats import pair_day_keys
from ._zones import offsets, zone_named
from .clock import Times
from .dates import DAY
from .files import _check_room
from .options import RecordingOptions
from .sheet import Sheet, counted

_PIECE_BYTES = 200


def date_range(options: RecordingOptions) -> tuple[float, float]:
    """The first and last day to keep, since 1970."""
    first, last = (
        (date.fromisoformat(text) - date(1970, 1, 1)).days if text else default
        for text, default in ((options.first_date, -np.inf), (options.last_date, np.inf))
    )
    return first, last


def outside(options: RecordingOptions) -> str:
    """Where the rows are that the dates leave out."""
    sides = {"before": "first_date", "after": "last_date"}
    return " or ".join(
        f"{side} {getattr(options, key)} (world.{key})"
        for side, key in sides.items()
        if getattr(options, key)
    )


def within_dates(sheet: Sheet, times: Times, options: RecordingOptions, margin: int = 0) -> tuple[Times, int]:
    """Takes the other rows out of the sheet, and counts them. `margin` spares some days before the first."""
    if not (options.first_date or options.last_date):
        return times, 0
    if not times.calendar:
        raise InputError(
            f"{sheet.name} counts {times.reading} from its own start, and has no dates; "
            "leave world.first_date and world.last_date empty"
        )
    (first, last), days = date_range(options), times.days(options)
    kept = (days >= first - margin) & (days <= last)
    if not kept.any():
        raise sheet.error(times.role, 0, f"and every other row are {outside(options)}; widen the dates")
    sheet.frame = sheet.frame.filter(kept)
    columns = {name: values[kept] for name, values in vars(times).items() if isinstance(values, np.ndarray)}
    return replace(times, **columns), int((~kept).sum())


def last_days(frame: pl.DataFrame, times: Times, options: RecordingOptions) -> NDArray[np.int64]:
    """The day of each contact's last moment."""
    end = frame["time"].to_numpy() + frame["seconds"].to_numpy() - 1e-3
    last = replace(times, seconds=end, shift=_shift(frame, end, times, options, wall=False)).days(options)
    return np.maximum(last, frame["day"].to_numpy())


def split_at_days(frame: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet) -> pl.DataFrame:
    """One row for each day of each contact, by day and pair. `day` counts from the clock's zero."""
    counts = last_days(frame, times, options) - frame["day"].to_numpy() + 1
    total = int(counts.sum())
    if total == frame.height:
        return frame
    if total > limits.MAX_LINES or counts.max() > limits.MAX_DAYS:
        raise InputError(
            f"{sheet.name} has more than the limit of {limits.MAX_LINES:,} rows or {limits.MAX_DAYS:,} days "
            "once contacts are split into days; check world.duration_unit and world.day_length"
        )
    _check_room(sheet.name, total * _PIECE_BYTES, total, sheet.room)
    sheet.notes.append(f"Split {counted(int((counts > 1).sum()))} at the end of each day that they outlast.")
    whole, frame, counts = frame.filter(counts == 1), frame.filter(counts > 1), counts[counts > 1]
    rows = np.repeat(np.arange(frame.height), counts)
    nth = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    frame = frame[rows]
    day, start, seconds = frame["day"].to_numpy() + nth, frame["time"].to_numpy(), frame["seconds"].to_numpy()
    length, zero = (
        (times.day_seconds(options), options.day_start * (times.unit or 1.0)) if times.timed else (DAY, 0.0)
    )

    def since_start(days: NDArray[np.int64]) -> NDArray[np.float64]:
        wall = (days * length + zero).astype(np.float64)
        return wall - _shift(frame, wall, times, options, wall=True) - start

    begins = np.where(nth == 0, 0.0, since_start(day))
    ends = np.where(nth == counts[rows] - 1, seconds, since_start(day + 1))
    frame = frame.with_columns(day=day, time=start + begins, seconds=ends - begins)
    frame = pl.concat([whole, frame.filter(pl.col("seconds") > 0)])
    return frame[np.argsort(pair_day_keys(frame), kind="stable")]


def _shift(
    frame: pl.DataFrame, seconds: NDArray[np.float64], times: Times, options: RecordingOptions, *, wall: bool
) -> NDArray[np.float64] | float:
    """The offset later in each contact: the zone's, else the one it began with."""
    if "shift" not in frame.columns:
        return 0.0
    if options.timezone and times.calendar:
        return offsets(zone_named(options.timezone), seconds, wall=wall)
    return frame["shift"].to_numpy()
