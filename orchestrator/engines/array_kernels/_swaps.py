"""Delivery where every link sends all its days and every message arrives.

The two copies of each shared day are paired once a day. A round then only swaps what they were told.
"""

import numpy as np
from numpy.typing import NDArray

from ....protocol._arrays import Record, Records
from ....protocol._book import ContactBook
from ....protocol._compiled.hearing import take
from ....protocol._compiled.jit import kernel
from ....protocol._compiled.lanes import prefetch
from . import PEER, _twin

Pairs = NDArray[np.uint32]
"""Rows of two places in `days`."""
_AHEAD = 16
"""Pairs between asking memory for one and swapping it."""


@kernel
def pair_days(book: ContactBook, start: int, end: int) -> Pairs:
    """For the links from these people to later ones."""
    first_link, last = book.people[start].first_link, book.people[end - 1]
    ends, links, days = np.empty((last.first_link + last.link_count - first_link + 1, 3), np.int64), 0, 0
    for sender in range(start, end):
        person, first = book.people[sender], links
        for index in range(person.first_link, person.first_link + person.link_count):
            ends[np.uint64(links), 0] = index
            links += book.links[np.uint64(index)].tag & PEER > sender
        for row in ends[first:links]:
            link = book.links[np.uint64(row[0])]
            twin = book.links[np.uint64(_twin(book.people, book.links, sender, link.tag))]
            row[0], row[1], row[2] = link.first, twin.first, link.count
            days += link.count
    pairs, used = np.empty((days, 2), np.uint32), 0
    for row in ends[:links]:
        for offset in range(row[2]):
            pairs[np.uint64(used), 0], pairs[np.uint64(used), 1] = row[0] + offset, row[1] + offset
            used += 1
    return pairs


@kernel
def swap(days: Records, rules: Record, pairs: Pairs) -> None:
    for at in range(len(pairs)):
        ahead = np.uint64(min(at + _AHEAD, len(pairs) - 1))
        prefetch(days, pairs[ahead, 0])
        prefetch(days, pairs[ahead, 1])
        one, other = days[pairs[at, 0]], days[pairs[at, 1]]
        push, pull = one.told_push, one.told_pull
        take(one, other.told_push, other.told_pull, rules)
        take(other, push, pull, rules)
