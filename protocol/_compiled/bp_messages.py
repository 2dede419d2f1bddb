"""BP's second half: what to tell each contact, from the posterior with that contact's own word taken out."""

import numpy as np

from .._arrays import Floats, Record
from .._book import NEVER, ContactBook
from .bp_belief import lane_bit, lane_count, link_start, link_step, narrow, opening, span_at
from .contacts import days_of
from .jit import helper, small
from .lanes import WIDTH, if_below, load, splat, store, total, totals, where
from .scratch import STEP_VALUES, Scratch

NO_LIMIT = 1e60
ROUNDING = 2.0**-46
"""What is left of `extra` after taking out its only term is rounding, and counts as 0."""


@small
def pull_limit(person: Record, rules: Record) -> float:
    """A pull above 1 says "you may have infected me". From a phone that is itself only a suspect, it reaches
    a common neighbour by many short paths, and BP multiplies as independent what is all one positive test.
    """
    return NO_LIMIT if person.positive_day != NEVER or person.onset_day != NEVER else rules.relay_limit


@helper
def compact_messages(
    book: ContactBook, person: Record, limit: float, never: float, span: int, scratch: Scratch
) -> None:
    """Fill `fresh_push` and `fresh_pull` for the wanted links."""
    origin, end = days_of(book, person)
    count = 0
    for at in range(end - origin):
        scratch.fresh_push[at] = scratch.fresh_pull[at] = 0.0
        scratch.chosen[np.uint64(count)] = at
        count += 1 if scratch.wanted[scratch.shared[at].place] else 0
    for place in range(person.link_count):
        store(scratch.never_sent, place * WIDTH, 0.0)
    for block in range(0, lane_count(span), WIDTH):
        count = narrow(scratch, count, block)
        if count:
            _sum_spans(span, block, scratch)
            _add_block(count, span, block, scratch)
    # Infected in a block after the link's last day, or never: either way nothing was sent.
    later, blocks = scratch.infectious, lane_count(span) // WIDTH
    later[blocks - 1] = never
    for block in range(blocks - 1, 0, -1):
        later[block - 1] = later[block] + total(load(scratch.infection, block * WIDTH))
    for place in range(person.link_count):
        if scratch.wanted[place]:
            link = book.links[person.first_link + place]
            last = scratch.shared[link.first - origin + link.count - 1]
            never_sent = (
                total(load(scratch.never_sent, place * WIDTH)) + later[last.row // WIDTH] * last.through
            )
            as_ratios(
                scratch.fresh_push, scratch.fresh_pull, link.first - origin, link.count, never_sent, limit
            )


@small
def as_ratios(pushes: Floats, pulls: Floats, start: int, count: int, never_sent: float, limit: float) -> None:
    """Turn the paper's a(s), b(s) and a(infinity) into pushes and pulls, in place."""
    whole = never_sent
    for at in range(start, start + count):
        whole += pushes[at] + pulls[at]
    usable = 1e-240 < whole < 1e300
    unsent = max(never_sent, 1e-60 * whole)
    for at in range(start + count - 1, start - 1, -1):
        pulls[at] = min(pulls[at] / unsent, limit) if usable else 1.0
        unsent += pushes[at]
        pushes[at] = pushes[at] / unsent if usable else 0.0


@helper
def _sum_spans(span: int, block: int, scratch: Scratch) -> None:
    """Sum the tables over every span of rows. Differences of running sums would cancel."""
    lanes, rows, outside = lane_count(span), span + 2, load(scratch.outside, block)
    plain, extra = splat(0.0), splat(0.0)
    for row in range(block, rows):
        store(scratch.before, row * WIDTH, extra + outside * plain)
        plain += load(scratch.plain, row * lanes + block)
        extra += load(scratch.extra, row * lanes + block)
    for first_row in range(max(block, 1), rows - 1):
        plain, extra = splat(0.0), splat(0.0)
        for row in range(first_row, rows):
            plain += load(scratch.plain, row * lanes + block)
            extra += load(scratch.extra, row * lanes + block)
            at = scratch.span_places[span_at(span, first_row, row + 1)]
            store(scratch.spans, at, plain)
            store(scratch.spans, at + WIDTH, extra)


@helper
def _add_block(count: int, span: int, block: int, scratch: Scratch) -> None:
    """Add one block of infection days to a(s), b(s) and a(infinity), for the chosen days."""
    lanes, rows, spans, steps = lane_count(span), span + 2, scratch.spans, scratch.steps
    outside, state, unsent, step = load(scratch.outside, block), link_start(), splat(0.0), 0
    for chosen in scratch.chosen[:count]:
        shared = scratch.shared[chosen]
        first, state = link_step(shared, scratch.spreading, lanes, block, state)
        factor, odds = state[0] + state[1], state[3]
        # This takes the link's own pushes out of the weight of staying susceptible.
        undo, at = shared.through * state[2], shared.span
        inverse = 1.0 / (factor * (factor + odds))
        plain, all_extra = load(spans, at) * (factor + odds) * inverse, load(spans, at + WIDTH)
        extra = all_extra - plain * odds
        extra = if_below(extra, ROUNDING * all_extra, 0.0, extra) * (factor * inverse)
        cavity = undo * (extra + outside * plain)
        before = shared.earlier * load(scratch.before, shared.row * WIDTH)
        unsent = where(opening(shared, block), before, unsent)
        store(steps, step, cavity)
        store(steps, step + WIDTH, undo * (extra + plain))
        store(steps, step + 2 * WIDTH, first)
        store(steps, step + 3 * WIDTH, state[1])
        store(steps, step + 4 * WIDTH, unsent)
        unsent += cavity * state[1]
        step += STEP_VALUES * WIDTH

    later, by_contact, never_sent = splat(0.0), splat(0.0), scratch.never_sent
    for position in range(count - 1, -1, -1):
        chosen, step = scratch.chosen[np.uint64(position)], step - STEP_VALUES * WIDTH
        shared = scratch.shared[chosen]
        closes, own, at = (
            (rows - 1 - shared.next_row) >> 16,
            lane_bit(shared.row, block),
            shared.place * WIDTH,
        )
        later = where(closes, 0.0, later) + load(steps, step)
        by_contact = where(closes, 0.0, by_contact) + load(steps, step + WIDTH)
        unsent = load(steps, step + 4 * WIDTH) + load(steps, step + 3 * WIDTH) * later
        store(never_sent, at, load(never_sent, at) + where(closes, unsent, 0.0))
        push, pull = totals(
            load(steps, step + 2 * WIDTH) * later, where(own - 1, unsent, where(own, by_contact, 0.0))
        )
        scratch.fresh_push[chosen] += push
        scratch.fresh_pull[chosen] += pull
