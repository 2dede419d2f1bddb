"""What BP believes before it listens to the window's contacts: the disease, own results, and the prior.

A history is an infection day and a last infectious day. A day that leaves the window is folded into the
prior, by one step of a forward filter, so old evidence still counts when its links and keys are gone.
"""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

from ..rules import Rules
from .knowledge import Knowledge, Pair, Prior, SharedDay, scaled_strength

FLOOR = 1e-30
"""No likelihood is lower, so that contradictory results still leave a posterior."""
CERTAIN = 1 - 2**-40
"""No chance of transmission is higher, so that its odds are finite."""
OLDEST_AGE = 16
TABLE_DAYS = 160


class History(NamedTuple):
    """The paper's (t, r). "Old" is infected on the day before the window, and "never" on today."""

    infected: int
    last_infectious: int


def ln(weight: float) -> float:
    return log(weight) if weight > 0 else -inf


def at_age(table: Sequence[float], age: int) -> float:
    return table[min(age, len(table) - 1)]


def transmission(rules: Rules, shared: SharedDay, infectiousness: float) -> float:
    """The chance that someone so infectious transmits on this day (l)."""
    return min(scaled_strength(rules, shared) * infectiousness, CERTAIN)


def most(rules: Rules, shared: SharedDay) -> float:
    """The chance of transmission at the peak of infectiousness."""
    return transmission(rules, shared, max(rules.infectiousness[1:TABLE_DAYS] or rules.infectiousness))


def believed(rules: Rules, shared: SharedDay) -> Pair:
    """What was heard, clipped to what can be believed (h and rho)."""
    push, pull = shared.heard
    return Pair(min(push, most(rules, shared)), min(max(pull, FLOOR), rules.clip))


def likelihoods(known: Knowledge, day: int) -> list[float]:
    """Of the day's results, if susceptible, infectious or recovered (L_S, L_I, L_R)."""
    so_far = [1.0, 1.0, 1.0]
    for result in known.results:
        if result.day == day:
            product = [old * max(new, FLOOR) for old, new in zip(so_far, result.likelihood, strict=True)]
            so_far = [max(value / max(product), FLOOR) for value in product]
    return so_far


def onset_factor(known: Knowledge, infected: int) -> float:
    """The likelihood of a report of symptoms, or of silence, relative to that if never infected."""
    onset = (*known.rules.onset, 0.0)
    if known.onset_day is not None:
        age = known.onset_day - infected
        return 1 + at_age(onset, age) / known.rules.unrelated_symptoms if age > 0 else 1.0
    silent_days = range(max(infected + 1, known.rules.reports_from), known.today)
    return max(FLOOR, 1 - sum(at_age(onset, day - infected) for day in silent_days))


def prior_of(known: Knowledge) -> Prior:
    seed, lasts = known.rules.seed_probability, at_age(known.rules.survival, 1)
    return known.prior or Prior(1 - seed, seed * (1 - lasts), {1: seed * lasts})


def old_infection(known: Knowledge, day: int) -> tuple[float, float]:
    """The weight of an old infection that lasts to this day (old), and its mean infectiousness (spread)."""
    rules, passed, weight, spreading = known.rules, day - known.first, 0.0, 0.0
    for age, at_first in prior_of(known).infectious.items():
        if at_age(rules.survival, age) > 0:
            lasting = at_first * at_age(rules.survival, age + passed) / at_age(rules.survival, age)
            weight += lasting
            spreading += lasting * at_age(rules.infectiousness, age + passed)
    return weight, spreading / weight if weight else 0.0


def own_weights(known: Knowledge) -> dict[History, float]:
    """The logarithm of each history's weight (w), leaving out what caused the infection."""
    rules, prior, first, today = known.rules, prior_of(known), known.first, known.today
    results = {day: [log(value) for value in likelihoods(known, day)] for day in known.window}
    weights = {}

    def add(infected: int, before: float, lasting: list[float]) -> None:
        """`lasting` is the weight of being not yet recovered on each day from `infected` to today."""
        for last, still, after in zip(range(infected, today + 1), lasting, [*lasting[1:], 0.0], strict=True):
            later = sum(results[day][1 if day <= last else 2] for day in range(infected + 1, today))
            weights[History(infected, last)] = before + ln(still - after) + later

    add(first - 1, 0.0, [0.0] + [old_infection(known, day)[0] for day in range(first, today + 1)])
    weights[History(first - 1, first - 1)] = ln(prior.recovered) + sum(day[2] for day in results.values())
    susceptible = ln(prior.susceptible)
    for day in known.window:
        susceptible += results[day][0]
        survival = [at_age(rules.survival, age) for age in range(today - day + 1)]
        add(day, susceptible + log(onset_factor(known, day)), survival)
        susceptible += ln(1 - rules.self_infection)
    return weights | {History(today, today): susceptible}


def fold(known: Knowledge) -> None:
    """Move the prior past the window's first day. `known.today` is the day that is ending."""
    rules, prior, day = known.rules, prior_of(known), known.first
    caught, escape = rules.self_infection, 1 - rules.self_infection
    for shared in known.shared_days:
        if shared.day == day:
            push, pull = believed(rules, shared)
            caught, escape = caught + escape * push, escape * (1 - push)
            weights = {}
            for age, weight in prior.infectious.items():
                chance = transmission(rules, shared, at_age(rules.infectiousness, age))
                weights[age] = weight * (1 - chance + chance * (push + (1 - push) * pull))
            prior = normalised(prior.susceptible, prior.recovered, weights)

    if_susceptible, if_infectious, if_recovered = likelihoods(known, day)
    susceptible, recovered = prior.susceptible * if_susceptible, prior.recovered * if_recovered
    by_age = {age: weight * if_infectious for age, weight in prior.infectious.items()}
    by_age[0] = susceptible * caught * onset_factor(known, day)
    older = dict.fromkeys(range(1, OLDEST_AGE + 1), 0.0)
    for age, weight in by_age.items():
        lasted = at_age(rules.survival, age)
        stays = at_age(rules.survival, age + 1) / lasted if lasted else 0.0
        older[min(age + 1, OLDEST_AGE)] += weight * stays
        recovered += weight * (1 - stays)
    known.prior = normalised(max(susceptible * escape, 1e-200), recovered, older)


def normalised(susceptible: float, recovered: float, infectious: dict[int, float]) -> Prior:
    whole = susceptible + recovered + sum(infectious.values())
    return Prior(susceptible / whole, recovered / whole, {age: w / whole for age, w in infectious.items()})
