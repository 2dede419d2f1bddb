"""Checks the two guesses that can misread a whole recording: unnamed columns and an unnamed time unit."""

import numpy as np
import polars as pl

from ..errors import InputError
from .clock import Times
from .dates import DAY, looks_written
from .measures import SOCIOPATTERNS_SLOT, grid_step
from .options import RecordingOptions
from .sheet import Sheet

_SAMPLE_ROWS = 200_000


def check_is_t_i_j(sheet: Sheet, options: RecordingOptions) -> None:
    """A table with no header passes for SocioPatterns' `t i j` only if it behaves like one."""
    frame = sheet.frame.gather_every(len(sheet) // _SAMPLE_ROWS + 1)
    columns = [frame[str(at)] for at in range(sheet.layout.width)]
    if reason := _first_is_no_time(columns, options) or _measurement(columns):
        row = " ".join(column[0] or "" for column in columns)
        raise InputError(
            f"{sheet.name}, line {frame['line'][0]}: {row[:60]!r} has no header, and is not plainly `t i j`: "
            f"{reason}. List the columns in order with {sheet.kind.option}, such as i,j,t or t,i,j,distance, "
            "and set world.time_unit if time is not in seconds"
        )


def unit_doubt(sheet: Sheet, times: Times) -> str:
    """Why "seconds" is hard to believe for a time column that states no unit; empty if it is not."""
    if times.stated:
        return ""
    step, distinct = grid_step(times.seconds)
    first, last = times.seconds.min(), times.seconds.max()
    if step != 1 or last - first >= DAY or distinct < (last - first) / 4:
        return ""
    return (
        f"{sheet.label(sheet.layout.roles[times.role])} runs from {first:g} to {last:g} in steps of 1, like "
        "a count of slots or days; set world.time_unit to days, to seconds, or to the seconds in a slot"
    )


def _first_is_no_time(columns: list[pl.Series], options: RecordingOptions) -> str:
    if looks_written(columns[0]):
        return ""
    numbers = columns[0].str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    values = numbers.filter(numbers.abs() < 1e19).to_numpy()
    if len(values) <= len(numbers) / 2 or any(map(looks_written, columns[1:3])):
        return "the first column is not a time"
    first, second, third = (set(column.unique()) for column in columns[:3])
    if len(first & second) / len(first | second) > len(second & third) / len(second | third):
        return "the first column holds the same values as the second, as ids would"
    long = np.ptp(values) >= DAY or values.min() >= 1e8
    if options.time_unit != "auto" or (long and (second & third or (np.diff(values) >= 0).all())):
        return ""
    if ((values - values[0]) % SOCIOPATTERNS_SLOT).any() or (np.ptp(values) == 0 and values[0] % 10):
        return f"the first column is not on a grid of {SOCIOPATTERNS_SLOT} s"
    return ""


def _measurement(columns: list[pl.Series]) -> str:
    """SocioPatterns' further columns describe the two people, so they never vary for one person."""
    for at, column in enumerate(columns[3:], 3):
        if column.str.contains(r"^[-+−]?[\d.,:]+$").sum() <= len(column) / 2:
            continue
        person = columns[1 + (at - 3) % 2]
        if len(columns) % 2 == 0 or pl.DataFrame([person, column]).n_unique() > person.n_unique():
            return f"column {at + 1} holds numbers, which may be a duration, distance or signal (_ skips it)"
    return ""
