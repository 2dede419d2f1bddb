"""Exposure Notification: a positive tells its contacts how infectious each shared day was. One hop only.

The notes hold, for each day of the window, the share of its exposure that own negative tests have left.
"""

import math

from .._arrays import Floats, Record, Records
from .._book import NEGATIVE, NEGATIVE_SWAB, NEVER, ContactBook
from . import own_results
from .bp_scores import daily_strength
from .contacts import days_of
from .hearing import CERTAIN
from .jit import helper, kernel, small
from .rounds import Round, When, begin, conclude, lie, takes_part
from .settings import INFECTIOUSNESS, SPREAD, SURVIVAL, TABLE_DAYS


@kernel
def observe(book: ContactBook, rules: Record, today: int, results: Records) -> None:
    own_results.observe(book, rules, today, results)
    for result in results:
        if result.outcome in (NEGATIVE, NEGATIVE_SWAB):
            for slot in range(result.day - max(today - rules.window, 0)):
                book.notes[result.person, slot] *= 1 - rules.recovery


@kernel
def slide(book: ContactBook, rules: Record, tables: Floats, today: int) -> None:
    for notes in book.notes:
        for slot in range(len(notes)):
            notes[slot] = notes[slot + 1] if slot + 1 < len(notes) else 1.0
    own_results.slide(book, rules, tables, today)


@kernel
def update(
    book: ContactBook, rules: Record, tables: Floats, when: When, given: Floats, written: Floats
) -> None:
    _update(begin(book, rules, tables, when))


@helper
def _update(now: Round) -> None:
    book, rules = now.book, now.rules
    for index in range(now.start, now.end):
        person = book.people[index]
        if not takes_part(now, person, False):
            continue
        risk = 0.0
        start, end = days_of(book, person)
        for entry in range(start, end):
            day = book.days[entry]
            age = now.span - day.slot
            caught = min(day.strength * rules.strength_scale * day.heard_push, CERTAIN)
            risk += (1 - risk) * caught * now.tables[SURVIVAL, age] * book.notes[index, day.slot]
            silent = person.positive_day == NEVER
            push = day.told_push if silent else _weight(person, now.today - age, rules, now.tables)
            now.scratch.fresh_push[entry - start] = push
        lie(now, person)
        mixing = math.sqrt(daily_strength(book, person, now.span)) if rules.score == SPREAD else 1.0
        conclude(now, person, risk, risk * mixing)


@small
def _weight(person: Record, day: int, rules: Record, tables: Floats) -> float:
    """The table has a report of symptoms at entry `tau`; or if there is none, the test at entry `delta`."""
    first = person.positive_day - rules.delta if person.onset_day == NEVER else person.onset_day - rules.tau
    return min(tables[INFECTIOUSNESS, min(day - first, TABLE_DAYS - 1)], 1.0) if day >= first else 0.0
