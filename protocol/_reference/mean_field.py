"""Mean field: replay the window from "susceptible", under the contacts' pressure and one's own results.

The push of a shared day is the sender's chance of having been infectious on it.
"""

from ..rules import Rules
from .knowledge import (
    NEGATIVE,
    NEGATIVE_SWAB,
    POSITIVE,
    RECOVERED,
    Knowledge,
    Pair,
    SharedDay,
    scaled_strength,
)

STATES = {NEGATIVE: (1.0, 0.0), POSITIVE: (0.0, 1.0), RECOVERED: (0.0, 0.0)}
"""The (susceptible, infectious) that each outcome imposes."""


def imposed(known: Knowledge) -> dict[int, int]:
    """The outcome that rules each day. A later result wins, but a swab never displaces another."""
    ruling: dict[int, int] = {}
    for day, outcome, _ in known.results:
        days = {
            NEGATIVE: range(known.first, day + 1),
            POSITIVE: range(day - known.rules.tau, day + 1),
            RECOVERED: range(max(day, known.first), known.today),
            NEGATIVE_SWAB: [] if day in ruling else [day],
        }
        ruling |= dict.fromkeys(days[outcome], outcome)
    return ruling


def in_hindsight(rules: Rules, ruling: dict[int, int], day: int, infectious: float) -> float:
    """Whoever was infectious on this day had recovered by the next result, if that is a negative swab."""
    next_day = min((later for later in ruling if later >= day), default=None)
    if next_day is None or ruling[next_day] != NEGATIVE_SWAB or infectious == 1:
        return infectious
    recovered_in_time = infectious * (1 - (1 - rules.recovery) ** (next_day - day))
    return recovered_in_time / (1 - infectious + recovered_in_time)


def pressure(known: Knowledge, day: int) -> float:
    """The chance of being infected on a day (h). Adding and taking away 2 makes the sum exact."""
    contacts = [shared for shared in known.shared_days if shared.day == day]
    return min(1.0, sum((scaled_strength(known.rules, c) * c.heard.push + 2) - 2 for c in contacts))


def replay(known: Knowledge) -> dict[int, float]:
    """The chance of being infectious (P_I) on each day of the window, and today."""
    rules, ruling, chances = known.rules, imposed(known), {}
    susceptible, infectious = 1.0, 0.0
    for day in known.window:
        if ruling.get(day) == NEGATIVE_SWAB:
            susceptible, infectious = min(1.0, susceptible / (1 - infectious)) if infectious < 1 else 0.0, 0.0
        elif day in ruling:
            susceptible, infectious = STATES[ruling[day]]
        chances[day] = in_hindsight(rules, ruling, day, infectious)
        caught = pressure(known, day)
        infectious = min(1.0, infectious * (1 - rules.recovery) + susceptible * caught)
        susceptible *= 1 - caught
    return chances | {known.today: infectious}


def fresh(known: Knowledge) -> list[list[Pair]]:
    infectious = replay(known)
    return [[Pair(infectious[shared.day]) for shared in link.days] for link in known.links]


def assess(known: Knowledge) -> tuple[float, float]:
    risk = replay(known)[known.today]
    return risk, risk


def effect(rules: Rules, shared: SharedDay, new: Pair) -> float:
    return abs(new.push - shared.told.push) * scaled_strength(rules, shared)
