"""The days of a person's newest positive and of their symptoms, which every method keeps."""

from .._arrays import Floats, Record, Records
from .._book import NEVER, POSITIVE, SYMPTOMS, ContactBook
from .jit import kernel


@kernel
def observe(book: ContactBook, rules: Record, today: int, results: Records) -> None:
    """Take in results, all from before today, in the order they were made."""
    for result in results:
        person = book.people[result.person]
        person.awake = True
        if result.day >= today - rules.window and result.outcome == SYMPTOMS:
            person.onset_day = result.day
        elif result.day >= today - rules.window and result.outcome == POSITIVE:
            person.positive_day = max(person.positive_day, result.day)


@kernel
def slide(book: ContactBook, rules: Record, tables: Floats, today: int) -> None:
    """Drop the window's first day. `today` is the day that is ending."""
    for person in book.people:
        if person.onset_day <= today - rules.window:
            person.onset_day = NEVER
        if person.positive_day <= today - rules.window:
            person.positive_day = NEVER
