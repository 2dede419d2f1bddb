"""Version 2's cover: every round has the same number of frames, whatever the phone has to say."""

from collections.abc import Sequence
from math import ceil, frexp

from . import exchange
from .knowledge import Knowledge, Rows
from .methods import Method

NEGLIGIBLE = 2**-20


def chosen(known: Knowledge, method: Method, fresh: Sequence[Rows], round_number: int) -> list[int]:
    """The places that send in this round. Those after the links' are pretend links."""
    rules, links = known.rules, known.links
    places = max(len(links), rules.cover_links)
    period = ceil(places / rules.cover_posts)

    def priority(place: int) -> tuple[int, int]:
        """The lowest goes first, and of equals the oldest."""
        if place < len(links):
            link, numbers = links[place], method.pairs(fresh[place])
            effect = exchange.effect(rules, method, link, numbers)
            if effect > NEGLIGIBLE and (
                rules.messages != "lean" or exchange.news(rules, method, link, numbers)
            ):
                return 0, -frexp(effect)[1]  # by its power of two, so that a last bit cannot change the order
            if link.unacknowledged:
                return 1, 0
            if link.owes:
                return 2, 0
        return 3, (place - known.today - round_number) % period

    able = [place for place in range(places) if place >= len(links) or exchange.in_range(known, links[place])]
    return sorted(able, key=priority)[: rules.cover_posts]
