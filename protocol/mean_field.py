"""Mean field: replay the window from all-susceptible, under the contacts' pressure and one's own results."""

from .book import Book, days_of
from .evidence import NEGATIVE, NEGATIVE_SWAB, POSITIVE
from .jit import Floats, Record, helper, small
from .scratch import Scratch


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
def replay(book: Book, index: int, rules: Record, span: int, scratch: Scratch) -> float:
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
