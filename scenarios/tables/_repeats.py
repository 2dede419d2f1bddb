"""Tells a second meeting of a pair from a second report of the same meeting."""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ._steps import usual_step
from .clock import Times
from .dates import DAY
from .options import RecordingOptions
from .sheet import Sheet, counted

_MOMENT = ["day", "first", "second", "time"]
_REPEATED = pl.all_horizontal(pl.col(column) == pl.col(column).shift() for column in _MOMENT).fill_null(False)
_TIED = _REPEATED | _REPEATED.shift(-1, fill_value=False)
_HOUR = 3600


def merged(frame: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet) -> pl.DataFrame:
    """One report of each encounter, in an order that does not depend on the file's."""
    frame = _sorted(frame)
    tied = frame.select(_TIED).to_series()
    if not tied.any():
        return frame
    ties = frame.filter(tied)
    step = _bin(frame, ties, times, options, sheet)
    chosen, rule = ~_REPEATED, "the side that reports more time" if step else "the longest and closest"
    if step:
        # A pair may well meet twice in one step, so only the other person's account of it is a repeat.
        seconds = pl.col("seconds")
        ties = ties.with_columns(moment=(~_REPEATED).cum_sum())
        balance = pl.when("forward").then(seconds).otherwise(-seconds).sum().over("moment")
        ties = ties.with_columns(side=(balance >= 0) == pl.col("forward"))
        # All but the last of the meetings that start in one step must fit in it.
        own = pl.when("side").then(seconds)
        adds = ((own.sum() - own.max()).over("moment") < step) & (pl.col("side").sum().over("moment") > 1)
        chosen = pl.when(adds | (step == math.inf)).then("side").otherwise(chosen)
    keep = np.ones(frame.height, np.bool_)
    keep[tied.to_numpy()] = ties.select(chosen).to_series().to_numpy()
    kept = frame.filter(keep)
    if step and (count := kept.select(_REPEATED.sum()).item()):
        when = "time" if times.timed else "day"
        why = f", as the clock's step of {step:g} s is longer than the contacts" if step < math.inf else ""
        sheet.notes.append(
            f"Added {counted(count)} to an earlier row of the same pair and {when}{why} (world.repeats)."
        )
    if kept.height < frame.height:
        sheet.notes.append(
            f"Merged {counted(frame.height - kept.height)} mirroring or repeating another of the same pair "
            f"and time, keeping {rule} (world.repeats)."
        )
    return kept


def _bin(
    frame: pl.DataFrame, ties: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet
) -> float:
    """The seconds within which rows of one time may be separate meetings; 0 if they are repeats."""
    if options.repeats != "auto":
        return math.inf if options.repeats == "add" else 0
    if not times.timed:
        return math.inf
    if not (sheet.has("duration") or sheet.has("weight")):
        return 0
    step, distinct = usual_step(times.seconds)
    if times.calendar or distinct < 3:
        # A few times share a long step by chance, but seldom a round one.
        first = (times.seconds + times.shift).min() if distinct < 3 else 0
        step = math.gcd(step, round(first), _HOUR if distinct < 3 else DAY) if step or distinct == 1 else 0
    if np.median(frame["seconds"].to_numpy()) >= step:
        return 0
    copies = ties.group_by(ties.columns).len()["len"]
    # A table that holds everything twice was joined to itself.
    if ties.height == frame.height and len(copies) > 2 and (copies % 2 == 0).all():
        return 0
    # The first release merged identical rows, and only rows that differ show that it was wrong to.
    if sheet.format == 1 and len(copies) == ties.n_unique([*_MOMENT, "forward"]):
        return 0
    return step


def pair_day_keys(frame: pl.DataFrame) -> NDArray[np.int64]:
    """One number that sorts by day and pair."""
    day, first, second = (frame[column].to_numpy().astype(np.int64) for column in ("day", "first", "second"))
    return (day - day.min()) << 48 | first << 24 | second


def _sorted(frame: pl.DataFrame) -> pl.DataFrame:
    """By day, pair and time, with the longest and closest of repeated rows first."""
    # One packed key, and the full comparison only among ties, is several times faster than one wide sort.
    frame = frame[np.lexsort((frame["time"].to_numpy(), pair_day_keys(frame)))]
    descending = {"moment": False, "seconds": True, "distance": False, "rssi": True, "forward": True}
    ties = frame.with_row_index("row").with_columns(moment=(~_REPEATED).cum_sum()).filter(_TIED)
    keys = [column for column in descending if column in ties.columns]
    ranked = ties.sort(keys, descending=[descending[key] for key in keys], nulls_last=True)
    order = np.arange(frame.height)
    order[ties["row"].to_numpy()] = ranked["row"].to_numpy()
    return frame[order]
