"""Tells a second meeting of a pair from a second report of the same meeting."""

import math

import numpy as np
import polars as pl

from ._steps import usual_step
from .clock import Times
from .dates import DAY
from .options import RecordingOptions
from .sheet import Sheet, counted

_MOMENT = ["day", "first", "second", "time"]
_REPEATED = pl.all_horizontal(pl.col(column) == pl.col(column).shift() for column in _MOMENT).fill_null(False)
_HOUR = 3600


def merged(frame: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet) -> pl.DataFrame:
    """One report of each encounter, in an order that does not depend on the file's."""
    frame = in_order(frame)
    if not frame.select(_REPEATED.any()).item():
        return frame
    step = _bin(frame, times, options, sheet)
    if not step:
        kept, rule = frame.filter(~_REPEATED), "the longest and closest"
    else:
        # A pair may well meet twice in one step, so only the other person's account of it is a repeat.
        seconds = pl.col("seconds")
        balance = pl.when("forward").then(seconds).otherwise(-seconds).sum().over(_MOMENT)
        side = (balance >= 0) == pl.col("forward")
        if step < math.inf:
            # All but the last of the meetings that start in one step must fit in it.
            own = pl.when("side").then(seconds)
            fits = (own.sum() - own.max()).over(_MOMENT) < step
            several = pl.col("side").sum().over(_MOMENT) > 1
            chosen = pl.when(fits & several).then("side").otherwise(~_REPEATED)
            kept = frame.with_columns(side=side).filter(chosen).drop("side")
        else:
            kept = frame.filter(side)
        rule = "the side that reports more time"
        if count := kept.select(_REPEATED.sum()).item():
            when = "time" if times.timed else "day"
            why = (
                f", as the clock's step of {step:g} s is longer than the contacts" if step < math.inf else ""
            )
            sheet.notes.append(
                f"Added {counted(count)} to an earlier row of the same pair and {when}{why} (world.repeats)."
            )
    if kept.height < frame.height:
        sheet.notes.append(
            f"Merged {counted(frame.height - kept.height)} mirroring or repeating another of the same pair "
            f"and time, keeping {rule} (world.repeats)."
        )
    return kept


def _bin(frame: pl.DataFrame, times: Times, options: RecordingOptions, sheet: Sheet) -> float:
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
    copies = frame.group_by(frame.columns).len()["len"]
    # A table that holds everything twice was joined to itself.
    if len(copies) > 2 and (copies % 2 == 0).all():
        return 0
    # The first release merged identical rows, and only rows that differ show that it was wrong to.
    if sheet.format == 1 and len(copies) == frame.n_unique([*_MOMENT, "forward"]):
        return 0
    return step


def in_order(frame: pl.DataFrame) -> pl.DataFrame:
    """By day, pair and time, with the longest and closest of repeated rows first."""
    day, first, second, time = (frame[column].to_numpy() for column in _MOMENT)
    day = (day - day.min()).astype(np.int64)
    # One packed key, and the full comparison only among ties, is several times faster than one wide sort.
    frame = frame[np.lexsort((time, day << 48 | first.astype(np.int64) << 24 | second))]
    descending = {"moment": False, "seconds": True, "distance": False, "rssi": True, "forward": True}
    ties = (
        frame.with_row_index("row")
        .with_columns(moment=(~_REPEATED).cum_sum())
        .filter(_REPEATED | _REPEATED.shift(-1, fill_value=False))
    )
    keys = [column for column in descending if column in ties.columns]
    ranked = ties.sort(keys, descending=[descending[key] for key in keys], nulls_last=True)
    order = np.arange(frame.height)
    order[ties["row"].to_numpy()] = ranked["row"].to_numpy()
    return frame[order]
