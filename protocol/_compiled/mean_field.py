"""Mean field: replay the window from all-susceptible, under the contacts' pressure and one's own results."""

from .._arrays import Floats, Record, Records
from .._book import IMMUNE, NEGATIVE, NEGATIVE_SWAB, POSITIVE, SYMPTOMS, ContactBook
from . import own_results
from .contacts import days_of
from .jit import helper, kernel, small
from .rounds import Round, When, begin, conclude, lie, takes_part
from .scratch import Scratch


@kernel
def observe(book: ContactBook, rules: Record, today: int, results: Records) -> None:
    own_results.observe(book, rules, today, results)
    for result in results:
        notes, slot = book.notes[result.person], result.day - max(today - rules.window, 0)
        start, end = 0, slot + 1
        if result.outcome == POSITIVE:
            start = slot - rules.tau
        elif result.outcome == IMMUNE:
            start, end, book.people[result.person].recovered = slot, rules.window, True
        elif result.outcome == NEGATIVE_SWAB and slot >= 0 and notes[slot] == 0:
            start = slot
        elif result.outcome in (NEGATIVE_SWAB, SYMPTOMS):
            continue
        for day in range(max(start, 0), end):
            notes[day] = 1 + result.outcome


@kernel
def slide(book: ContactBook, rules: Record, tables: Floats, today: int) -> None:
    for index in range(len(book.people)):
        notes = book.notes[index]
        for slot in range(len(notes) - 1):
            notes[slot] = notes[slot + 1]
        notes[-1] = 1 + IMMUNE if book.people[index].recovered else 0
    own_results.slide(book, rules, tables, today)


@kernel
def update(
    book: ContactBook, rules: Record, tables: Floats, when: When, given: Floats, written: Floats
) -> None:
    _update(begin(book, rules, tables, when))


@helper
def _update(now: Round) -> None:
    for index in range(now.start, now.end):
        person = now.book.people[index]
        if takes_part(now, person, False):
            risk = replay(now.book, index, now.rules, now.span, now.scratch)
            lie(now, person)
            conclude(now, person, risk, risk)


@small
def pressure_term(strength: float, rules: Record, infected: float) -> float:
    """One contact's pressure, rounded to a multiple of 2^-51: such terms add exactly, in any order."""
    return (strength * rules.strength_scale * infected + 2.0) - 2.0


@small
def imposed(note: float, susceptible: float, infected: float) -> tuple[float, float]:
    """P_S and P_I on a day, after what results say of it."""
    if note == 0:
        return susceptible, infected
    if note == 1 + NEGATIVE_SWAB:
        return min(susceptible / (1 - infected), 1.0) if infected < 1 else 0.0, 0.0
    return 1.0 if note == 1 + NEGATIVE else 0.0, 1.0 if note == 1 + POSITIVE else 0.0


@small
def in_hindsight(notes: Floats, slot: int, infected: float, rules: Record) -> float:
    """P_I on a day, given that whoever was infected then had recovered by the next negative swab."""
    lasts = 1.0
    for later in range(slot, len(notes)):
        if notes[later] == 1 + NEGATIVE_SWAB:
            gone = infected * (1 - lasts)
            return gone / (1 - infected + gone) if infected < 1 else 1.0
        if notes[later] != 0:
            break
        lasts *= 1 - rules.recovery
    return infected


@small
def step(susceptible: float, infected: float, pressure: float, rules: Record) -> tuple[float, float]:
    pressure = min(pressure, 1.0)
    return susceptible * (1 - pressure), min(infected * (1 - rules.recovery) + susceptible * pressure, 1.0)


@helper
def replay(book: ContactBook, index: int, rules: Record, span: int, scratch: Scratch) -> float:
    """Fill `fresh_push` with P_I on each contact day, and return today's."""
    start, end = days_of(book, book.people[index])
    pressure = scratch.escape
    for slot in range(span):
        pressure[slot] = 0.0
    for entry in range(start, end):
        day = book.days[entry]
        pressure[day.slot] += pressure_term(day.strength, rules, day.heard_push)
    susceptible, infected = 1.0, 0.0
    for slot in range(span):
        susceptible, infected = imposed(book.notes[index, slot], susceptible, infected)
        scratch.infectious[slot] = in_hindsight(book.notes[index], slot, infected, rules)
        susceptible, infected = step(susceptible, infected, pressure[slot], rules)
    for entry in range(start, end):
        scratch.fresh_push[entry - start] = scratch.infectious[book.days[entry].slot]
    return infected
