"""From the rows of a contact table to its distinct encounters, noting every row left out or merged."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from . import limits
from .clock import Times
from .measures import read_proximity, read_seconds
from .options import RecordingOptions
from .people import look_alikes, natural_order, read_ids
from .sheet import Sheet, counted

_PSEUDO_PEOPLE = {"-1": "an empty scan", "-2": "a device outside the study"}


@dataclass(frozen=True)
class Encounters:
    ids: list[str]
    frame: pl.DataFrame
    """`day`, `first`, `second`, `seconds`, and perhaps `distance` and `rssi`; sorted."""
    origin: int
    """Day 0 on the file's own clock."""
    day_count: int


def read_encounters(sheet: Sheet, times: Times, options: RecordingOptions) -> Encounters:
    days = times.days(options)
    origin, day_count = _span(sheet, times, days)
    spellings = read_ids(sheet, ("i", "j"), options.match_case)
    ids = sorted(set(spellings.values()), key=natural_order)
    index = {person: at for at, person in enumerate(ids)}
    codes = {cell: index[person] for cell, person in spellings.items()}
    frame = pl.DataFrame(
        {
            "day": (days - origin).astype(np.int32),
            "time": times.seconds,
            "seconds": read_seconds(sheet, times, options),
            **{role: sheet.cells(role).replace_strict(codes, return_dtype=pl.Int32) for role in ("i", "j")},
            **{
                role: values
                for role in ("distance", "rssi")
                if (values := read_proximity(sheet, role, options)) is not None
            },
        }
    )
    frame = _contacts_only(frame, index, options, sheet)
    frame = frame.with_columns(
        first=pl.min_horizontal("i", "j"),
        second=pl.max_horizontal("i", "j"),
        forward=pl.col("i") < pl.col("j"),
    ).drop("i", "j")
    frame = _merged(frame, times, sheet.notes)
    _note_long_contacts(frame, times, options, sheet)

    present = np.zeros(len(ids), np.bool_)
    present[frame["first"].to_numpy()] = present[frame["second"].to_numpy()] = True
    absent = [ids[at] for at in np.flatnonzero(~present) if ids[at] not in _PSEUDO_PEOPLE]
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
    renumbered = (np.cumsum(present) - 1).astype(np.int32)
    frame = frame.with_columns(
        pl.Series(side, renumbered[frame[side].to_numpy()]) for side in ("first", "second")
    )
    return Encounters(ids, frame, origin, day_count)


def _span(sheet: Sheet, times: Times, days: NDArray[np.int64]) -> tuple[int, int]:
    """Every row counts, so that a cut-off never moves day 0."""
    origin, day_count = int(days.min()), int(np.ptp(days)) + 1
    if day_count > limits.MAX_DAYS:
        raise sheet.error(
            times.role,
            int(np.abs(days - np.median(days)).argmax()),
            f"stretches the recording to {day_count:,} days, over the limit of {limits.MAX_DAYS:,}; correct "
            f"it, or set world.time_unit if times are not {times.reading}",
        )
    filled = np.flatnonzero(np.bincount(days - origin))
    if len(filled) < day_count:
        sheet.notes.append(
            f"No rows on {day_count - len(filled):,} of the {day_count:,} days; the longest gap is "
            f"{counted(int(np.diff(filled).max()) - 1, 'day')}."
        )
    return origin, day_count


def _contacts_only(
    frame: pl.DataFrame, index: dict[str, int], options: RecordingOptions, sheet: Sheet
) -> pl.DataFrame:
    unwanted: dict[str, pl.Expr] = {}
    # Where other ids are negative too, -1 and -2 are people like the rest.
    if all(person in _PSEUDO_PEOPLE for person in index if person.startswith("-")):
        for person in sorted(_PSEUDO_PEOPLE.keys() & index.keys()):
            involved = (pl.col("i") == index[person]) | (pl.col("j") == index[person])
            unwanted[f"with the id {person}, which marks {_PSEUDO_PEOPLE[person]}"] = involved
    unwanted["of a person with themselves"] = pl.col("i") == pl.col("j")
    unwanted["lasting no time"] = pl.col("seconds") == 0
    if options.max_distance:
        reason = f"beyond {options.max_distance:g} m (world.max_distance)"
        unwanted[reason] = pl.col("distance") > options.max_distance
    if options.min_rssi:
        unwanted[f"weaker than {options.min_rssi:g} dBm (world.min_rssi)"] = pl.col("rssi") < options.min_rssi
    for reason, condition in unwanted.items():
        kept = frame.filter(~condition.fill_null(False))
        if kept.is_empty():
            raise InputError(
                f"{sheet.name} has no contacts left without the {counted(frame.height)} {reason}"
            )
        if kept.height < frame.height:
            sheet.notes.append(f"Left out {counted(frame.height - kept.height)} {reason}.")
        frame = kept
    for role in ("distance", "rssi"):
        if role in frame.columns and (count := frame[role].null_count()):
            sheet.notes.append(
                f"Kept {counted(count)} with no {role}; with no measure, a row counts as close by."
            )
    return frame


def _merged(frame: pl.DataFrame, times: Times, notes: list[str]) -> pl.DataFrame:
    """One report of each encounter, in an order that does not depend on the file's."""
    moment = ["day", "first", "second", "time"]
    repeated = pl.all_horizontal(pl.col(column) == pl.col(column).shift() for column in moment)
    repeated = repeated.fill_null(False)
    frame = _sorted(frame, repeated)
    if times.timed:
        kept, rule = frame.filter(~repeated), "the longest and closest"
    else:
        # A pair may well meet twice in a day, so only the other person's account of the day is a repeat.
        balance = pl.when("forward").then("seconds").otherwise(-pl.col("seconds")).sum().over(moment)
        kept, rule = frame.filter((balance >= 0) == pl.col("forward")), "the side that reports more time"
        if count := kept.select(repeated.sum()).item():
            notes.append(f"Added {counted(count)} to an earlier row of the same pair and day.")
    if kept.height < frame.height:
        notes.append(
            f"Merged {counted(frame.height - kept.height)} mirroring or repeating another of the same pair "
            f"and time, keeping {rule}."
        )
    return kept


def _sorted(frame: pl.DataFrame, repeated: pl.Expr) -> pl.DataFrame:
    """By day, pair and time, with the longest and closest of repeated rows first."""
    day, first, second, time = (frame[column].to_numpy() for column in ("day", "first", "second", "time"))
    # One packed key, and the full comparison only among ties, is several times faster than one wide sort.
    frame = frame[np.lexsort((time, day.astype(np.int64) << 48 | first.astype(np.int64) << 24 | second))]
    descending = {"moment": False, "seconds": True, "distance": False, "rssi": True, "forward": True}
    ties = (
        frame.with_row_index("row")
        .with_columns(moment=(~repeated).cum_sum())
        .filter(repeated | repeated.shift(-1, fill_value=False))
    )
    keys = [column for column in descending if column in ties.columns]
    ranked = ties.sort(keys, descending=[descending[key] for key in keys], nulls_last=True)
    order = np.arange(frame.height)
    order[ties["row"].to_numpy()] = ranked["row"].to_numpy()
    return frame[order]


def _note_long_contacts(frame: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet) -> None:
    if not times.timed:
        return
    start, end = pl.col("time"), pl.col("time") + pl.col("seconds") - 1e-3
    same_pair = (pl.col("first") == pl.col("first").shift()) & (pl.col("second") == pl.col("second").shift())
    if count := frame.select((same_pair & (start < end.shift())).sum()).item():
        sheet.notes.append(f"Counted in full {counted(count)} starting before the pair's previous one ends.")
    if sheet.has("duration") or sheet.has("end"):
        boundary, length = options.day_start * (times.unit or 1.0), times.day_seconds(options)
        if count := frame.select(((start - boundary) // length < (end - boundary) // length).sum()).item():
            sheet.notes.append(
                f"Counted {counted(count)} running past the end of a day on the day of the start."
            )
