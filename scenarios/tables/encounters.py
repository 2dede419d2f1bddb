"""From the rows of a contact table to its distinct encounters, noting every row left out or merged."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from . import limits
from ._days import date_range, last_days, outside, split_at_days
from ._repeats import merged
from ._sentinels import pseudo_people, suspect_ids
from .clock import Times
from .measures import read_proximity, read_seconds
from .options import RecordingOptions
from .people import look_alikes, natural_order, read_ids
from .sheet import Sheet, counted

_LONG_GAP = 30


@dataclass(frozen=True)
class Encounters:
    ids: list[str]
    frame: pl.DataFrame
    """`day`, `first`, `second`, `seconds`, and perhaps `distance` and `rssi`; sorted."""
    origin: int
    """Day 0 on the file's own clock."""
    day_count: int
    rows: int = 0
    """The rows used, before any was split."""


def read_encounters(sheet: Sheet, times: Times, options: RecordingOptions, left_out: int = 0) -> Encounters:
    """`left_out` rows were already taken out of the sheet for their dates."""
    days = times.days(options)
    _check_span(sheet, times, days)
    spellings = read_ids(sheet, ("i", "j"), options.match_case)
    ids = sorted(set(spellings.values()), key=natural_order)
    index = {person: at for at, person in enumerate(ids)}
    codes = {cell: index[person] for cell, person in spellings.items()}
    frame = pl.DataFrame(
        {
            "day": days,
            "time": times.seconds,
            **({"shift": times.shift} if isinstance(times.shift, np.ndarray) else {}),
            "seconds": read_seconds(sheet, times, options),
            **{role: sheet.cells(role).replace_strict(codes, return_dtype=pl.Int32) for role in ("i", "j")},
            **{
                role: values
                for role in ("distance", "rssi")
                if (values := read_proximity(sheet, role, options)) is not None
            },
        }
    )
    nobody = pseudo_people(ids, options)
    frame = _contacts_only(
        frame, {person: (index[person], marks) for person, marks in nobody.items()}, options, sheet
    )
    _note_two_kinds(frame, ids, sheet)
    frame = frame.with_columns(
        first=pl.min_horizontal("i", "j"),
        second=pl.max_horizontal("i", "j"),
        forward=pl.col("i") < pl.col("j"),
    ).drop("i", "j")
    if "shift" in frame.columns and not options.timezone and frame["shift"].n_unique() > 1:
        # Two reports of one moment, written in different zones, must meet on one day.
        frame = frame.with_columns(pl.col("day", "shift").max().over("first", "second", "time"))
    frame = merged(frame, times, options, sheet)
    _note_overlaps(frame, times, sheet)
    rows, clocked = frame.height, sheet.has("t") or sheet.has("day")
    first = date_range(options)[0] if clocked else -np.inf
    early = frame.filter(pl.col("day") < first) if first > days.min() else frame.clear()
    if clocked and (sheet.has("duration") or sheet.has("end")):
        frame = split_at_days(frame, times, options, sheet)
    if clocked and (options.first_date or options.last_date):
        ended = int((last_days(early, times, options) < first).sum())
        frame, rows = _within_dates(frame, left_out + ended, options, sheet), rows - ended
        days = days[days >= first]
    origin, day_count = _span(sheet, days, frame["day"].to_numpy())
    frame = frame.with_columns((pl.col("day") - origin).cast(pl.Int32))

    present = np.zeros(len(ids), np.bool_)
    present[frame["first"].to_numpy()] = present[frame["second"].to_numpy()] = True
    absent = [ids[at] for at in np.flatnonzero(~present) if ids[at] not in nobody]
    if absent:
        sheet.notes.append(
            f"Left out {counted(len(absent), 'person')} with no contact left, such as {absent[0]!r}."
        )
    ids = [ids[at] for at in np.flatnonzero(present)]
    if alike := look_alikes(ids):
        sheet.notes.append(
            f"Kept apart {counted(len(alike), 'pair')} of ids that differ only in zeros, such as "
            f"{alike[0][0]!r} and {alike[0][1]!r}."
        )
    if options.missing_values == "auto" and (suspects := suspect_ids(ids)):
        sheet.notes.append(
            f"Kept the id {suspects[0]} as a person; if it stands for anyone unknown, list it in "
            "world.missing_values."
        )
    if dotted := sorted({one[:-1] for one in ids if one[-1:] in (".", ",")}.intersection(ids)):
        sheet.notes.append(f"Kept {dotted[0]!r} apart from the same id with a stop or comma after it.")
    renumbered = (np.cumsum(present) - 1).astype(np.int32)
    frame = frame.with_columns(
        pl.Series(side, renumbered[frame[side].to_numpy()]) for side in ("first", "second")
    )
    return Encounters(ids, frame, origin, day_count, rows)


def _check_span(sheet: Sheet, times: Times, days: NDArray[np.int64]) -> None:
    day_count = int(np.ptp(days)) + 1
    if day_count > limits.MAX_DAYS:
        dates = "leave it out with world.first_date or world.last_date, " * times.calendar
        raise sheet.error(
            times.role,
            int(np.abs(days - np.median(days)).argmax()),
            f"stretches the recording to {day_count:,} days, over the limit of {limits.MAX_DAYS:,}; correct "
            f"it, {dates}or set world.time_unit if times are not {times.reading}",
        )


def _span(sheet: Sheet, starts: NDArray[np.int64], pieces: NDArray[np.int64]) -> tuple[int, int]:
    """Every row counts, so that a cut-off never moves day 0."""
    origin = int(starts.min(initial=pieces[0]))
    day_count = int(starts.max(initial=pieces[-1])) - origin + 1
    if day_count > limits.MAX_DAYS:
        raise InputError(
            f"{sheet.name} runs for {day_count:,} days, over the limit of {limits.MAX_DAYS:,}; "
            "set world.last_date"
        )
    filled = np.flatnonzero(sum(np.bincount(days - origin, minlength=day_count) for days in (starts, pieces)))
    if len(filled) < day_count:
        gap = int(np.diff(filled).max()) - 1
        hint = " If a clock was wrong, world.first_date and world.last_date leave rows out." * (
            gap > _LONG_GAP
        )
        sheet.notes.append(
            f"No rows on {day_count - len(filled):,} of the {day_count:,} days; the longest gap is "
            f"{counted(gap, 'day')}.{hint}"
        )
    return origin, day_count


def _within_dates(frame: pl.DataFrame, count: int, options: RecordingOptions, sheet: Sheet) -> pl.DataFrame:
    frame = frame.filter(pl.col("day").cast(pl.Float64).is_between(*date_range(options)))
    if frame.is_empty():
        raise InputError(f"{sheet.name} has no contacts left without those {outside(options)}")
    if count:
        sheet.notes.append(f"Left out {counted(count)} {outside(options)}.")
    return frame


def _contacts_only(
    frame: pl.DataFrame, nobody: dict[str, tuple[int, str]], options: RecordingOptions, sheet: Sheet
) -> pl.DataFrame:
    unwanted: dict[str, pl.Expr] = {}
    for person, (code, marks) in nobody.items():
        unwanted[f"with the id {person}, which marks {marks}"] = (pl.col("i") == code) | (pl.col("j") == code)
    unwanted["of a person with themselves"] = pl.col("i") == pl.col("j")
    unwanted["lasting no time"] = pl.col("seconds") == 0
    frame = _without(frame, unwanted, sheet)
    frame, unwanted = _readings_only(frame, options, sheet), {}
    if options.max_distance:
        reason = f"beyond {options.max_distance:g} m (world.max_distance)"
        unwanted[reason] = pl.col("distance") > options.max_distance
    if options.min_rssi:
        unwanted[f"weaker than {options.min_rssi:g} dBm (world.min_rssi)"] = pl.col("rssi") < options.min_rssi
    frame = _without(frame, unwanted, sheet)
    for role in ("distance", "rssi"):
        if role in frame.columns and (count := frame[role].null_count()):
            sheet.notes.append(
                f"Kept {counted(count)} with no {role}; with no measure, a row counts as close by."
            )
    return frame


def _without(frame: pl.DataFrame, unwanted: dict[str, pl.Expr], sheet: Sheet) -> pl.DataFrame:
    for reason, condition in unwanted.items():
        kept = frame.filter(~condition.fill_null(False))
        if kept.is_empty():
            raise InputError(
                f"{sheet.name} has no contacts left without the {counted(frame.height)} {reason}"
            )
        if kept.height < frame.height:
            sheet.notes.append(f"Left out {counted(frame.height - kept.height)} {reason}.")
        frame = kept
    return frame


def _readings_only(frame: pl.DataFrame, options: RecordingOptions, sheet: Sheet) -> pl.DataFrame:
    """A failed reading would count as close by, so its row goes, unless closeness is known or unused."""
    roles = [role for role in ("distance", "rssi") if role in frame.columns]
    failed = [role for role in roles if frame[role].is_nan().any()]
    if not failed:
        return frame
    unknown = pl.all_horizontal(pl.col(roles).fill_nan(None).is_null())
    what = f"whose {' or '.join(failed)} cannot be a reading (world.missing_values)"
    if (options.falloff or options.min_rssi or options.max_distance) and not frame.select(
        unknown.all()
    ).item():
        frame = _without(frame, {what: unknown & pl.any_horizontal(pl.col(roles).is_nan())}, sheet)
    if count := frame.select(pl.any_horizontal(pl.col(roles).is_nan()).sum()).item():
        sheet.notes.append(f"Took as unknown the measure of {counted(count)} {what}.")
    return frame.with_columns(pl.col(roles).fill_nan(None))


def _note_two_kinds(frame: pl.DataFrame, ids: list[str], sheet: Sheet) -> None:
    left, right = (np.bincount(frame[side].to_numpy(), minlength=len(ids)) > 0 for side in ("i", "j"))
    # One person's own log looks like this too, as do pairs that each meet nobody else.
    if (left & right).any() or left.sum() < 2 or 2 * frame.n_unique(["i", "j"]) == (left | right).sum():
        return
    one, other = (sheet.label(sheet.layout.roles[side]) for side in ("i", "j"))
    sheet.notes.append(
        f"Warning: no id is in both columns ({one} and {other}). If one holds places or devices, such as "
        f"{ids[int(right.argmax())]!r}, they are being counted as people; check {sheet.kind.option}."
    )


def _note_overlaps(frame: pl.DataFrame, times: Times, sheet: Sheet) -> None:
    if not times.timed:
        return
    start, end = pl.col("time"), pl.col("time") + pl.col("seconds") - 1e-3
    same_pair = (pl.col("first") == pl.col("first").shift()) & (pl.col("second") == pl.col("second").shift())
    if count := frame.select((same_pair & (start > start.shift()) & (start < end.shift())).sum()).item():
        sheet.notes.append(f"Counted in full {counted(count)} starting before the pair's previous one ends.")
