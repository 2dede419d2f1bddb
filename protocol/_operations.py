"""All that can be done to a contact book: the typed way in to the compiled code."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from ._arrays import Bytes, Floats, Integers, Records
from ._book import DAY, LINK, NEVER, PERSON, ContactBook
from ._compiled import contacts, numbers
from ._compiled.rounds import ASSESS
from ._message import Sender, pack_messages, stamp_origin, unpack_messages
from .rules import Rules

NOTHING = np.zeros(0)
ONE_PERSON = (0, 1)


def empty_book(rules: Rules, people: int) -> ContactBook:
    persons, first_notes = np.zeros(people, PERSON), rules.inference.first_notes(rules)
    notes = np.repeat(first_notes[None], people, axis=0)
    persons["onset_day"] = persons["positive_day"] = NEVER
    return ContactBook(persons, notes, np.zeros(0, LINK), np.zeros(0, DAY))


def next_day(book: ContactBook, rules: Rules, today: int, noise: Floats = NOTHING) -> None:
    """Move from `today - 1` to `today`, erasing the day that leaves the window. `noise` is yesterday's."""
    slide = int(today > rules.window)
    if slide and len(noise):
        kernels_of(rules.inference.kernels).blur_first_day(book, rules.record, noise)
    if slide:
        kernels_of(rules.inference.kernels).slide(book, rules.record, rules.tables, today - 1)
    resize(book, *contacts.forget(book, today, slide))


def observe(book: ContactBook, rules: Rules, today: int, results: Records) -> None:
    kernels_of(rules.inference.kernels).observe(book, rules.record, today, results)


def run_round(
    book: ContactBook,
    rules: Rules,
    today: int,
    number: int,
    people: tuple[int, int] = ONE_PERSON,
    given: Floats = NOTHING,
    written: Floats = NOTHING,
) -> None:
    """Update these people's risks, and mark what each of their links is to send."""
    when = (today, number, *people)
    kernels_of(rules.inference.kernels).update(book, rules.record, rules.tables, when, given, written)


def assess(
    book: ContactBook, rules: Rules, today: int, people: tuple[int, int], noise: Floats, marginals: Floats
) -> None:
    """Update risks and send nothing. `marginals`, unless empty, receives [person, day, state], flat."""
    run_round(book, rules, today, ASSESS, people, noise, marginals)


def write_numbers(
    book: ContactBook, rules: Rules, today: int, number: int, matrices: Floats
) -> tuple[Bytes, Integers]:
    """One person's day masks and numbers, end to end, and (link, start, end) for each link that sends."""
    return numbers.write_messages(book, rules.record, rules.tables, today, number, matrices)


def take_numbers(book: ContactBook, rules: Rules, today: int, arrivals: Integers, data: Bytes) -> int:
    """See `numbers.take_messages`."""
    return numbers.take_messages(book, rules.record, rules.tables, today, arrivals, data)


def write_payloads(sender: Sender, number: int, matrices: Floats) -> list[tuple[int, bytes]]:
    """One person's (link, payload) for each link that is sending."""
    rules, book, today, _ = sender
    data, parts = write_numbers(book, rules, today, number, matrices)
    return pack_messages(sender, data.tobytes(), parts.tolist())


def take_payloads(
    book: ContactBook,
    rules: Rules,
    today: int,
    opened: list[tuple[int, int, bytes]],
    proves: Callable[[int, bytes], bool],
) -> int:
    """Apply one person's (link, stamp, payload). Returns how many were accepted; the rest change nothing."""
    arrivals: list[int] = []
    data: list[bytes] = []
    for link, stamp, message in unpack_messages(rules, opened):
        extra = int.from_bytes(message[3], "little") if rules.acknowledge else 0
        extra = extra and max(extra + stamp_origin(rules, (stamp >> 16) - 1), 0)
        if rules.laboratory and any(message[-1]) and proves(link, message[-1]):
            extra += numbers.PROVED
        arrivals += (link, stamp, extra, len(message[2]))
        data += message[1:3]
    if not arrivals:
        return 0
    joined = np.frombuffer(bytearray().join(data), np.uint8)
    return take_numbers(book, rules, today, np.array(arrivals, np.int64), joined)


def tell_again(book: ContactBook, links: Integers) -> None:
    """Forget what these links were told, as their contacts capped it, so that it is sent with the proof."""
    for first, count in book.links[["first", "count"]][links].tolist():
        book.days["told_push"][first : first + count], book.days["told_pull"][first : first + count] = 0, 1


def record_meetings(
    book: ContactBook, rules: Rules, today: int, starts: Integers, link_of: Integers, strengths: Floats
) -> None:
    """See `contacts.add_meetings`."""
    make_room(book, link_of)
    contacts.add_meetings(book, starts, link_of, strengths, rules.span(today))


def resize(book: ContactBook, links: int, days: int) -> None:
    """In place, so that a population's book is never held twice. No view of it may be alive."""
    book.links.resize(links, refcheck=False)
    book.days.resize(days, refcheck=False)


def make_room(book: ContactBook, link_of: Integers) -> None:
    resize(book, len(book.links) + int(np.count_nonzero(link_of < 0)), len(book.days) + len(link_of))


@cache
def kernels_of(name: str) -> ModuleType:
    return import_module(f"._compiled.{name}", __package__)
