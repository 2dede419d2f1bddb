"""Between a fresh message and the wire: whether it is worth sending, and how it is rounded."""

import math

import numpy as np

from .._arrays import Floats, Record
from .._book import BARE, FULL, SILENT, ContactBook
from .._methods import AS_IT_IS, TIMES_STRENGTH, TIMES_STRONGEST
from .contacts import days_of, stamp_of
from .hearing import damped, heard, strongest_push
from .jit import helper, small
from .scratch import Scratch
from .settings import PULL_OF_CODE, PUSH_OF_CODE

_WAITS, _OWES, _IDLE, _ABSENT, _SCHEDULED = -100.0, -200.0, -300.0, -400.0, -500.0
"""A link's claim to one of a round's frames, unless it has news: then it is its effect's power of two, so
that a last bit cannot change the order."""
_NEGLIGIBLE = 2.0**-20


@small
def nearest_code(tables: Floats, row: int, codes: int, value: float) -> int:
    """The code whose value is nearest, the lower one on a tie. `codes` is a power of two."""
    code, step = 0, codes >> 1
    while step:
        if tables[row, code + step - 1] + tables[row, code + step] < 2 * value:
            code += step
        step >>= 1
    return code


@small
def push_code(tables: Floats, rules: Record, push: float) -> int:
    return nearest_code(tables, PUSH_OF_CODE, 1 << min(rules.bits, 8), push)


@small
def _effect(day: Record, push: float, pull: float, rules: Record) -> float:
    """About how far the contact's risk would move if it were told these numbers instead."""
    change = abs(push - day.told_push)
    if rules.effect == TIMES_STRENGTH:
        return change * day.strength * rules.strength_scale
    if rules.effect == TIMES_STRONGEST:
        return change * strongest_push(day, rules)
    if rules.effect == AS_IT_IS:
        return change
    # A pull matters as far as the contact could have transmitted, and a risk too small to send still can.
    source = max(heard(day, rules)[0], rules.threshold * 0.1 * strongest_push(day, rules))
    before, after = source * day.told_pull, source * min(pull, rules.clip)
    return change + abs(after - before) / ((1 + after) * (1 + before))


@small
def _link_effect(book: ContactBook, link: Record, origin: int, rules: Record, scratch: Scratch) -> float:
    effect = 0.0
    for entry in range(link.first, link.first + link.count):
        at = entry - origin
        effect += _effect(book.days[entry], scratch.fresh_push[at], scratch.fresh_pull[at], rules)
    return effect


@small
def _round_off(
    book: ContactBook, link: Record, origin: int, rules: Record, tables: Floats, scratch: Scratch, tell: bool
) -> bool:
    """Whether the fresh numbers' codes differ from what the link was told. With `tell`, they replace it."""
    changed = False
    for entry in range(link.first, link.first + link.count):
        day, push, pull = book.days[entry], scratch.fresh_push[entry - origin], 1.0
        if rules.has_pull:
            push, pull = damped(day.told_push, day.told_pull, push, scratch.fresh_pull[entry - origin], rules)
            pull = tables[PULL_OF_CODE, nearest_code(tables, PULL_OF_CODE, 256, pull)]
        push = tables[PUSH_OF_CODE, push_code(tables, rules, push)]
        changed |= push != day.told_push or pull != day.told_pull
        if tell:
            day.told_push, day.told_pull = push, pull
    return changed


@small
def _has_news(
    book: ContactBook, link: Record, origin: int, rules: Record, tables: Floats, scratch: Scratch, tell: bool
) -> bool:
    worth_it = _link_effect(book, link, origin, rules, scratch) > rules.threshold
    return worth_it and _round_off(book, link, origin, rules, tables, scratch, tell)


@small
def _out_of_range(book: ContactBook, link: Record, rules: Record, today: int) -> bool:
    return rules.near_only and book.days[link.first + link.count - 1].slot != min(today, rules.window) - 1


@helper
def _schedule(
    book: ContactBook, person: Record, rules: Record, tables: Floats, today: int, turn: int, scratch: Scratch
) -> None:
    """Give the round's `cover_posts` frames to the links with the largest effects, then to those that wait
    for or owe an answer, and the rest to all links in turn, pretend ones included.
    """
    origin, _ = days_of(book, person)
    claims, left = scratch.never_sent, rules.cover_posts  # the messages are made, so this is free
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        claims[place] = _WAITS if link.unacknowledged else _OWES if link.owes else _IDLE
        if _out_of_range(book, link, rules, today):
            claims[place] = _ABSENT
        elif not rules.on_change or (
            scratch.wanted[place] and _has_news(book, link, origin, rules, tables, scratch, False)
        ):
            effect = _link_effect(book, link, origin, rules, scratch)
            claims[place] = math.frexp(effect)[1] if effect > _NEGLIGIBLE else claims[place]
    while left and person.link_count:
        best = 0
        for place in range(person.link_count):
            best = place if claims[place] > claims[best] else best
        if claims[best] <= _IDLE:
            break
        claims[best], left = _SCHEDULED, left - 1
    places = max(person.link_count, rules.cover_links)
    period = -(-places // rules.cover_posts)
    for phase in range(period):
        for place in range((turn + phase) % period, places, period):
            if left and place >= person.link_count:
                left -= 1
            elif left and claims[place] == _IDLE:
                claims[place], left = _SCHEDULED, left - 1


@small
def _tell(
    book: ContactBook,
    link: Record,
    origin: int,
    rules: Record,
    tables: Floats,
    round_number: int,
    scratch: Scratch,
) -> bool:
    told = False
    for entry in range(link.first, link.first + link.count):
        day = book.days[np.uint64(entry)]
        if not rules.day_by_day or day.slot == round_number:
            told, day.told_push = True, scratch.fresh_push[entry - origin]
            if rules.has_pull:
                day.told_pull = scratch.fresh_pull[entry - origin]
            elif rules.bits < 64:
                day.told_push = tables[PUSH_OF_CODE, push_code(tables, rules, day.told_push)]
    return told


@helper
def choose_messages(
    book: ContactBook,
    person: Record,
    rules: Record,
    tables: Floats,
    today: int,
    round_number: int,
    scratch: Scratch,
) -> None:
    """Decide what each link sends this round, and update what it has been told."""
    origin, _ = days_of(book, person)
    stamp = stamp_of(today, round_number)
    if rules.cover_posts:
        _schedule(book, person, rules, tables, today, today + round_number, scratch)
    person.awake, person.spoke = not rules.on_change, False
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        link.sending = SILENT
        if _out_of_range(book, link, rules, today) or (
            rules.cover_posts and scratch.never_sent[place] != _SCHEDULED
        ):
            continue
        if not rules.on_change:
            full = _tell(book, link, origin, rules, tables, round_number, scratch)
        elif scratch.wanted[place] and _has_news(book, link, origin, rules, tables, scratch, True):
            full, link.changed, link.unacknowledged = True, stamp, rules.acknowledge
        else:
            # An answer takes two rounds. Until one comes, no message goes without the numbers.
            waited = stamp - link.changed
            full = link.unacknowledged and (waited % 2 == 0 or link.owes or rules.cover)
        if full:
            link.sending = FULL
            link.full_sent += 1
        elif link.owes or rules.cover:
            link.sending = BARE
            link.bare_sent += 1
        link.owes = False
        person.spoke |= link.sending != SILENT
        person.awake |= (full and rules.damping > 0) or link.unacknowledged
