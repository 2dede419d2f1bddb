"""A book's day: the window moves in the morning, and meetings are added in the evening."""

from . import book as books
from . import evidence
from .book import Book
from .jit import Floats, Integers
from .rules import Rules


def next_day(book: Book, rules: Rules, today: int) -> None:
    """Move from `today - 1` to `today`, erasing the day that leaves the window."""
    slide = int(today > rules.window)
    if slide:
        evidence.slide_notes(book, rules.record, rules.tables, today - 1)
    books.resize(book, *books.forget(book, today, slide))


def record_meetings(
    book: Book, rules: Rules, today: int, starts: Integers, link_of: Integers, strengths: Floats
) -> None:
    """See `book.add_meetings`."""
    books.make_room(book, link_of)
    books.add_meetings(book, starts, link_of, strengths, rules.span(today))
