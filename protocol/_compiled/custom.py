"""A strategy in Python has done its arithmetic. `given` holds one person's pushes, and then any pulls."""

from .._arrays import Floats, Record
from .._book import ContactBook
from .jit import kernel
from .own_results import observe as observe
from .own_results import slide as slide
from .rounds import When, begin, conclude, lie, takes_part


@kernel
def update(
    book: ContactBook, rules: Record, tables: Floats, when: When, given: Floats, written: Floats
) -> None:
    now, person, days = begin(book, rules, tables, when), book.people[0], len(book.days)
    if takes_part(now, person, False):
        for at in range(len(given)):
            (now.scratch.fresh_push if at < days else now.scratch.fresh_pull)[at % days] = given[at]
        lie(now, person)
        conclude(now, person, 0.0, 0.0)
