"""A contact's length from its end, which is on the start's clock unless it names another."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ._zones import offsets, zone_named
from .clock import Times, _at_time_of_day, read_column
from .dates import DAY, _clock_times, is_time_of_day
from .options import RecordingOptions
from .sheet import Sheet


def adopt_end_day(sheet: Sheet, start: Times, options: RecordingOptions) -> None:
    """With no end beside it, a column such as `end_date` is the end, if it has times of day."""
    if not sheet.has("end_day") or sheet.has("end") or sheet.has("duration"):
        return
    roles = dict(sheet.layout.roles)
    end = read_column(
        sheet, "end_day", options, start.order if options.date_order == "auto" else options.date_order
    )
    if end.timed:
        roles["end"] = roles["end_day"]
    elif sheet.format > 1:
        sheet.refuse(
            "end_day",
            pl.Series(end.days(options) != replace(start, timed=False).days(options)),
            f"has no time, so the length is unknown; in {sheet.kind.option}, give it the role end for "
            "unbroken contact until that day begins, or _ for one contact on the first day",
        )
    del roles["end_day"]
    sheet.layout = replace(sheet.layout, roles=roles)


def until_end(sheet: Sheet, start: Times, options: RecordingOptions) -> pl.Series:
    order = start.order if options.date_order == "auto" else options.date_order
    if not is_time_of_day(sheet.cells("end")):
        if not start.calendar and sheet.has("t") and sheet.unit("t") and options.time_unit == "auto":
            # A unit in the start's header holds for an end that states none.
            options = options.model_copy(update={"time_unit": sheet.unit("end") or sheet.unit("t")})
        end = read_column(sheet, "end", options, order)
        if start.within_day and not end.calendar and end.seconds.max() <= DAY:
            return pl.Series((end.seconds - start.seconds - start.shift) % DAY)
        if not (start.timed or end.timed):
            sheet.notes.append("A contact with dates alone ends as its end date begins.")
        return pl.Series(_between(start, end, options))
    if sheet.has("end_day"):
        end = _at_time_of_day(read_column(sheet, "end_day", options, order), sheet, "end")
        return pl.Series(_between(start, end, options))

    if not start.timed and not (sheet.has("t") and sheet.cells("t").str.contains(":").all()):
        raise sheet.error("end", 0, "is a time of day, but the start has none; add it, or give a duration")
    clock, written = _clock_times(sheet, "end")
    assumed = (
        start.shift if start.offset is None else np.where(np.isnan(start.offset), start.shift, start.offset)
    )
    known = start.unix or bool(options.timezone) or (start.offset is not None and ~np.isnan(start.offset))
    # The next moment at which the end's clock shows that time.
    ahead = start.seconds + np.where(np.isnan(written) | np.logical_not(known), assumed, written)
    wall = ahead + np.round(clock - ahead, 6) % DAY
    end = replace(start, seconds=wall - np.nan_to_num(written), offset=written, unix=False)
    return pl.Series(_between(start, end, options))


def _between(start: Times, end: Times, options: RecordingOptions) -> NDArray[np.float64]:
    """`end` is as written: its seconds are a wall clock's where it has no offset."""
    nowhere = np.full(len(start.seconds), np.nan)
    began, ended = (nowhere if times.offset is None else times.offset for times in (start, end))
    unzoned = np.isnan(ended) & (not end.unix)
    length = end.seconds - start.seconds
    if not options.timezone or not start.calendar:
        borrowed = np.where(np.isnan(began) & (not start.unix), np.nan_to_num(ended), 0)
        return length + borrowed - np.where(unzoned, np.nan_to_num(began), 0)
    zone = zone_named(options.timezone)
    in_zone = np.isnan(began) | (began == start.shift)
    early, late = (
        length
        - np.where(unzoned, np.where(in_zone, offsets(zone, end.seconds, wall=True, fold=fold), began), 0)
        for fold in (0, 1)
    )
    return np.where(early < 0, late, early)
