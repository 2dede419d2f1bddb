"""Released names of `array_kernels`, whose work the engine now does with `_swaps`."""

import numpy as np
from numpy.typing import NDArray

from ....protocol._arrays import Record
from ....protocol._book import ContactBook
from ....protocol._compiled.hearing import take
from ....protocol._compiled.jit import kernel
from . import PEER, _twin


@kernel
def find_twins(book: ContactBook, start: int, end: int, twins: NDArray[np.int32]) -> None:
    """For both ends of each link from these people to a later one, where the other end keeps its days."""
    for sender in range(start, end):
        person = book.people[sender]
        for index in range(person.first_link, person.first_link + person.link_count):
            if book.links[index].tag & PEER > sender:
                twin = _twin(book.people, book.links, sender, book.links[index].tag)
                twins[index], twins[twin] = book.links[twin].first, book.links[index].first


@kernel
def deliver_all(book: ContactBook, rules: Record, start: int, end: int, twins: NDArray[np.int32]) -> int:
    """`deliver` where every link sends all its days and every message arrives. Returns how many."""
    last, days = book.people[end - 1], book.days
    first_link, end_link = book.people[start].first_link, last.first_link + last.link_count
    for index in range(first_link, end_link):
        link = book.links[index]
        for offset in range(link.count):
            day = days[link.first + offset]
            take(days[twins[index] + offset], day.told_push, day.told_pull, rules)
    return end_link - first_link
