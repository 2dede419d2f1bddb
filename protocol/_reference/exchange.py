"""Between a method's numbers and a link's payloads: what is worth sending, and what hearing it changes.

A message always holds the whole of what the sender now says of its days, never a difference, so a lost
one is made good by the next.
"""

from collections.abc import Callable

from ..rules import Rules
from . import messages
from .knowledge import Knowledge, Link, Pair, Rows, day_of, stamp_of
from .methods import Method


def receive(
    rules: Rules, method: Method, link: Link, stamp: int, payload: bytes, proves: Callable[[bytes], bool]
) -> bool:
    """Whether the payload was accepted. One that is not changes nothing."""
    if stamp <= link.accepted:
        return False
    try:
        numbers, acknowledged, proof = messages.read(rules, method.form, day_of(stamp), payload)
    except messages.Rejected:
        return False
    link.accepted = stamp
    if acknowledged >= link.changed:
        link.unacknowledged = False
    if numbers and rules.acknowledge:
        link.owes = True
    capped = rules.laboratory and not proves(proof)
    for shared in link.days:
        if shared.day in numbers:
            new = numbers[shared.day]
            if capped:
                new = Pair(
                    min(new.push, method.unproved_push(rules, shared)), min(new.pull, rules.unproved_pull)
                )
            # A sender that speaks only on change has done the damping already.
            shared.heard = new if rules.messages == "lean" else method.damped(rules, shared.heard, new)
    return True


def in_range(known: Knowledge, link: Link) -> bool:
    return known.rules.delivery != "proximity" or link.days[-1].day == known.today - 1


def send(known: Knowledge, method: Method, link: Link, fresh: Rows, round_number: int) -> bytes | None:
    """The link's payload in this round, if it has one."""
    rules, days = known.rules, [shared.day for shared in link.days]
    if not in_range(known, link):
        return None
    if rules.messages == "lean":
        due = _due(rules, method, link, method.pairs(fresh), stamp_of(known.today, round_number))
        days, fresh = (days, [shared.told for shared in link.days]) if due else ([], [])
    elif messages.day_by_day(rules):
        day = known.first + round_number
        days, fresh = ([day], [fresh[days.index(day)]]) if day in days else ([], [])
    else:
        _tell(link, method.pairs(fresh))
    owed, link.owes = link.owes, False
    if days or owed or rules.cover:
        return messages.write(rules, method.form, known.today, days, fresh, link.accepted, link.proof)
    return None


def next_day(link: Link, today: int) -> None:
    link.changed = stamp_of(today, 0)
    if link.accepted < stamp_of(today - 1, 0):
        link.accepted = 0


def effect(rules: Rules, method: Method, link: Link, fresh: list[Pair]) -> float:
    return sum(method.effect(rules, shared, new) for shared, new in zip(link.days, fresh, strict=True))


def news(rules: Rules, method: Method, link: Link, fresh: list[Pair]) -> list[Pair] | None:
    """The fresh numbers as their codes, if they are worth sending and not what the link was last told."""
    if effect(rules, method, link, fresh) <= rules.threshold:
        return None
    told = [shared.told for shared in link.days]
    damped = [method.damped(rules, old, new) for old, new in zip(told, fresh, strict=True)]
    rounded = method.form.read(method.form.write(damped))
    return rounded if rounded != told else None


def _due(rules: Rules, method: Method, link: Link, fresh: list[Pair], stamp: int) -> bool:
    """Sending on change: whether the link sends its days."""
    if numbers := news(rules, method, link, fresh):
        _tell(link, numbers)
        link.changed, link.unacknowledged = stamp, rules.acknowledge
        return True
    # An answer takes two rounds. Until one comes, no message goes without the numbers.
    return link.unacknowledged and ((stamp - link.changed) % 2 == 0 or link.owes or rules.cover)


def _tell(link: Link, numbers: list[Pair]) -> None:
    for shared, told in zip(link.days, numbers, strict=True):
        shared.told = told
