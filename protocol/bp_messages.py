"""BP's second half: what to tell each contact, from the posterior with that contact's own word taken out."""

from .book import Book, days_of
from .bp_belief import lane_count, link_start, link_step, span_at
from .jit import Floats, Record, helper, small
from .lanes import WIDTH, count_from, if_below, if_equal, load, splat, store, total
from .scratch import STEP_VALUES, Scratch

ROUNDING = 2.0**-46
"""What is left of `extra` after taking out its only term is rounding, and counts as 0."""


@helper
def compact_messages(book: Book, person: Record, never: float, span: int, scratch: Scratch) -> None:
    """Fill `fresh_push` and `fresh_pull` for the wanted links."""
    origin, end = days_of(book, person)
    for at in range(end - origin):
        scratch.fresh_push[at] = scratch.fresh_pull[at] = 0.0
    for place in range(person.link_count):
        scratch.never_sent[place] = 0.0
    for block in range(0, lane_count(span), WIDTH):
        _sum_spans(span, block, scratch)
        _add_block(book, person, span, block, scratch)
    for place in range(person.link_count):
        if scratch.wanted[place]:
            link = book.links[person.first_link + place]
            start, cavity = link.first - origin, never
            for at in range(start, start + link.count):
                cavity *= 1 + scratch.odds[at]
            as_ratios(
                scratch.fresh_push, scratch.fresh_pull, start, link.count, scratch.never_sent[place] + cavity
            )


@small
def as_ratios(pushes: Floats, pulls: Floats, start: int, count: int, never_sent: float) -> None:
    """Turn the paper's a(s), b(s) and a(infinity) into pushes and pulls, in place."""
    whole = never_sent
    for at in range(start, start + count):
        whole += pushes[at] + pulls[at]
    usable = 1e-240 < whole < 1e300
    unsent = max(never_sent, 1e-60 * whole)
    for at in range(start + count - 1, start - 1, -1):
        pulls[at] = pulls[at] / unsent if usable else 1.0
        unsent += pushes[at]
        pushes[at] = pushes[at] / unsent if usable else 0.0


@helper
def _sum_spans(span: int, block: int, scratch: Scratch) -> None:
    """Sum the tables over every span of rows. Differences of running sums would cancel."""
    lanes, rows = lane_count(span), span + 2
    for first_row in range(block, rows):
        plain, extra = splat(0.0), splat(0.0)
        store(scratch.spans, span_at(span, first_row, first_row), plain)
        store(scratch.spans, span_at(span, first_row, first_row) + WIDTH, extra)
        for row in range(first_row, rows):
            plain += load(scratch.plain, row * lanes + block)
            extra += load(scratch.extra, row * lanes + block)
            store(scratch.spans, span_at(span, first_row, row + 1), plain)
            store(scratch.spans, span_at(span, first_row, row + 1) + WIDTH, extra)


@helper
def _add_block(book: Book, person: Record, span: int, block: int, scratch: Scratch) -> None:
    """Add one block of infection days to a(s), b(s) and a(infinity) of every wanted link."""
    lanes, rows, spans, steps = lane_count(span), span + 2, scratch.spans, scratch.steps
    lane, outside = count_from(block), load(scratch.outside, block)
    origin, _ = days_of(book, person)
    for place in range(person.link_count):
        if not scratch.wanted[place]:
            continue
        link = book.links[person.first_link + place]
        start, end, before = link.first + 0, link.first + link.count, 1.0
        while start < end and book.days[start].slot + 1 < block:
            before *= 1 + scratch.odds[start - origin]
            start += 1
        # `undo` takes this link's pushes out of the weight of staying susceptible.
        undo, state = splat(before), link_start()
        at = span_at(span, block, rows if start == end else book.days[start].slot + 1)
        unsent = undo * (load(spans, at + WIDTH) + outside * load(spans, at))
        by_contact = splat(0.0)
        for entry in range(start, end):
            slot = book.days[entry].slot
            first, state = link_step(scratch, entry - origin, slot, lanes, block, state)
            factor, odds = state[0] + state[1], state[4]
            undo *= if_below(lane, slot + 1, 1.0, 1 + scratch.odds[entry - origin])
            at = span_at(span, slot + 1, rows if entry + 1 == end else book.days[entry + 1].slot + 1)
            inverse = 1.0 / (factor * (factor + odds))
            plain, all_extra = load(spans, at) * ((factor + odds) * inverse), load(spans, at + WIDTH)
            extra = all_extra - plain * odds
            extra = if_below(extra, ROUNDING * all_extra, 0.0, extra) * (factor * inverse)
            cavity = undo * (extra + outside * plain)
            by_contact += undo * (extra + plain)
            step = (entry - start) * STEP_VALUES * WIDTH
            store(steps, step, cavity)
            store(steps, step + WIDTH, first)
            store(steps, step + 2 * WIDTH, state[1])
            store(steps, step + 3 * WIDTH, unsent)
            unsent += cavity * state[1]
        scratch.never_sent[place] += total(unsent)

        later = splat(0.0)
        for entry in range(end - 1, start - 1, -1):
            row, step = book.days[entry].slot + 1, (entry - start) * STEP_VALUES * WIDTH
            later += load(steps, step)
            infected_earlier = load(steps, step + 3 * WIDTH) + load(steps, step + 2 * WIDTH) * later
            scratch.fresh_push[entry - origin] += total(load(steps, step + WIDTH) * later)
            scratch.fresh_pull[entry - origin] += total(
                if_below(lane, row, infected_earlier, if_equal(lane, row, by_contact, 0.0))
            )
