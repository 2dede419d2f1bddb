"""What a round is for every method. A method's `update` kernel calls `begin`, and then for each person who
`takes_part`, fills the scratch's fresh numbers and calls `conclude`.

`given` and `written` are flat arrays, empty unless the method needs them.
"""

from typing import NamedTuple

from riskmesh._jit import inlined

from .._arrays import Floats, Record
from .._book import ContactBook
from .contacts import days_of
from .jit import small
from .scratch import Scratch, allocate
from .sending import choose_messages

ASSESS = -1
"""In place of a round number: update risks and scores from what has been heard, and send nothing."""
When = tuple[int, int, int, int]
"""Today, the round, and the start and end of a range of people."""


class Round(NamedTuple):
    book: ContactBook
    rules: Record
    tables: Floats
    today: int
    number: int
    start: int
    end: int
    span: int
    """Days in the window."""
    scratch: Scratch


@inlined  # numba cannot return a tuple that holds a record
def begin(book: ContactBook, rules: Record, tables: Floats, when: When) -> Round:
    today, number, start, end = when
    span, most_links, most_days = min(today, rules.window), 0, 0
    for index in range(start, end):
        first, last = days_of(book, book.people[index])
        most_links, most_days = max(most_links, book.people[index].link_count), max(most_days, last - first)
    scratch = allocate(span, most_links, most_days, rules.has_posterior)
    return Round(book, rules, tables, today, number, start, end, span, scratch)


@small
def takes_part(now: Round, person: Record, even_if_unchanged: bool) -> bool:
    person.spoke = False
    if person.off or not (person.awake or now.rules.cover or even_if_unchanged):
        person.residual = 0.0
        return False
    for place in range(person.link_count):
        now.scratch.wanted[place] = True
    return True


@small
def conclude(now: Round, person: Record, risk: float, score: float) -> None:
    person.residual, person.risk, person.score = abs(risk - person.risk), risk, score
    if now.number != ASSESS:
        choose_messages(now.book, person, now.rules, now.tables, now.today, now.number, now.scratch)


@small
def lie(now: Round, person: Record) -> None:
    """The simulated fault: a liar claims to have been infectious, and infected by the contact, every day."""
    if person.lies:
        start, end = days_of(now.book, person)
        for place in range(person.link_count):
            now.scratch.wanted[place] = True
        for at in range(end - start):
            now.scratch.fresh_push[at], now.scratch.fresh_pull[at] = 1.0, now.rules.clip
