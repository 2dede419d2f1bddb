"""Matches the rows of a test table to the people and the clock of the contacts."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from . import limits
from ._days import date_range, outside
from .clock import Times, read_times
from .contacts import ContactTable, DayAxis
from .options import RecordingOptions
from .people import identity, look_alikes, natural_order, read_ids
from .sheet import Sheet, counted

_NO_RESULT = -1
_WORDS = {
    0: "0,s,susceptible,negative,neg,-,−,–,-ve,n,no,false,f,not detected,undetected,negativ,négatif,negativo,"
    "negatif,negatief,not infected,uninfected,non-reactive,nonreactive,non reactive",
    1: "1,i,infected,infectious,positive,pos,+,+ve,p,y,yes,true,t,detected,positiv,positif,positivo,positief,"
    "reactive",
    2: "2,r,recovered,removed,immune",
    _NO_RESULT: ",na,n/a,#n/a,nan,null,none,pending,inconclusive,indeterminate,invalid,void,unknown,"
    "equivocal,not tested,not done,?",
}
_LETTERS = {"i": "infected or inconclusive", "s": "susceptible or suspected", "r": "recovered or reactive"}
_STATES = {"s", "i", "r", "susceptible", "recovered", "removed", "immune", "2"}
_INFECTED = {"infected", "infectious"}
"""A state beside other states, and otherwise a swab's word."""
_LEAD_DAYS = 7
"""An edge list starts this long before the first test, so that its positives have had time to infect."""
_RESULTS = {word: result for result, words in _WORDS.items() for word in words.split(",")}
_NEAR_DAYS, _FAR_DAYS = 60, 366
"""Some test must be this near the recording, and none farther than this."""


def read_results(
    sheet: Sheet, contacts: ContactTable, options: RecordingOptions
) -> tuple[list[str], NDArray[np.int64]]:
    """All ids, and sorted rows of day, person and result."""
    ids, rows, _ = _read_rows(sheet, contacts, options, False)
    return ids, rows[:, :3]


def _read_rows(
    sheet: Sheet, contacts: ContactTable, options: RecordingOptions, states: bool
) -> tuple[list[str], NDArray[np.int64], DayAxis]:
    """A fourth column says whether the result is a swab's."""
    results, axis = _results(sheet, states), contacts.axis
    if len(sheet):
        days, kept, axis = _days(sheet, contacts, options)
        sheet.frame, results = sheet.frame.filter(kept), np.column_stack([days, results])[kept]
    if not len(sheet):
        sheet.notes.append("The table holds no results.")
        return list(contacts.ids), np.empty((0, 4), np.int64), axis
    ids, people = _people(sheet, contacts, options)
    rows = np.unique(np.insert(results, 1, people, axis=1), axis=0)
    # A state sorts before the swab that it implies.
    rows = rows[np.append(True, np.diff(rows[:, :3], axis=0).any(axis=1))]
    if len(rows) < len(sheet):
        sheet.notes.append(f"Merged {counted(len(sheet) - len(rows))} repeating a person, day and result.")
    clashes = np.flatnonzero((np.diff(rows[:, :2], axis=0) == 0).all(axis=1))
    if len(clashes):
        day, person = rows[clashes[0], :2]
        sheet.notes.append(
            f"Kept {counted(len(clashes), 'result')} contradicting another of the same person and day, "
            f"such as {ids[person]!r} on day {day}."
        )
    return ids, rows, axis


def _results(sheet: Sheet, states: bool) -> NDArray[np.int64]:
    """Each row's result, and whether it is a swab's. Takes rows with no result out of the sheet."""
    words = sheet.cells("result").fill_null("").str.to_lowercase().str.replace(r"^(\d)[.,]0+$", "$1")
    words = words.str.replace_all(r"[\s_]+", " ").str.replace(r"(\w)\.$", "$1")
    results = words.replace_strict(_RESULTS, default=None, return_dtype=pl.Int64)
    sheet.refuse(
        "result",
        results.is_null(),
        f"is not a result; write positive, negative or recovered (1, 0 or 2), or check {sheet.kind.option}",
    )
    said = set(words.filter(results != _NO_RESULT).unique())
    _refuse_doubtful_words(sheet, words, said, states)
    stated = _STATES | _INFECTED if said & _STATES else _STATES
    swab = ~words.is_in(list(stated)) & (not states)
    if not states and (count := int((words == "2").sum())):
        sheet.notes.append(
            f"Read the result 2 as recovered in {counted(count)}; 0 is a negative swab and 1 a positive one. "
            "If 0 means never infected, set policy.test_kind to state."
        )
    known = results != _NO_RESULT
    if not known.all():
        examples = ", ".join(repr(word) for word in sorted(words.filter(~known).unique()))
        sheet.notes.append(f"Left out {counted(int((~known).sum()))} with no result: {examples}.")
        sheet.frame = sheet.frame.filter(known)
    return np.column_stack([results.filter(known).to_numpy(), swab.filter(known).to_numpy()])


def _refuse_doubtful_words(sheet: Sheet, words: pl.Series, said: set[str], states: bool) -> None:
    swabs, letters = said - _STATES - _INFECTED, said & _LETTERS.keys()
    # All three letters are the states, unless they stand among other initials.
    if swabs & {"p", "n"} or (swabs and len(letters) < 3 and not states):
        beside = " and ".join(repr(word.upper() if len(word) == 1 else word) for word in sorted(swabs)[:3])
        for letter in sorted(letters):
            sheet.refuse(
                "result",
                words == letter,
                f"may mean {_LETTERS[letter]} beside {beside}; write the word in full",
            )
    if "2" in said and said <= {"1", "2"} and not states:
        sheet.refuse(
            "result",
            words == "2",
            "may mean negative, positive or recovered where no result is 0; write positive and negative, or "
            "set policy.test_kind to state if 1 is infected and 2 recovered",
        )
    dashes = said & {"-", "−", "–"}
    if dashes and "+" not in said and any(_RESULTS[word] == 0 for word in said - dashes):
        sheet.refuse(
            "result", words.is_in(list(dashes)), "may mean negative or no result; write negative, or empty it"
        )


def _days(
    sheet: Sheet, contacts: ContactTable, options: RecordingOptions
) -> tuple[NDArray[np.int64], NDArray[np.bool_], DayAxis]:
    """Each row's day, whether it is within the dates asked for, and the axis that the days are on."""
    axis = contacts.axis
    sheet.near = axis.origin if axis.calendar else None
    times = read_times(
        sheet, options, axis.date_order if options.date_order == "auto" else options.date_order
    )
    if not options.timezone:
        times = _on_contacts_clock(sheet, times, axis)
    if not times.stated and axis.unit not in (None, 1) and not axis.calendar:
        # A unit that the contacts' header states holds for the same clock here.
        times = read_times(sheet, options.model_copy(update={"time_unit": axis.unit}), times.order)
    # The day's start and length are given in the contacts' unit.
    ratio = (axis.unit or 1.0) / (times.unit or 1.0)
    options = options.model_copy(
        update={"day_start": options.day_start * ratio, "day_length": options.day_length * ratio}
    )
    days, (first_date, last_date) = times.days(options), date_range(options)
    if contacts.static and times.calendar and not axis.calendar:
        axis = replace(axis, origin=int(days.min()) - _LEAD_DAYS, calendar=True)
        sheet.notes.append(
            f"The network starts on {axis.date_of(0)}, {_LEAD_DAYS} days before the first test "
            "(world.first_date)."
        )
    days = days - _origin(sheet, times, replace(contacts, axis=axis))
    kept = (days + axis.origin >= first_date) & (days + axis.origin <= last_date) | (not axis.calendar)
    if not kept.all():
        sheet.notes.append(f"Left out {counted(int((~kept).sum()), 'test')} {outside(options)}.")
    if not kept.any():
        return days, kept, axis
    if contacts.static:
        far = pl.Series(kept & (np.abs(days) > limits.MAX_DAYS))
        problem = (
            f"lies over the limit of {limits.MAX_DAYS:,} days from the start; check it and world.first_date"
        )
        sheet.refuse(times.role, far, problem)
        return days, kept, axis

    last = contacts.day_count - 1
    distance = np.where(kept, np.maximum(-days, days - last), -last)
    span = (
        f"{axis.date_of(0)} to {axis.date_of(last)}"
        if axis.calendar
        else f"days {axis.origin} to {axis.origin + last}"
    )
    if distance[kept].min() > _NEAR_DAYS or distance.max() > _FAR_DAYS:
        row = int(distance.argmax())
        raise sheet.error(
            times.role,
            row,
            f"lies {distance[row]:,} days from the contacts ({span}); put both tables on one clock, or check "
            "world.date_order and world.time_unit, or leave it out with world.first_date or world.last_date",
        )
    for beyond, side in ((days < 0, "before the first"), (days > last, "after the last")):
        if count := (beyond & kept).sum():
            sheet.notes.append(f"Kept {counted(int(count), 'test')} {side} day of contacts ({span}).")
    return days, kept, axis


def _on_contacts_clock(sheet: Sheet, times: Times, axis: DayAxis) -> Times:
    """A time in UTC, or in another zone than the contacts', falls on the day that it was for the contacts."""
    if not times.timed or not (times.unix or times.offset is not None):
        return times
    own = np.zeros(len(sheet)) if times.offset is None else times.offset
    if not axis.offsets:
        if (own == 0).all() and axis.calendar:
            sheet.notes.append(
                "Tests are in UTC, and the contacts name no zone; world.timezone gives theirs."
            )
        return times
    since, offsets = np.array(axis.offsets).T
    theirs = offsets[np.maximum(np.searchsorted(since, times.seconds, side="right") - 1, 0)]
    # An hour's difference between two local clocks is summer time.
    moved = (np.abs(own - theirs) > 3600) | ((own == 0) & (theirs != 0) & offsets.all())
    if moved.any():
        sheet.notes.append(
            f"Moved {counted(int(moved.sum()), 'test')} to the contacts' clock; "
            "world.timezone sets one for both."
        )
    return replace(times, shift=np.where(moved, theirs, np.nan_to_num(own)))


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
