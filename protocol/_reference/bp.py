"""Belief propagation: weigh each of one's own possible histories by what every contact has said.

A contact says two things of a shared day. Its push is the chance that it transmits then, if it has not
before. Its pull is how much better its own evidence is explained if it was infected then than if not yet.
The message to a contact is made from all the other links, so that nobody hears their own word back.

Products over links are sums of logarithms here, so they need no rescaling.
"""

from collections.abc import Collection
from math import exp, expm1, log, log1p, sqrt
from typing import NamedTuple

from ..rules import Rules
from .bp_own import History, at_age, believed, ln, most, old_infection, own_weights, transmission
from .knowledge import NOTHING, Knowledge, Link, Pair, SharedDay

Weights = dict[History, float]
NO_LIMIT = 1e60


class Factor(NamedTuple):
    """What one link makes of one history."""

    first_transmission: list[float]
    """The chance that mine falls on each shared day (p), and last that there is none (Q)."""
    log_weight: float
    """Of all that the contact said, log(T (g + o))."""
    log_blame: float
    """How much of that comes from the contact's infecting me, log((g + o) / g)."""


class Cavity(NamedTuple):
    """The weights of my histories as the other links see them."""

    without: Weights
    """If this contact did not infect me (C)."""
    by_contact: Weights
    """If it did (E); only for infections on its shared days."""
    factors: dict[History, Factor]


def heard_on(rules: Rules, link: Link) -> list[Pair]:
    """A contact that has all but surely transmitted can push no more."""
    pairs, not_yet = [], 1.0
    for shared in link.days:
        push, pull = believed(rules, shared)
        pairs.append(Pair(push if not_yet >= 1e-100 else 0.0, pull))
        not_yet *= 1 - pairs[-1].push
    return pairs


def link_factors(known: Knowledge, link: Link, histories: Collection[History]) -> dict[History, Factor]:
    rules, heard, factors = known.rules, heard_on(known.rules, link), {}
    if_old = {shared.day: old_infection(known, shared.day)[1] for shared in link.days}
    for history in histories:
        infected, last_infectious = history
        escaped, odds = 0.0, 0.0  # log T and o: the contact's pushes up to my infection, and on its day
        unsent, unreceived, explained = 1.0, 1.0, 0.0  # Q, X, and g - Q
        first_transmission = []
        for shared, (push, pull) in zip(link.days, heard, strict=True):
            chance = 0.0
            if shared.day <= infected:
                escaped += log1p(-push)
                odds = push / (1 - push) if shared.day == infected else 0.0
            elif shared.day <= last_infectious:
                by_age = at_age(rules.infectiousness, shared.day - infected)
                chance = transmission(rules, shared, if_old[shared.day] if infected < known.first else by_age)
                unreceived *= 1 - push
                # If it has transmitted by now it was infected already, and my transmission explains nothing.
                explained += unsent * chance * (1 - unreceived + unreceived * pull)
            first_transmission.append(unsent * chance)
            unsent *= 1 - chance
        plain = unsent + explained
        factors[history] = Factor(
            [*first_transmission, unsent], escaped + log(plain + odds), log1p(odds / plain)
        )
    return factors


def weigh(
    known: Knowledge, own: Weights, links: list[dict[History, Factor]], days: Collection[int] = ()
) -> tuple[Weights, Weights]:
    """C for every history, and E for infections on `days`, scaled alike so that the largest is 1."""
    caused, given = {}, {}
    for history, weight in own.items():
        weight += sum(factors[history].log_weight for factors in links)
        blame = sum(factors[history].log_blame for factors in links)
        # An infection in the window needs a cause: one of these links, or else the outside.
        outside = known.rules.self_infection if history.infected in known.window else 1.0
        caused[history] = weight + ln(-expm1(-blame) + outside * exp(-blame))
        if history.infected in days:
            given[history] = weight
    top = max([*caused.values(), *given.values()])
    return {h: exp(w - top) for h, w in caused.items()}, {h: exp(w - top) for h, w in given.items()}


def posterior(known: Knowledge) -> Weights:
    own = own_weights(known)
    weights, _ = weigh(known, own, [link_factors(known, link, own) for link in known.links])
    whole = sum(weights.values())
    return {history: weight / whole for history, weight in weights.items()}


def marginals(known: Knowledge) -> list[list[float]]:
    """[susceptible, infectious, recovered] on each day of the window, and today."""
    states = {day: [0.0, 0.0, 0.0] for day in range(known.first, known.today + 1)}
    for (infected, last_infectious), chance in posterior(known).items():
        for day, state in states.items():
            state[0 if day <= infected else 1 if day <= last_infectious else 2] += chance
    return list(states.values())


def assess(known: Knowledge) -> tuple[float, float]:
    today = known.today
    infections = {history: chance for history, chance in posterior(known).items() if history.infected < today}
    risk = sum(chance for history, chance in infections.items() if history.last_infectious == today)
    mixing = sum(shared.strength for shared in known.shared_days) / max(len(known.window), 1)
    scores = {
        "infectious": risk,
        "recent": sum((p for h, p in infections.items() if h.infected >= today - known.rules.delta), 0.0),
        "spread": risk * sqrt(mixing),
    }
    return risk, scores[known.rules.score]


def cavities(known: Knowledge) -> list[tuple[Link, Cavity]]:
    own, found = own_weights(known), []
    factors = [link_factors(known, link, own) for link in known.links]
    for place, link in enumerate(known.links):
        others, days = factors[:place] + factors[place + 1 :], {shared.day for shared in link.days}
        found.append((link, Cavity(*weigh(known, own, others, days), factors[place])))
    return found


def message(link: Link, cavity: Cavity, limit: float) -> list[Pair]:
    mine_first = [0.0] * len(link.days)  # a(s): I transmit on this day, and the contact has not before
    theirs_first = [0.0] * len(link.days)  # b(s): the contact transmits on this day, and I have not yet
    neither = 0.0  # a(∞)
    for history, weight in cavity.without.items():
        first_transmission = cavity.factors[history].first_transmission
        neither += weight * first_transmission[-1]
        for place, shared in enumerate(link.days):
            if history.infected < shared.day:
                mine_first[place] += weight * first_transmission[place]
                theirs_first[place] += weight * sum(first_transmission[place + 1 :])
            elif history.infected == shared.day:
                theirs_first[place] += cavity.by_contact[history]
    return as_pairs(mine_first, theirs_first, neither, limit)


def as_pairs(mine_first: list[float], theirs_first: list[float], neither: float, limit: float) -> list[Pair]:
    """Take a(s) and b(s) relative to the weight of my not having transmitted so far."""
    whole = neither + sum(mine_first) + sum(theirs_first)
    if whole <= 1e-240:
        return [NOTHING] * len(mine_first)
    pairs, rest = [], max(neither, 1e-60 * whole)
    for mine, theirs in zip(reversed(mine_first), reversed(theirs_first), strict=True):
        pairs.append(Pair(mine / (mine + rest), min(theirs / rest, limit)))
        rest += mine
    return pairs[::-1]


def pull_limit(known: Knowledge) -> float:
    """A mere suspect pulls only gently, or one positive test would be counted along many short paths."""
    return known.rules.relay_limit if known.positive_day is None and known.onset_day is None else NO_LIMIT


def fresh(known: Knowledge) -> list[list[Pair]]:
    return [message(link, cavity, pull_limit(known)) for link, cavity in cavities(known)]


def fresh_if_unusual(known: Knowledge) -> list[list[Pair]]:
    """`lean` has no news for a link on which nothing has been said, while this person's risk is the usual."""
    rules, never = known.rules, posterior(known)[History(known.today, known.today)]
    unusual = 1 - never - len(known.window) * rules.self_infection

    def skipped(link: Link) -> bool:
        silent = all(shared.told == NOTHING == believed(rules, shared) for shared in link.days)
        return silent and unusual * sum(most(rules, shared) for shared in link.days) <= rules.threshold

    pairs = zip(known.links, fresh(known), strict=True)
    return [[NOTHING] * len(link.days) if skipped(link) else numbers for link, numbers in pairs]


def damped(rules: Rules, old: Pair, new: Pair) -> Pair:
    kept, pull = rules.damping, min(new.pull, rules.clip)
    return Pair(kept * old.push + (1 - kept) * new.push, kept * old.pull + (1 - kept) * pull)


def effect(rules: Rules, shared: SharedDay, new: Pair) -> float:
    """A pull matters as far as the contact could have transmitted, and a risk too small to send still can."""
    source = max(believed(rules, shared).push, 0.1 * rules.threshold * most(rules, shared))
    before, after = source * shared.told.pull, source * min(new.pull, rules.clip)
    return abs(new.push - shared.told.push) + abs(after - before) / ((1 + before) * (1 + after))
