"""Contact tracing: a positive tells its recent contacts, and each counts the days it spent with one.

The push of a contact day is the day of the sender's newest positive, as `window + that day - contact day`,
or 0. So a notice stays true as the window moves, and is sent once.
"""

from .book import NEVER, Book, days_of
from .jit import Record, helper, small
from .scratch import Scratch


@small
def notice(positive_slot: int, day: Record, rules: Record) -> float:
    return float(rules.window + positive_slot - day.slot)


@helper
def count_notices(book: Book, person: Record, rules: Record, today: int, scratch: Scratch) -> float:
    first_day, count = max(today - rules.window, 0), 0.0
    start, end = days_of(book, person)
    for entry in range(start, end):
        day = book.days[entry]
        if day.heard_push >= notice(0, day, rules):
            count += 1
        positive = person.positive_day != NEVER
        scratch.fresh_push[entry - start] = (
            notice(person.positive_day - first_day, day, rules) if positive else day.told_push
        )
    return count
