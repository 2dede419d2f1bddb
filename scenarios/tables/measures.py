"""How long and how close each row of a contact table was."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from ._ends import until_end
from ._sentinels import outliers, unmeasured
from ._steps import usual_step
from .clock import Times
from .dates import DAY
from .headers import DECIBELS, METRES, SECONDS
from .options import RecordingOptions
from .quantities import read_numbers
from .sheet import Sheet, counted

SOCIOPATTERNS_SLOT = 20
_LONGEST_SLOT, _LONGEST_CONTACT = 3600, 31 * DAY


def read_seconds(sheet: Sheet, times: Times, options: RecordingOptions) -> NDArray[np.float64]:
    if sheet.has("weight") and (sheet.has("duration") or sheet.has("end")):
        sheet.notes.append("The weight is not used, as the rows have a length.")
    if sheet.has("duration"):
        role, seconds = "duration", _durations(sheet, options)
        if sheet.has("end"):
            sheet.notes.append(f"Durations come from {sheet.header('duration')!r}; the end time is not used.")
    elif sheet.has("end"):
        role, seconds = "end", until_end(sheet, times, options)
    elif sheet.has("weight"):
        return _weights(sheet, options)
    else:
        slot = options.slot_seconds
        return np.full(len(sheet), _slot(sheet, times, options) if slot == "auto" else slot, np.float64)
    sheet.refuse(role, seconds < 0, "makes the contact's length negative; correct it")
    remedy = "check world.duration_unit and world.missing_values" if role == "duration" else "correct it"
    sheet.refuse(role, seconds > _LONGEST_CONTACT, f"makes a contact of over 31 days; {remedy}")
    if options.slot_seconds == "auto":
        sheet.refuse(
            role, seconds.is_null(), "is no duration; fill it in, or set world.slot_seconds for such rows"
        )
    elif seconds.has_nulls():
        sheet.notes.append(
            f"Gave {counted(seconds.null_count())} with no duration {options.slot_seconds:g} s."
        )
        seconds = seconds.fill_null(options.slot_seconds)
    return seconds.to_numpy()


def read_proximity(sheet: Sheet, role: str, options: RecordingOptions) -> pl.Series | None:
    """Metres for `distance` and dBm for `rssi`. Null for an empty cell, and NaN for a failed reading."""
    key, cut_off = (
        ("max_distance", options.max_distance) if role == "distance" else ("min_rssi", options.min_rssi)
    )
    if not sheet.has(role):
        if cut_off:
            raise InputError(
                f"{sheet.name} has no {role} column for world.{key}; name one in {sheet.kind.option}, "
                f"or set world.{key} to 0"
            )
        return None
    units = METRES if role == "distance" else DECIBELS
    values = read_numbers(sheet, role, options, units=units, scale=sheet.unit(role) or 1.0)
    unknown = unmeasured(role, (values / (sheet.unit(role) or 1.0)).round(6), options)
    if role == "distance":
        negative = (values < 0) & ~unknown
        sheet.refuse(role, negative, "is a negative distance; correct it, or list it in world.missing_values")
    elif (positive := (values > 0) & (values < 255) & (values != 127)).sum() > (values < 0).sum():
        sheet.refuse(
            role, positive, f"is not in dBm, which are negative; convert or skip it in {sheet.kind.option}"
        )
    return values.set(unknown, float("nan")) if unknown.any() else values


def grid_step(seconds: NDArray[np.float64]) -> tuple[int, int]:
    """The longest step in whole seconds that all times lie on (0 if none), and how many times there are."""
    distinct = pl.Series(seconds).unique().to_numpy()
    gaps = distinct - distinct.min()
    whole = np.round(gaps)
    step = int(np.gcd.reduce(whole.astype(np.int64))) if np.abs(gaps - whole).max() < 1e-3 else 0
    return step, len(distinct)


def _slot(sheet: Sheet, times: Times, options: RecordingOptions) -> float:
    step, distinct = usual_step(times.seconds)
    # A few times share a long step by chance, so it takes many, or a scanner's usual period, to prove one.
    proven = distinct >= 30 or (sheet.has("rssi") and step == 300)
    if not times.timed or (step and step % DAY == 0 and not sheet.layout.assumed and distinct >= 3):
        slot, reason = options.reference_seconds, "one reference exposure, as rows have only a day"
    elif times.unit is not None and 1 < times.unit < DAY:
        slot, reason = times.unit, "one unit of the clock"
    elif proven and 1 < step <= _LONGEST_SLOT:
        slot, reason = step, "the usual step between times"
    else:
        slot, reason = SOCIOPATTERNS_SLOT, "assumed, as in SocioPatterns files"
    sheet.notes.append(f"With no duration column, each row lasts {slot:g} s: {reason} (world.slot_seconds).")
    return slot


def _weights(sheet: Sheet, options: RecordingOptions) -> NDArray[np.float64]:
    given, weights = options.duration_unit, read_numbers(sheet, "weight", options)
    sheet.refuse(
        "weight", ~weights.is_between(0, 1e12).fill_null(False), "is no weight of 0 or more; correct the row"
    )
    unit = (
        options.reference_seconds if given == "auto" else SECONDS[given] if isinstance(given, str) else given
    )
    sheet.notes.append(f"A weight of 1 counts as {unit:g} s of contact (world.duration_unit).")
    return weights.to_numpy() * unit


def _spelt_out(cells: pl.Series) -> pl.Series:
    """Seconds in cells such as PT1H30M, 1h 30m and pandas' `0 days 01:30:00`; null in the others."""
    number = r"([0-9]+(?:\.[0-9]+)?)"
    parts = cells.str.extract_groups(
        rf"(?i)^P?(?:{number} ?d(?:ays?)?,? ?)?T?(?:{number}(?: ?h(?:ours?|rs?)? ?|:))?"
        rf"(?:{number}(?: ?m(?:inutes?|ins?)? ?|:))?(?:{number} ?(?:s|secs?|seconds?)?)?$"
    ).struct.unnest()
    seconds = parts.select(
        pl.sum_horizontal(
            pl.col(name).cast(pl.Float64) * size
            for name, size in zip(parts.columns, (DAY, 3600, 60, 1), strict=True)
        )
    ).to_series()
    # 1h30 means minutes, and 1:30 either.
    complete = cells.str.contains(r"[a-zA-Z]$|[a-z],? \d+:\d\d:[\d.]+$")
    return seconds.set(
        ~(complete & parts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()).fill_null(False),
        None,
    )


def _durations(sheet: Sheet, options: RecordingOptions) -> pl.Series:
    cells, given = sheet.cells("duration"), options.duration_unit
    unit = sheet.unit("duration") if given == "auto" else SECONDS[given] if isinstance(given, str) else given
    if cells.head(1000).str.contains(r"^P[T\d]|[a-zA-Z],? ?\d+[:a-zA-Z ]").any():
        spelt = _spelt_out(cells)
        if spelt.count() == cells.count():
            return spelt
    clocked = cells.str.contains(":", literal=True).fill_null(False)
    if not clocked.any():
        if unit is None and not cells.str.contains("[a-zA-Z]$").all():
            sheet.notes.append("Durations with no unit are taken as seconds (world.duration_unit).")
        seconds = read_numbers(sheet, "duration", options, units=SECONDS, scale=unit or 1.0)
        written = (seconds / (unit or 1.0)).round(6)
        if options.missing_values == "auto" and sheet.format > 1:
            sheet.refuse(
                "duration",
                outliers(written),
                "may be a duration or mean that none is known; "
                "list it in world.missing_values, or set that to []",
            )
        return seconds.set(unmeasured("duration", written, options), None)
    parts = cells.str.extract_groups(
        r"^([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?$"
    ).struct.unnest()
    large, middle, small = (column.cast(pl.Float64) for column in parts)
    sheet.refuse("duration", clocked & large.is_null(), "is not a duration such as 900 or 0:15:00")
    if unit not in (60, 3600):
        sheet.refuse(
            "duration",
            clocked & small.is_null(),
            "may be hours:minutes or minutes:seconds; set world.duration_unit to hours or minutes",
        )
    written = (large * 3600 + middle * 60 + small).fill_null((large + middle / 60) * (unit or 1.0))
    others = cells.set(clocked, None)
    return written.fill_null(
        read_numbers(sheet, "duration", options, units=SECONDS, scale=unit or 1.0, cells=others)
    )
