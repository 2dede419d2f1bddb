"""Links and shared days come and go: the window moves in the morning, and meetings are added at night."""

from typing import Any

import numpy as np

from .._arrays import Floats, Integers, Record
from .._book import ContactBook
from .jit import kernel, small


@small
def stamp_of(today: int, round_number: int) -> int:
    """A moment as one rising number. 0 is before every message."""
    return (today + 1) << 16 | round_number


@small
def days_of(book: ContactBook, person: Record) -> tuple[Any, Any]:
    """The start and end of all of a person's contact days."""
    if person.link_count == 0:
        return 0, 0
    last = book.links[person.first_link + person.link_count - 1]
    return np.int64(book.links[person.first_link].first), last.first + last.count


@small
def most_links(book: ContactBook, start: int, end: int) -> int:
    most = 0
    for index in range(start, end):
        most = max(most, book.people[index].link_count)
    return most


@kernel
def forget(book: ContactBook, today: int, slide: int) -> tuple[int, int]:
    """Move the window on by `slide` days (0 or 1), in place, and return how many links and days remain."""
    links_kept, days_kept = 0, 0
    for person in book.people:
        start, person.first_link = person.first_link, links_kept
        for index in range(start, start + person.link_count):
            link = book.links[index]
            dropped = 1 if book.days[link.first].slot < slide else 0
            if link.count == dropped:
                continue
            source = link.first + dropped
            link.first, link.count = days_kept, link.count - dropped
            for offset in range(link.count):
                book.days[days_kept] = book.days[source + offset]
                book.days[days_kept].slot -= slide
                days_kept += 1
            link.changed = stamp_of(today, 0) if link.unacknowledged else 0
            if link.accepted < stamp_of(today - 1, 0):
                link.accepted = 0
            link.full_sent = link.bare_sent = link.sending = 0
            book.links[links_kept] = link
            links_kept += 1
        person.link_count = links_kept - person.first_link
        person.awake = True
    return links_kept, days_kept


@kernel
def add_meetings(
    book: ContactBook, starts: Integers, link_of: Integers, strengths: Floats, slot: int
) -> None:
    """Record today's meetings in a book that has been grown for them.

    Person p's meetings are `starts[p]` to `starts[p + 1]`. `link_of` gives the place of each among that
    person's links, or for a new link the bitwise complement of its tag. A link meets once a day at most.
    """
    link_end, day_end = len(book.links), len(book.days)
    met = np.empty(most_links(book, 0, len(book.people)), np.int64)
    for place in range(len(met)):
        met[place] = -1
    for index in range(len(book.people) - 1, -1, -1):
        person = book.people[index]
        person_end = link_end
        for meeting in range(starts[index + 1] - 1, starts[index] - 1, -1):
            if link_of[meeting] >= 0:
                met[link_of[meeting]] = meeting
                continue
            link_end, day_end = link_end - 1, day_end - 1
            link = book.links[link_end]
            link.tag, link.first, link.count = ~link_of[meeting], day_end, 1
            link.changed = link.accepted = link.full_sent = link.bare_sent = link.sending = 0
            link.unacknowledged = link.owes = False
            _new_day(book.days[day_end], slot, strengths[meeting])
        for place in range(person.link_count - 1, -1, -1):
            link_end -= 1
            book.links[link_end] = book.links[person.first_link + place]
            link = book.links[link_end]
            old_count = link.count
            if met[place] >= 0:
                day_end -= 1
                _new_day(book.days[day_end], slot, strengths[met[place]])  # pyright: ignore[reportArgumentType]
                link.count += 1
                met[place] = -1
            for offset in range(old_count - 1, -1, -1):
                day_end -= 1
                book.days[day_end] = book.days[link.first + offset]
            link.first = day_end
        person.first_link, person.link_count = link_end, person_end - link_end


@small
def _new_day(day: Record, slot: int, strength: float) -> None:
    day.slot, day.strength = slot, strength
    day.heard_push = day.told_push = 0.0
    day.heard_pull = day.told_pull = 1.0
