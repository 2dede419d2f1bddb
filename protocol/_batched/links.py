"""A phone's links as two tables of bytes: a row for each link, and a pool of generations that rows point to.

`_v2/keys.py` gives the layout of a route and of a generation.
"""

from collections.abc import Iterable
from struct import Struct

from .._v2.keys import ADDRESS_BYTES, GENERATION_BYTES, MOST_GENERATIONS, ROUTE_BYTES, Link
from .spans import Buffer, Span, helper, kernel, number, prefetch, row, span

SIDE, MET_TODAY, COUNT, CURRENT = range(4)
HELD = slice(4, 16)
"""The places in the pool of the link's generations, oldest first."""
ROUTE = slice(16, 16 + ROUTE_BYTES)
HEAD_BYTES, LINK_BYTES = ROUTE.start, ROUTE.stop
ROUTE_STEP_BYTES, KEYS_STEP_BYTES = 48, 104
INBOX_BYTES = 3 * ADDRESS_BYTES
TODAYS_ADDRESSES = Struct("B63x8s8s48x")
"""Of a row, after its side."""
_HEAD = Struct("<4B3I")


def add_links(table: bytearray, pool: bytearray, links: Iterable[Link]) -> None:
    for link in links:
        places = range(first := len(pool) // GENERATION_BYTES, first + MOST_GENERATIONS)
        table += _HEAD.pack(link.side, link.met_today, len(link.generations), link.current, *places)
        table += link.route
        pool += b"".join(link.generations)


def read_link(table: bytearray, pool: bytearray, place: int) -> Link:
    """A copy, without proofs."""
    side, met_today, count, current, *places = _HEAD.unpack_from(table, start := LINK_BYTES * place)
    held = [bytes(pool[GENERATION_BYTES * at : GENERATION_BYTES * (at + 1)]) for at in places[:count]]
    route = bytes(table[start + HEAD_BYTES : start + LINK_BYTES])
    return Link(side, route, tuple(held), current, bool(met_today))


@helper
def generation_of(link: Span, pool: Span, age: int) -> Span:
    return row(pool, number(row(link[HELD], age, 4)), GENERATION_BYTES)


@helper
def frame_key(generation: Span, day: int, sender: int) -> Span:
    return row(row(generation[32:], day, 72), sender, 32)


@helper
def token(generation: Span, day: int, sender: int) -> Span:
    return row(row(generation[32:], day, 72)[64:], sender, 4)


@helper
def address(link: Span, day: int, sender: int) -> Span:
    return row(link[ROUTE][32:80], 2 * day + sender, ADDRESS_BYTES)


@helper
def seen_in_use(link: Span, age: int) -> None:
    """See `Link.seen_in_use`. What is dropped stays in the pool until `keep` erases it."""
    held = link[HELD]
    held[: len(held) - 4 * age] = held[4 * age :]
    link[COUNT] = link[COUNT] - age
    link[CURRENT] = link[CURRENT] - age if link[CURRENT] > age else 0


@kernel
def keep(table: Buffer, pool: Buffer, kept: Buffer, is_held: Buffer) -> int:
    """Move the links at places `kept` and their generations to the front. Returns the pool's new length.

    `is_held` has a zero for each place in the pool.
    """
    links, generations, count, hole = span(table), span(pool), 0, 0
    prefetch(links)
    for place in range(len(span(kept)) // 4):
        link = row(links, place, LINK_BYTES)
        link[:] = row(links, number(row(span(kept), place, 4)), LINK_BYTES)
        count += link[COUNT]
        for age in range(link[COUNT]):
            span(is_held)[number(row(link[HELD], age, 4))] = 1
    for place in range(len(span(kept)) // 4):
        link = row(links, place, LINK_BYTES)
        for age in range(link[COUNT]):
            held = row(link[HELD], age, 4)
            if number(held) >= count:
                while span(is_held)[hole]:
                    hole += 1
                row(generations, hole, GENERATION_BYTES)[:] = generation_of(link, generations, age)
                held[:], hole = hole, hole + 1
    for word in range(count * GENERATION_BYTES // 8, len(generations) // 8):
        row(generations, word, 8)[:] = 0
    return count * GENERATION_BYTES


@kernel
def move_on(table: Buffer, pool: Buffer, route_steps: Buffer, keys_steps: Buffer, inboxes: Buffer) -> None:
    """`Link.next_day`, given what each chain leads to. Also lists the addresses to listen on."""
    for place in range(len(span(pool)) // GENERATION_BYTES):
        generation = row(span(pool), place, GENERATION_BYTES)
        generation[32:176] = generation[104:248]
        generation[176:] = row(span(keys_steps), place, KEYS_STEP_BYTES)
    for place in range(len(span(table)) // LINK_BYTES):
        link = row(span(table), place, LINK_BYTES)
        route, link[MET_TODAY] = link[ROUTE], 0
        route[32:64] = route[48:80]
        route[64:] = row(span(route_steps), place, ROUTE_STEP_BYTES)
        for day in range(3):
            row(span(inboxes), 3 * place + day, ADDRESS_BYTES)[:] = address(link, day, 1 - link[SIDE])
