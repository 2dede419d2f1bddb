"""Contact tracing: a positive tells its recent contacts, and each counts the days it spent with one.

The push of a contact day is the day of the sender's newest positive, as `window + that day - contact day`,
or 0. So a notice stays true as the window moves, and is sent once.
"""

from .._arrays import Floats, Record
from .._book import NEVER, ContactBook
from .contacts import days_of
from .jit import helper, kernel, small
from .own_results import observe as observe
from .own_results import slide as slide
from .rounds import Round, When, begin, conclude, takes_part
from .scratch import Scratch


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
            count = count_notices(now.book, person, now.rules, now.today, now.scratch)
            conclude(now, person, count, count)


@small
def notice(positive_slot: int, day: Record, rules: Record) -> float:
    return float(rules.window + positive_slot - day.slot)


@helper
def count_notices(book: ContactBook, person: Record, rules: Record, today: int, scratch: Scratch) -> float:
    first_day, count = max(today - rules.window, 0), 0.0
    start, end = days_of(book, person)
    for entry in range(start, end):
        day = book.days[entry]
        if day.heard_push >= notice(0, day, rules):
            count += 1
        claimed = today - 1 if person.lies else person.positive_day
        push = day.told_push if claimed == NEVER else notice(claimed - first_day, day, rules)
        scratch.fresh_push[entry - start] = push
    return count
