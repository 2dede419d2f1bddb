"""BP's first half: a person's posterior over (infection day, last infectious day).

A message says two things about each shared day: the push, the chance that the sender transmits then if it
has not before; and the pull, the likelihood ratio, on the sender's side, of being infected then rather than
not yet. These are the paper's a(s) and b(s), each relative to the weight of "nothing sent so far".

With g the factor that a link puts on a hypothesis (the paper's G1, rescaled) and o the odds of its push on
the infection day, the tables are

    plain = w prod g                    extra = w (prod (g + o) - prod g)

and the posterior is `extra + outside * plain`. `extra` is built up from positive terms, never by that
subtraction, which would lose a risk of 1e-8. A link's g changes only on shared days, so it is entered once
for each span of rows, and the spans are multiplied out at the end.
"""

import math

import numpy as np

from .._arrays import Floats, Record
from .._book import CARRIED_AGES, FIRST_AGE, LIKELIHOODS, RECOVERED, SUSCEPTIBLE, ContactBook
from .contacts import days_of
from .evidence import onset_factor
from .hearing import CERTAIN, heard, strongest_push
from .jit import helper, small
from .lanes import WIDTH, Lanes, if_below, load, prefetch, splat, store, where
from .scratch import Scratch
from .settings import (
    INFECTIOUSNESS,
    INFECTIOUSNESS_BACKWARD,
    ORIGIN,
    RECOVERY_BACKWARD,
    SURVIVAL,
    SURVIVAL_BACKWARD,
)

LinkState = tuple[Lanes, Lanes, Lanes, Lanes]
"""The weight of my having transmitted, and the chance that I have not; the chance that the contact has not
transmitted since my infection; and the odds of its push on my infection day."""
_RESCALE_BEYOND = 1e120
_CONTRADICTION_POWER = -80
"""Evidence less likely than 2 to this power can be explained only by the floor under a likelihood."""


@small
def lane_count(span: int) -> int:
    return (span + WIDTH) // WIDTH * WIDTH


@small
def span_at(span: int, first_row: int, end_row: int) -> int:
    """Where `span_places` has the rows from `first_row` up to `end_row`."""
    return first_row * (span + 3) + end_row


@helper
def read_messages(book: ContactBook, person: Record, rules: Record, span: int, scratch: Scratch) -> None:
    """Clip what was heard, and gather each day's chance of escaping every contact."""
    for slot in range(span):
        scratch.escape[slot] = 1.0
        scratch.outside[slot + 1] = rules.self_infection
    origin, end = days_of(book, person)
    for place in range(person.link_count):
        link = book.links[person.first_link + place]
        earlier, untouched, lowest, highest, largest_odds, previous_row = 1.0, 1.0, 1.0, 1.0, 0.0, -1
        last = link.first + link.count - 1
        for entry in range(link.first, last + 1):
            day, shared = book.days[np.uint64(entry)], scratch.shared[np.uint64(entry - origin)]
            push, pull = heard(day, rules)
            if earlier > 1e100:  # it has transmitted by now; going on would overflow the cavity
                push = 0.0
            prefetch(book.days, entry + end - origin)  # about the next person's
            odds, row, chance = push / (1 - push), day.slot + 1, day.strength * rules.strength_scale
            next_row = book.days[np.uint64(min(entry + 1, last))].slot + 1
            untouched *= 1 - strongest_push(day, rules)
            lowest, highest, largest_odds = min(lowest, pull), max(highest, pull), max(largest_odds, odds)
            scratch.escape[np.uint64(row - 1)] *= 1 - push
            shared.push, shared.pull, shared.odds, shared.earlier = push, pull, odds, earlier
            shared.chance, shared.place = chance, place
            shared.row, shared.previous_row, shared.next_row = row, previous_row, next_row
            earlier, previous_row = earlier * (1 + odds), row
            shared.unpushed, shared.through = 1 - push, earlier
        scratch.shared[last - origin].next_row = span + 2
        silent = lowest == 1 and highest == 1 and largest_odds == 0
        scratch.reach[place] = 1.0 if silent else 1.01 * (highest + largest_odds) / max(lowest, untouched)
    _place_spans(end - origin, span, scratch)


@small
def _place_spans(days: int, span: int, scratch: Scratch) -> None:
    """Few of the possible spans occur. Packed together, those fit in the processor's nearest cache."""
    places, last = scratch.span_places, 0
    for cell in range(len(places)):
        places[cell] = 0
    for at in range(days):
        shared = scratch.shared[at]
        cell = span_at(span, shared.row, shared.next_row)
        is_new = places[cell] == 0
        last += is_new * 2 * WIDTH
        shared.span = places[cell] = places[cell] + is_new * last
    places[0] = last + 2 * WIDTH


@small
def link_step(
    shared: Record, spreading: Floats, lanes: int, block: int, state: LinkState
) -> tuple[Lanes, LinkState]:
    """Take a link over one shared day. Returns the chance that I first transmit on it, and the new state."""
    opens, own = opening(shared, block), lane_bit(shared.row, block)
    sent, unsent, unreceived = (
        where(opens, 0.0, state[0]),
        where(opens, 1.0, state[1]),
        where(opens, 1.0, state[2]),
    )
    chance = shared.chance * load(spreading, (shared.row - 1) * lanes + block)
    chance = if_below(chance, CERTAIN, chance, CERTAIN)
    unreceived = where(own - 1, unreceived * shared.unpushed, unreceived)
    first = unsent * chance
    sent = sent + first * (1.0 - unreceived + unreceived * shared.pull)
    return first, (
        sent,
        unsent * (1.0 - chance),
        unreceived,
        where(own, shared.odds, where(opens, 0.0, state[3])),
    )


@small
def opening(shared: Record, block: int) -> int:
    """Every lane if this is the first of its link's days that bears on the block, else none."""
    return (shared.previous_row - block) >> 16


@small
def lane_bit(lane: int, block: int) -> int:
    """The mask of one lane, of this block or a later one. Less 1, it is the mask of the lanes before."""
    return 1 << min(lane - block, WIDTH)


@small
def narrow(scratch: Scratch, count: int, block: int) -> int:
    """Keep those of the `count` chosen days that bear on this block of lanes, and return how many."""
    if block == 0:
        return count
    kept = 0
    for at in scratch.chosen[:count]:
        scratch.chosen[np.uint64(kept)] = at
        kept += scratch.shared[at].row >= block
    return kept


@small
def link_start() -> LinkState:
    return splat(0.0), splat(1.0), splat(1.0), splat(0.0)


@helper
def posterior(
    book: ContactBook,
    index: int,
    rules: Record,
    tables: Floats,
    today: int,
    scratch: Scratch,
    with_links: bool,
) -> float:
    """Fill the tables, normalised, with `infection` and `still`. Returns the chance of "never infected"."""
    person, notes, span = book.people[index], book.notes[index], min(today, rules.window)
    lanes = lane_count(span)
    _old_infection(notes, tables, span, scratch)
    _own_evidence(notes, tables, span, scratch)

    # The weight of staying susceptible up to each lane, as a mantissa and a power of two.
    never, power = notes[SUSCEPTIBLE], 0
    scratch.base[0], scratch.power[0], scratch.outside[0] = 1.0, 0, 1.0
    for slot in range(span):
        never *= notes[LIKELIHOODS + 3 * slot] * scratch.escape[slot]
        if never < 1e-60:
            never, shift = math.frexp(never)
            power += shift
        scratch.base[slot + 1] = never * onset_factor(person, rules, tables, today - span + slot, today)
        scratch.power[slot + 1] = power
        never *= 1 - scratch.outside[slot + 1]
    for lane in range(span + 1, lanes):
        scratch.base[lane] = scratch.outside[lane] = 0.0
        scratch.power[lane] = 0

    start = 0
    while with_links and start < person.link_count:
        end, reach = start, 1.0
        while end < person.link_count and reach < _RESCALE_BEYOND:
            reach *= scratch.reach[end]
            end += 1
        if reach > 1:
            origin, stop = days_of(book, person)
            count = 0
            for at in range(stop - origin):
                place = scratch.shared[at].place
                scratch.chosen[np.uint64(count)] = at
                count += (start <= place) & (place < end) & (scratch.reach[place] > 1)
            for block in range(0, lanes, WIDTH):
                count = narrow(scratch, count, block)
                _multiply_links(count, span, block, scratch)
        if end < person.link_count:
            _rescale(span, scratch)
        start = end
    return _normalise(person, never, power, span, scratch)


@helper
def _old_infection(notes: Floats, tables: Floats, span: int, scratch: Scratch) -> None:
    """Lane 0 mixes the ages in the prior: its weight of being infectious each day, and how much so."""
    for block in range(0, span + 1, WIDTH):
        weight, spreading = splat(0.0), splat(0.0)
        for age in range(1, CARRIED_AGES + 1):
            if notes[FIRST_AGE + age - 1] > 0 and tables[SURVIVAL, age] > 0:
                lasts = (
                    notes[FIRST_AGE + age - 1] / tables[SURVIVAL, age] * load(tables[SURVIVAL], age + block)
                )
                weight += lasts
                spreading += lasts * load(tables[INFECTIOUSNESS], age + block)
        store(scratch.old_weight, block, weight)
        store(scratch.old_infectiousness, block, if_below(0.0, weight, spreading / weight, 0.0))


@helper
def _own_evidence(notes: Floats, tables: Floats, span: int, scratch: Scratch) -> None:
    """Start the tables from the recovery law, and the likelihoods of results after the infection."""
    lanes = lane_count(span)
    as_recovered = scratch.infectious  # by row: the likelihood of all later results
    as_recovered[span + 1] = as_recovered[span] = 1.0
    for slot in range(span - 1, -1, -1):
        as_recovered[slot] = as_recovered[slot + 1] * notes[LIKELIHOODS + 3 * slot + 2]
    for block in range(0, lanes, WIDTH):
        old_lane, as_infected = int(block == 0), splat(1.0)
        for row in range(block, span + 2):
            back, slot = ORIGIN - row + block, row - 1
            if row == span + 1:
                law, old = load(tables[SURVIVAL_BACKWARD], back), scratch.old_weight[span]
            elif row == 0:
                law, old = splat(0.0), notes[RECOVERED]
            else:
                law = load(tables[RECOVERY_BACKWARD], back)
                old = max(scratch.old_weight[slot] - scratch.old_weight[slot + 1], 0.0)
                as_infected *= where(lane_bit(row, block) - 1, notes[LIKELIHOODS + 3 * slot + 1], 1.0)
                spreading = load(tables[INFECTIOUSNESS_BACKWARD], back)
                spreading = where(old_lane, scratch.old_infectiousness[slot], spreading)
                store(scratch.spreading, slot * lanes + block, spreading)
            weight = where(old_lane, old, law) * as_infected * as_recovered[row]
            store(scratch.plain, row * lanes + block, weight)
            store(scratch.extra, row * lanes + block, 0.0)


@small
def _multiply_links(count: int, span: int, block: int, scratch: Scratch) -> None:
    """Multiply the chosen days into one block of lanes."""
    lanes, rows, spans = lane_count(span), span + 2, scratch.spans
    for at in range(0, scratch.span_places[0], 2 * WIDTH):
        store(spans, at, 1.0)
        store(spans, at + WIDTH, 0.0)

    state = link_start()
    for chosen in scratch.chosen[:count]:
        shared = scratch.shared[chosen]
        _, state = link_step(shared, scratch.spreading, lanes, block, state)
        factor, odds, at = state[0] + state[1], state[3], shared.span
        plain = load(spans, at)
        store(spans, at, plain * factor)
        store(spans, at + WIDTH, load(spans, at + WIDTH) * (factor + odds) + plain * odds)

    for first_row in range(block, rows):
        plain, extra = splat(1.0), splat(0.0)
        for end_row in range(rows, first_row, -1):
            at, cell = scratch.span_places[span_at(span, first_row, end_row)], (end_row - 1) * lanes + block
            plain, extra = _times(plain, extra, load(spans, at), load(spans, at + WIDTH))
            new_plain, new_extra = _times(load(scratch.plain, cell), load(scratch.extra, cell), plain, extra)
            store(scratch.plain, cell, new_plain)
            store(scratch.extra, cell, new_extra)


@small
def _times(plain: Lanes, extra: Lanes, other_plain: Lanes, other_extra: Lanes) -> tuple[Lanes, Lanes]:
    return plain * other_plain, extra * (other_plain + other_extra) + plain * other_extra


@helper
def _rescale(span: int, scratch: Scratch) -> None:
    """Bring each lane back near 1, for a phone with very many or very sure contacts."""
    lanes = lane_count(span)
    for lane in range(span + 1):
        largest = 1e-300
        for row in range(lane, span + 2):
            largest = max(largest, scratch.plain[row * lanes + lane] + scratch.extra[row * lanes + lane])
        shift = math.frexp(largest)[1]
        scratch.power[lane] += shift
        for row in range(lane, span + 2):
            scratch.plain[row * lanes + lane] *= math.ldexp(1.0, -shift)
            scratch.extra[row * lanes + lane] *= math.ldexp(1.0, -shift)


@small
def _normalise(person: Record, never: float, never_power: int, span: int, scratch: Scratch) -> float:
    lanes = lane_count(span)
    for block in range(0, lanes, WIDTH):
        weight = splat(0.0)
        for row in range(block, span + 2):
            at = row * lanes + block
            weight += load(scratch.extra, at) + load(scratch.outside, block) * load(scratch.plain, at)
        store(scratch.infection, block, weight * load(scratch.base, block))

    top = never_power + math.frexp(never)[1] if never > 0 else -(2**30)
    for lane in range(span + 1):
        if scratch.infection[lane] > 0:
            top = max(top, scratch.power[lane] + math.frexp(scratch.infection[lane])[1])
    whole = never = math.ldexp(never, min(never_power - top, 1000))
    for lane in range(span + 1):
        scale = math.ldexp(1.0, min(scratch.power[lane] - top, 1000))
        scratch.base[lane] = min(scratch.base[lane] * scale, 1e300)
        scratch.infection[lane] *= scale
        whole += scratch.infection[lane]
    person.contradicted = top < _CONTRADICTION_POWER
    if whole == 0:  # more contradictions than a double can hold
        whole = never = 1.0

    for block in range(0, lanes, WIDTH):
        base = load(scratch.base, block) / whole
        for row in range(block, span + 2):
            at = row * lanes + block
            store(scratch.plain, at, load(scratch.plain, at) * base)
            store(scratch.extra, at, load(scratch.extra, at) * base)
        at = (span + 1) * lanes + block
        store(
            scratch.still,
            block,
            load(scratch.extra, at) + load(scratch.outside, block) * load(scratch.plain, at),
        )
        store(scratch.infection, block, load(scratch.infection, block) / whole)
    return never / whole
