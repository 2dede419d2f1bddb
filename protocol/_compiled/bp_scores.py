"""What is read off a posterior: the risk, the score, and the state on each day."""

import math

from .._arrays import Floats, Record
from .._book import ContactBook
from .bp_belief import lane_count
from .contacts import days_of
from .jit import helper
from .scratch import Scratch
from .settings import RECENT, SPREAD


@helper
def risk_and_score(
    book: ContactBook, person: Record, rules: Record, span: int, scratch: Scratch
) -> tuple[float, float]:
    risk, recent = 0.0, 0.0
    for lane in range(span + 1):
        risk += scratch.still[lane]
        recent += scratch.infection[lane] if span + 1 - lane <= rules.delta else 0.0
    if rules.score == SPREAD:
        return risk, risk * math.sqrt(daily_strength(book, person, span))
    return risk, recent if rules.score == RECENT else risk


@helper
def daily_strength(book: ContactBook, person: Record, span: int) -> float:
    """How much this person mixes: the mean over the window of a day's summed contact strengths."""
    start, end = days_of(book, person)
    strength = 0.0
    for entry in range(start, end):
        strength += book.days[entry].strength
    return strength / max(span, 1)


@helper
def write_marginals(never: float, span: int, scratch: Scratch, marginals: Floats) -> None:
    """[S, I, R] for each day of the window, and for today, end to end."""
    lanes, susceptible, recovered = lane_count(span), never, 0.0
    for slot in range(span, -1, -1):
        marginals[3 * slot] = susceptible
        susceptible += scratch.infection[slot]
    for slot in range(span + 1):
        infectious = 0.0
        for lane in range(slot + 1):
            for row in range(slot, span + 2):
                at = row * lanes + lane
                weight = scratch.extra[at] + scratch.outside[lane] * scratch.plain[at]
                if row == slot:
                    recovered += weight
                else:
                    infectious += weight
        marginals[3 * slot + 1], marginals[3 * slot + 2] = infectious, recovered
