"""Between a fresh message and the wire: whether it is worth sending, and how it is rounded."""

from .._arrays import Floats, Record
from .._book import BARE, FULL, SILENT, ContactBook
from .._methods import AS_IT_IS, TIMES_STRENGTH, TIMES_STRONGEST
from .contacts import days_of, stamp_of
from .hearing import damped, heard, strongest_push
from .jit import helper, small
from .scratch import Scratch
from .settings import PULL_OF_CODE, PUSH_OF_CODE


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
def _tell_if_changed(
    book: ContactBook, link: Record, origin: int, rules: Record, tables: Floats, scratch: Scratch
) -> bool:
    effect = 0.0
    for entry in range(link.first, link.first + link.count):
        at = entry - origin
        effect += _effect(book.days[entry], scratch.fresh_push[at], scratch.fresh_pull[at], rules)
    if effect <= rules.threshold:
        return False
    changed = False
    for entry in range(link.first, link.first + link.count):
        day, push, pull = book.days[entry], scratch.fresh_push[entry - origin], 1.0
        if rules.has_pull:
            push, pull = damped(day.told_push, day.told_pull, push, scratch.fresh_pull[entry - origin], rules)
            pull = tables[PULL_OF_CODE, nearest_code(tables, PULL_OF_CODE, 256, pull)]
        push = tables[PUSH_OF_CODE, push_code(tables, rules, push)]
        changed |= push != day.told_push or pull != day.told_pull
        day.told_push, day.told_pull = push, pull
    return changed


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
        day = book.days[entry]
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
    stamp, yesterday = stamp_of(today, round_number), min(today, rules.window) - 1
    person.awake, person.spoke = not rules.on_change, False
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        link.sending = SILENT
        if rules.near_only and book.days[link.first + link.count - 1].slot != yesterday:
            continue
        if not rules.on_change:
            full = _tell(book, link, origin, rules, tables, round_number, scratch)
        elif scratch.wanted[place] and _tell_if_changed(book, link, origin, rules, tables, scratch):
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
