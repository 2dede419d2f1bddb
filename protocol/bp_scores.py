"""What is read off a posterior: the risk, the score, and the state on each day."""

from .book import Book, days_of
from .bp_belief import lane_count
from .jit import Floats, Record, helper
from .rules import INFECTIOUS, RECENT, WORTH
from .scratch import Scratch


@helper
def risk_and_score(
    book: Book, person: Record, rules: Record, tables: Floats, span: int, scratch: Scratch
) -> tuple[float, float]:
    risk, score = 0.0, 0.0
    for lane in range(span + 1):
        age = span + 1 - lane
        risk += scratch.still[lane]
        if rules.score == RECENT:
            score += scratch.infection[lane] if age <= rules.delta else 0.0
        else:
            score += scratch.still[lane] * tables[WORTH, age]
    if rules.score == INFECTIOUS:
        return risk, risk
    if rules.score == RECENT:
        return risk, score
    return risk, score * _daily_strength(book, person, span)


@helper
def _daily_strength(book: Book, person: Record, span: int) -> float:
    """How much this person mixes: the mean over the window of a day's summed contact strengths."""
    start, end = days_of(book, person)
    strength = 0.0
    for entry in range(start, end):
        strength += book.days[entry].strength
    return strength / max(span, 1)


@helper
def write_marginals(never: float, span: int, scratch: Scratch, marginals: Floats) -> None:
    """[S, I, R] for each day of the window, and for today."""
    lanes, susceptible, recovered = lane_count(span), never, 0.0
    for slot in range(span, -1, -1):
        marginals[slot, 0] = susceptible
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
        marginals[slot, 1], marginals[slot, 2] = infectious, recovered
