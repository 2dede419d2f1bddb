"""What phones know, as flat records.

A phone's book holds one person. The arrays engine's holds everybody, and the same kernels serve both.
A person owns a run of links, oldest first; a link owns a run of contact days, oldest first.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Integers, Record, Records, kernel, small
from .rules import BELIEF, FACTORISED, MEAN_FIELD, Rules

NEVER = -1
CARRIED_AGES = 16
"""Ages of an infection that the prior tells apart once it has left the window."""
SUSCEPTIBLE, RECOVERED, FIRST_AGE = 0, 1, 2
LIKELIHOODS = FIRST_AGE + CARRIED_AGES
"""BP's and FN's notes are the prior on the window's first day, then three likelihoods for each day.
Mean field's notes are the state that results impose on each day: 0 for none, else 1 + the state."""
SILENT, BARE, FULL = range(3)
"""What a link sends this round: nothing, a message without numbers, or one with."""

PERSON = np.dtype(
    [
        ("risk", "<f8"),
        ("score", "<f8"),
        ("residual", "<f8"),  # how far the last update moved the risk
        ("first_link", "<i8"),
        ("link_count", "<i4"),
        ("onset_day", "<i2"),
        ("positive_day", "<i2"),
        ("recovered", "?"),
        ("contradicted", "?"),
        ("lies", "?"),
        ("off", "?"),
        ("awake", "?"),  # another round could change what this phone has said
        ("spoke", "?"),
    ]
)
LINK = np.dtype(
    [
        ("tag", "<i8"),  # the owner's own; it moves with the link
        ("first", "<i4"),
        ("changed", "<u4"),  # stamp of the first message that carried what is now `told`
        ("accepted", "<u4"),  # stamp of the newest message heard
        ("full_sent", "<u2"),  # today
        ("bare_sent", "<u2"),
        ("count", "i1"),
        ("sending", "u1"),
        ("unacknowledged", "?"),
        ("owes", "?"),
    ]
)
# `slot` counts from the window's first day. Every method says one number about a contact day, its push;
# BP says a second, its pull. Before any message they are 0 and 1.
DAY = np.dtype(
    [
        ("strength", "<f8"),
        ("heard_push", "<f8"),
        ("heard_pull", "<f8"),
        ("told_push", "<f8"),
        ("told_pull", "<f8"),
        ("slot", "i1"),
    ]
)


class Book(NamedTuple):
    people: Records
    notes: Floats
    links: Records
    days: Records


def empty_book(rules: Rules, people: int) -> Book:
    persons = np.zeros(people, PERSON)
    persons["onset_day"] = persons["positive_day"] = NEVER
    method = rules.record["method"]
    if method in (BELIEF, FACTORISED):
        notes = np.ones((people, LIKELIHOODS + 3 * rules.window))
        seed, lasts = rules.seed_probability, rules.survival[min(1, len(rules.survival) - 1)]
        notes[:, :LIKELIHOODS] = 0
        notes[:, [SUSCEPTIBLE, RECOVERED, FIRST_AGE]] = 1 - seed, seed * (1 - lasts), seed * lasts
    else:
        notes = np.zeros((people, rules.window if method == MEAN_FIELD else 0))
    return Book(persons, notes, np.zeros(0, LINK), np.zeros(0, DAY))


@small
def stamp_of(today: int, round_number: int) -> int:
    """A moment as one rising number. 0 is before every message."""
    return (today + 1) << 16 | round_number


@small
def days_of(book: Book, person: Record) -> tuple[Any, Any]:
    """The start and end of all of a person's contact days."""
    if person.link_count == 0:
        return 0, 0
    last = book.links[person.first_link + person.link_count - 1]
    return np.int64(book.links[person.first_link].first), last.first + last.count


@kernel
def forget(book: Book, today: int, slide: int) -> tuple[int, int]:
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
def add_meetings(book: Book, starts: Integers, link_of: Integers, strengths: Floats, slot: int) -> None:
    """Record today's meetings in a book that `make_room` has grown for them.

    Person p's meetings are `starts[p]` to `starts[p + 1]`. `link_of` gives the place of each among that
    person's links, or for a new link the bitwise complement of its tag. A link meets once a day at most.
    """
    link_end, day_end = len(book.links), len(book.days)
    met = np.full(book.people.link_count.max(), -1)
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


def resize(book: Book, links: int, days: int) -> None:
    """In place, so that a population's book is never held twice. No view of it may be alive."""
    book.links.resize(links, refcheck=False)
    book.days.resize(days, refcheck=False)


def make_room(book: Book, link_of: Integers) -> None:
    resize(book, len(book.links) + int(np.count_nonzero(link_of < 0)), len(book.days) + len(link_of))
