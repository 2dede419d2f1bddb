"""Factorised neighbours (Romijnders et al., AISTATS 2023) and its private score (AAAI 2024).

A phone treats its contacts' posteriors as an outside source of infection, and tells them its own. There is
no cavity and no backward message. With an infectiousness that varies, the message is the expected
infectiousness as a share of the peak; at a constant rate that is the chance of being infectious.
"""

import math

from .._arrays import Floats, Record
from .._book import ContactBook
from . import bp_belief, bp_scores
from .contacts import days_of
from .evidence import observe as observe
from .evidence import slide as slide
from .hearing import strongest_push
from .jit import helper, kernel
from .rounds import ASSESS, Round, When, begin, conclude, lie, takes_part
from .scratch import Scratch, allocate


@kernel
def update(
    book: ContactBook, rules: Record, tables: Floats, when: When, given: Floats, written: Floats
) -> None:
    """In an assessment, `given` holds noise for each person and window day, and `written` gets marginals."""
    _update(begin(book, rules, tables, when), given, written if when[1] == ASSESS else written[:0])


@helper
def _update(now: Round, noise: Floats, marginals: Floats) -> None:
    book, rules, span, scratch = now.book, now.rules, now.span, now.scratch
    for index in range(now.start, now.end):
        person = book.people[index]
        if not takes_part(now, person, len(noise) + len(marginals) > 0):
            continue
        gather_pressure(book, person, rules, span, noise[index * rules.window :][: rules.window], scratch)
        never = bp_belief.posterior(book, index, rules, now.tables, now.today, scratch, False)
        risk, score = bp_scores.risk_and_score(book, person, rules, span, scratch)
        if now.number != ASSESS:
            posterior_messages(book, person, rules, span, scratch)
            lie(now, person)
        elif len(marginals):
            bp_scores.write_marginals(never, span, scratch, marginals[3 * (span + 1) * index :])
        conclude(now, person, risk, score)
        if rules.noise_scale:
            person.residual = 0.0  # from the rounds' exact risk, it would give the noise away


@helper
def gather_pressure(
    book: ContactBook, person: Record, rules: Record, span: int, noise: Floats, scratch: Scratch
) -> None:
    """Fill `outside` with each day's chance of infection; with `noise`, the private version of it."""
    private = len(noise) > 0
    low, high = (rules.noise_low, rules.noise_high) if private else (0.0, 1.0)
    escape, most, least, strongest = scratch.escape, scratch.base, scratch.still, scratch.infection
    for slot in range(span):
        escape[slot] = most[slot] = least[slot] = 1.0
        strongest[slot] = 0.0
    start, end = days_of(book, person)
    for entry in range(start, end):
        day = book.days[entry]
        chance = strongest_push(day, rules)
        escape[day.slot] *= 1 - chance * min(max(day.heard_push, low), high)
        most[day.slot] *= 1 - chance * low
        least[day.slot] *= 1 - chance * high
        strongest[day.slot] = max(strongest[day.slot], chance)
    for slot in range(span):
        if private:
            spread = rules.noise_scale * math.log((1 - strongest[slot] * low) / (1 - strongest[slot] * high))
            noisy = escape[slot] * math.exp(spread * noise[slot] - spread * spread / 2)
            escape[slot] = min(max(noisy, least[slot]), most[slot])
        scratch.outside[slot + 1] = rules.self_infection + (1 - rules.self_infection) * (1 - escape[slot])
        escape[slot] = 1.0


@kernel
def blur_first_day(book: ContactBook, rules: Record, noise: Floats) -> None:
    """Before the fold, replace the first day's messages by ones that give its noisy chance of infection."""
    scratch = allocate(rules.window, 0, 0, False)
    for index in range(len(book.people)):
        person = book.people[index]
        gather_pressure(book, person, rules, rules.window, noise[index * rules.window :], scratch)
        escape = (1 - scratch.outside[1]) / (1 - rules.self_infection) if rules.self_infection < 1 else 1.0
        start, end = days_of(book, person)
        for day in book.days[start:end]:
            most = strongest_push(day, rules)
            if day.slot == 0 and most > 0:
                spared = min(max(escape, 1 - most), 1.0)
                day.heard_push, escape = (1 - spared) / most, escape / spared


@helper
def posterior_messages(book: ContactBook, person: Record, rules: Record, span: int, scratch: Scratch) -> None:
    lanes = bp_belief.lane_count(span)
    for slot in range(span):
        scratch.infectious[slot] = 0.0
    for lane in range(span):
        lasts = scratch.plain[(span + 1) * lanes + lane]
        for slot in range(span - 1, lane - 1, -1):
            lasts += scratch.plain[(slot + 1) * lanes + lane]
            scratch.infectious[slot] += scratch.outside[lane] * lasts * scratch.spreading[slot * lanes + lane]
    start, end = days_of(book, person)
    for entry in range(start, end):
        share = scratch.infectious[book.days[entry].slot] / rules.peak if rules.peak > 0 else 0.0
        scratch.fresh_push[entry - start] = min(share, 1.0)
