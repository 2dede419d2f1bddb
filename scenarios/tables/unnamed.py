"""Checks the guesses that can misread a whole recording: what unnamed columns hold, and a time's unit."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from ..errors import InputError
from .clock import Times
from .dates import DAY, looks_written
from .headers import _BARE_UNITS, plain
from .layout import _VALUE
from .measures import SOCIOPATTERNS_SLOT, grid_step
from .options import RecordingOptions
from .sheet import Sheet, _unused

_SAMPLE_ROWS = 200_000


def check_is_t_i_j(sheet: Sheet, options: RecordingOptions) -> None:
    """A table with no header passes for SocioPatterns' `t i j` only if it behaves like one."""
    frame = sheet.frame.gather_every(len(sheet) // _SAMPLE_ROWS + 1)
    columns = [frame[str(at)] for at in range(sheet.layout.width)]
    if reason := _first_is_no_time(columns, options) or _measurement(columns):
        row = " ".join(column[0] or "" for column in columns)
        raise InputError(
            f"{sheet.name}, line {frame['line'][0]}: {row[:60]!r} has no header, and is not plainly `t i j`: "
            f"{reason}. List the columns in order with {sheet.kind.option}, such as i,j,t or t,i,j,distance "
            "or i,j,weight, and set world.time_unit if time is not in seconds"
        )


def _name_columns(sheet: Sheet, options: RecordingOptions) -> None:
    """With no header: `t i j`, else KONECT's `i j weight t`, else `i j` with fractional weights."""
    try:
        check_is_t_i_j(sheet, options)
    except InputError:
        layout = sheet.layout
        konect = any(re.match(r"% *(a?sym|bip)\b", title) for title in layout.titles)
        third = sheet.frame["2"].cast(pl.Float64, strict=False)
        fractions = not third.has_nulls() and third.is_between(0, 100).all() and (third % 1 != 0).any()
        if konect and layout.width == 4:
            roles, reading = {"i": 0, "j": 1, "t": 3}, "KONECT's i,j,_,t"
        elif layout.width == 3 and (konect or fractions):
            roles, reading = {"i": 0, "j": 1, "weight": 2}, "i,j,weight"
        else:
            raise
        sheet.layout = replace(layout, roles=roles, assumed=False)
        sheet.notes[:] = [note for note in sheet.notes if not note.startswith("Not used")]
        sheet.notes.append(
            f"With no header, read the columns as {reading}; {sheet.kind.option} names others."
        )


def _holds_dates(cells: pl.Series) -> bool:
    unix = cells.cast(pl.Float64, strict=False).is_between(5e8, 4e12).sum() == len(cells)
    return len(cells) > 0 and (unix or looks_written(cells))


def _check_is_edge_list(sheet: Sheet, options: RecordingOptions) -> None:
    """A time under an unknown header must not turn a recording into one day."""
    if sheet.has("end") or sheet.has("end_day"):
        raise InputError(f"{sheet.name} has an end but no start; name the column t in {sheet.kind.option}")
    timelike = [role for role in ("i", "j") if _holds_dates(sheet.cells(role).drop_nulls().head(200))]
    if len(timelike) == 1 and not options.columns and not sheet.layout.header:
        raise sheet.error(
            timelike[0],
            0,
            f"may be a time, with a column missing; if it is an id, set {sheet.kind.option} to i,j",
        )
    header = sheet.layout.header
    for at in _unused(sheet) if header and (not options.columns or "=" in options.columns) else []:
        sample = sheet.frame[str(at)].drop_nulls().head(200)
        if (
            header
            and plain(header[at]) not in ("", "id", "index", "weight")
            and all(map(_VALUE.fullmatch, sample))
        ):
            raise InputError(
                f"{sheet.name}, line {sheet.layout.skip}: no column is known as a time, but "
                f"{sheet.label(at)} may be a time or a weight; set {sheet.kind.option} to t={header[at]} or "
                f"weight={header[at]}, or list the columns in order with _ for it"
            )


def _check_is_no_total(sheet: Sheet) -> None:
    """With no other clock, `minutes` is the time; but after the ids, once a pair, it may be a length."""
    roles = sheet.layout.roles
    if not sheet.has("t") or plain(sheet.header("t")) not in _BARE_UNITS or roles["t"] < roles["j"]:
        return
    if pl.DataFrame([sheet.cells("i"), sheet.cells("j")]).n_unique() == len(sheet):
        header = sheet.header("t")
        raise sheet.error(
            "t", 0, f"may be a time or a duration; set {sheet.kind.option} to t={header} or duration={header}"
        )


def _note_likelier_time(sheet: Sheet, times: Times | None) -> None:
    """`times` is None for an edge list."""
    constant = times is not None and len(sheet) > 1 and np.ptp(times.seconds) == 0
    if times is not None and times.calendar and not constant:
        return
    dated, varying = [], []
    for at in _unused(sheet):
        cells = sheet.frame[str(at)].drop_nulls().gather_every(len(sheet) // 1000 + 1)
        numbers = cells.cast(pl.Float64, strict=False)
        if _holds_dates(cells):
            dated.append(at)
        elif not numbers.has_nulls() and numbers.n_unique() > 1:
            varying.append(at)
    # Beside a header that names the time, a second clock is no surprise.
    likelier = dated + varying if constant else [] if sheet.layout.header and times else dated
    if not likelier and not (constant and times and times.timed and not times.calendar):
        return
    problem = "the table is read with no time"
    if times is not None:
        column = sheet.label(sheet.layout.roles[times.role])
        problem = f"the time in {column} {'never changes' if constant else 'is no date'}"
    hint = f"{sheet.label(likelier[0])} is likelier to be the time" if likelier else "it may be a weight"
    roles = {at: role for role, at in sheet.layout.roles.items() if role not in ("t", "day")}
    roles |= {likelier[0]: "t"} if likelier else {sheet.layout.roles[times.role]: "weight"} if times else {}
    listed = ",".join(roles.get(at, "_") for at in range(max(roles) + 1))
    sheet.notes.append(f"Warning: {problem}; {hint}. If so, set {sheet.kind.option} to {listed}.")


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
    on_grid = np.unique(values % SOCIOPATTERNS_SLOT, return_counts=True)[1].max() / len(values)
    if on_grid < 0.9 or (np.ptp(values) == 0 and values[0] % 10):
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
