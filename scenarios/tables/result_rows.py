"""Matches the rows of a test table to the people and the clock of the contacts."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .clock import Times, read_times
from .contacts import ContactTable
from .options import RecordingOptions
from .people import identity, look_alikes, natural_order, read_ids
from .sheet import Sheet, counted

_NO_RESULT = -1
_WORDS = {
    0: "0,s,susceptible,negative,neg,-,−,–,-ve,n,no,false,f,not detected,undetected,negativ,négatif,negativo",
    1: "1,i,infected,infectious,positive,pos,+,+ve,p,y,yes,true,t,detected,positiv,positif,positivo",
    2: "2,r,recovered,removed,immune",
    _NO_RESULT: ",na,n/a,#n/a,nan,null,none,pending,inconclusive,indeterminate,invalid,void,unknown",
}
_RESULTS = {word: result for result, words in _WORDS.items() for word in words.split(",")}
_NEAR_DAYS, _FAR_DAYS = 60, 366
"""Some test must be this near the recording, and none farther than this."""


def read_results(
    sheet: Sheet, contacts: ContactTable, options: RecordingOptions
) -> tuple[list[str], NDArray[np.int64]]:
    """All ids, and sorted rows of day, person and result."""
    results = _results(sheet)
    if not len(sheet):
        sheet.notes.append("The table holds no results.")
        return list(contacts.ids), np.empty((0, 3), np.int64)
    days = _days(sheet, contacts, options)
    ids, people = _people(sheet, contacts, options)
    rows = np.unique(np.column_stack([days, people, results]), axis=0)
    if len(rows) < len(sheet):
        sheet.notes.append(f"Merged {counted(len(sheet) - len(rows))} repeating a person, day and result.")
    clashes = np.flatnonzero((np.diff(rows[:, :2], axis=0) == 0).all(axis=1))
    if len(clashes):
        day, person, _ = rows[clashes[0]]
        sheet.notes.append(
            f"Kept {counted(len(clashes), 'result')} contradicting another of the same person and day, "
            f"such as {ids[person]!r} on day {day}."
        )
    return ids, rows


def _results(sheet: Sheet) -> NDArray[np.int64]:
    """Takes rows with no result out of the sheet."""
    words = sheet.cells("result").fill_null("").str.to_lowercase().str.replace(r"^(\d)[.,]0+$", "$1")
    words = words.str.replace_all(r"[\s_]+", " ").str.replace(r"(\w)\.$", "$1")
    results = words.replace_strict(_RESULTS, default=None, return_dtype=pl.Int64)
    sheet.refuse(
        "result",
        results.is_null(),
        f"is not a result; write positive, negative or recovered (1, 0 or 2), or check {sheet.kind.option}",
    )
    if count := int((words == "2").sum()):
        sheet.notes.append(
            f"Read the result 2 as recovered in {counted(count)}; 0 is negative and 1 positive."
        )
    known = results != _NO_RESULT
    if not known.all():
        examples = ", ".join(repr(word) for word in sorted(words.filter(~known).unique()))
        sheet.notes.append(f"Left out {counted(int((~known).sum()))} with no result: {examples}.")
        sheet.frame = sheet.frame.filter(known)
    return results.filter(known).to_numpy()


def _days(sheet: Sheet, contacts: ContactTable, options: RecordingOptions) -> NDArray[np.int64]:
    axis = contacts.axis
    times = read_times(
        sheet, options, axis.date_order if options.date_order == "auto" else options.date_order
    )
    if not times.stated and axis.unit not in (None, 1) and not axis.calendar:
        # A unit that the contacts' header states holds for the same clock here.
        times = read_times(sheet, options.model_copy(update={"time_unit": axis.unit}), times.order)
    # The day's start and length are given in the contacts' unit.
    ratio = (axis.unit or 1.0) / (times.unit or 1.0)
    options = options.model_copy(
        update={"day_start": options.day_start * ratio, "day_length": options.day_length * ratio}
    )
    days = times.days(options) - _origin(sheet, times, contacts)

    last = contacts.day_count - 1
    distance = np.maximum(-days, days - last)
    span = (
        f"{axis.date_of(0)} to {axis.date_of(last)}"
        if axis.calendar
        else f"days {axis.origin} to {axis.origin + last}"
    )
    if distance.min() > _NEAR_DAYS or distance.max() > _FAR_DAYS:
        row = int(distance.argmax())
        raise sheet.error(
            times.role,
            row,
            f"lies {distance[row]:,} days from the contacts ({span}); put both tables on one clock, or check "
            "world.date_order and world.time_unit",
        )
    for count, side in (((days < 0).sum(), "before the first"), ((days > last).sum(), "after the last")):
        if count:
            sheet.notes.append(f"Kept {counted(int(count), 'test')} {side} day of contacts ({span}).")
    return days


def _origin(sheet: Sheet, times: Times, contacts: ContactTable) -> int:
    """The contacts' day 0, on the tests' clock."""
    axis, role = contacts.axis, times.role
    if times.calendar:
        if not axis.calendar:
            raise sheet.error(
                role,
                0,
                "is a date, but the contacts count from their own start; number the days in a day column",
            )
        return axis.origin
    if role == "day" or not times.timed:
        own_numbers = not axis.calendar and axis.origin >= 0
        origin = axis.origin if own_numbers else 0
        if axis.calendar or axis.unit is not None:
            when = f" ({axis.date_of(0)})" if axis.calendar else ""
            sheet.notes.append(f"Day {origin} in this table is the first day of contacts{when}.")
        return origin
    small = not times.stated and times.seconds.max() <= contacts.day_count + _NEAR_DAYS + max(axis.origin, 0)
    if axis.calendar or (not times.stated and axis.unit is None) or (small and times.seconds.any()):
        raise sheet.error(
            role,
            int(times.seconds.argmax()),
            f"is not on the contacts' clock ({contacts.understood['time']}); if it counts days, call the "
            f"column day or give it that role in {sheet.kind.option}",
        )
    return axis.origin


def _people(
    sheet: Sheet, contacts: ContactTable, options: RecordingOptions
) -> tuple[list[str], NDArray[np.int64]]:
    spellings = read_ids(sheet, ["person"], options.match_case)
    index = {identity(person, options.match_case): at for at, person in enumerate(contacts.ids)}
    tested = set(spellings.values())
    strangers = sorted(
        (one for one in tested if identity(one, options.match_case) not in index), key=natural_order
    )
    ids = contacts.ids + strangers
    if strangers:
        share = "None of the tested people is in the contacts. " if len(strangers) == len(tested) else ""
        sheet.notes.append(
            f"{share}Added {counted(len(strangers), 'person')} tested but in no contact, "
            f"such as {strangers[0]!r}."
        )
    new = set(strangers)
    if alike := [pair for pair in look_alikes(ids) if pair[1] in new and pair[0] not in new]:
        known, stranger = alike[0]
        problem = f"is not the contacts' {known!r}, because ids are text; check for lost leading zeros"
        if len(strangers) == len(tested) and len(alike) > 1:
            sheet.refuse("person", sheet.cells("person").replace_strict(spellings) == stranger, problem)
        sheet.notes.append(f"The tested id {stranger!r} {problem} ({counted(len(alike), 'id')} in all).")
    if recased := [
        one for one in sorted(tested - new) if ids[index[identity(one, options.match_case)]] != one
    ]:
        sheet.notes.append(
            f"Matched {counted(len(recased), 'id')} to the contacts in another letter case, such as "
            f"{recased[0]!r}; world.match_case keeps them apart."
        )
    index |= {
        identity(person, options.match_case): at for at, person in enumerate(strangers, len(contacts.ids))
    }
    codes = {cell: index[identity(person, options.match_case)] for cell, person in spellings.items()}
    return ids, sheet.cells("person").replace_strict(codes, return_dtype=pl.Int64).to_numpy()
