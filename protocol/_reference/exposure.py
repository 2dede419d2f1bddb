"""Exposure: a positive tells its contacts how infectious it was on each shared day. Nothing is passed on."""

from math import sqrt

from .bp_own import CERTAIN, TABLE_DAYS, at_age
from .knowledge import NEGATIVE, NEGATIVE_SWAB, Knowledge, Pair, SharedDay, scaled_strength


def fresh(known: Knowledge) -> list[list[Pair]]:
    rules, positive_day = known.rules, known.positive_day
    if positive_day is None:
        return [[shared.told for shared in link.days] for link in known.links]
    infected = positive_day - rules.delta if known.onset_day is None else known.onset_day - rules.tau

    def push(shared: SharedDay) -> float:
        age = shared.day - infected
        return min(at_age(rules.infectiousness[:TABLE_DAYS], age), 1.0) if age >= 0 else 0.0

    return [[Pair(push(shared)) for shared in link.days] for link in known.links]


def assess(known: Knowledge) -> tuple[float, float]:
    rules, risk = known.rules, 0.0
    negatives = [day for day, outcome, _ in known.results if outcome in (NEGATIVE, NEGATIVE_SWAB)]
    for shared in known.shared_days:
        caught = min(scaled_strength(rules, shared) * shared.heard.push, CERTAIN)
        left = (1 - rules.recovery) ** sum(day > shared.day for day in negatives)
        risk += (1 - risk) * caught * at_age(rules.survival, known.today - shared.day) * left
    mixing = sum(shared.strength for shared in known.shared_days) / max(len(known.window), 1)
    return risk, risk * sqrt(mixing) if rules.score == "spread" else risk
