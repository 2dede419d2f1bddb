"""Tracing: a positive tells its contacts, and each counts the days it spent with one.

A notice gives the day of the result relative to the shared day, so it stays true as the window moves, and
is sent once.
"""

from ..rules import Rules
from .knowledge import Knowledge, Pair, SharedDay


def notice(rules: Rules, positive_day: int, shared: SharedDay) -> int:
    return rules.window + positive_day - shared.day


def fresh(known: Knowledge) -> list[list[Pair]]:
    positive_day = known.positive_day
    if positive_day is None:
        return [[shared.told for shared in link.days] for link in known.links]
    return [[Pair(notice(known.rules, positive_day, shared)) for shared in link.days] for link in known.links]


def assess(known: Knowledge) -> tuple[float, float]:
    """The number of days shared with someone whose positive is still in the window."""
    count = sum(shared.heard.push >= notice(known.rules, known.first, shared) for shared in known.shared_days)
    return float(count), float(count)


def effect(rules: Rules, shared: SharedDay, new: Pair) -> float:
    return abs(new.push - shared.told.push)
