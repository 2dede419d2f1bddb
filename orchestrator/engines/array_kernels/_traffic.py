"""Meters what the arrays engine's links have sent: `Meter.count`, with no list of frames in between."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....network.meter import AIRTIME, MESSAGES, ON_AIR, PAYLOAD, SEALED, Meter
from ....protocol._arrays import Integers, Record
from ....protocol._book import ContactBook
from ....protocol._compiled.contacts import most_links
from ....protocol._compiled.jit import kernel, small
from ....protocol._compiled.lanes import prefetch
from ....protocol._v2.proofs import PROOF_BYTES
from ....protocol._versions import frame_lengths
from ....protocol.rules import Rules
from . import PEER, _twin

_Bill = tuple[Any, Any, Any, Any, Any]
"""The meter's columns that a message counts in."""


class Tariff(NamedTuple):
    costs: Integers
    """A row of the meter for a message with so many days; and then the same with a proof."""
    proofs: Integers
    """For each link, the bytes of proof on its messages. It is empty if there are none."""
    both_alike: bool
    """Whether the two ends of each link have sent the same."""

    @classmethod
    def of(cls, rules: Rules, meter: Meter, proofs: Integers | None, both_alike: bool) -> "Tariff":
        lengths = np.array(frame_lengths(rules))
        costs = meter.cost(np.concatenate([lengths, lengths + PROOF_BYTES]))
        return cls(costs, np.zeros(0, np.int64) if proofs is None else proofs, both_alike)


def count_links(book: ContactBook, rules: Rules, meter: Meter, tariff: Tariff, start: int, end: int) -> None:
    """For these people, and their pairs with later ones. So threads write to no row in common."""
    pairs = meter.pairs
    at = int(pairs.keys.searchsorted(start << 32)) if meter._counting else len(pairs.keys)
    _count(
        book, rules.record, tariff, start, end, meter.today, pairs.keys[at:], pairs.rows[at:], meter.by_pair
    )


@kernel
def _count(
    book: ContactBook,
    rules: Record,
    tariff: Tariff,
    start: int,
    end: int,
    by_phone: Integers,
    keys: Integers,
    rows: NDArray[np.int32],
    by_pair: Integers,
) -> None:
    later, at = np.empty(most_links(book, start, end) + 1, np.int64), 0
    key_with = np.empty(len(book.people), np.int64)
    for sender in range(start, end):
        first_key = at
        while at < len(keys) and keys[at] >> 32 == sender:
            key_with[np.uint64(keys[at] & PEER)] = at
            prefetch(by_pair, max(rows[at], 0) * (AIRTIME + 1))
            at += 1
        person, whole, count = book.people[sender], (0, 0, 0, 0, 0), 0
        for index in range(person.first_link, person.first_link + person.link_count):
            whole = _with_link(whole, book, index, rules, tariff)
            later[np.uint64(count)] = index
            count += book.links[np.uint64(index)].tag & PEER > sender
        _charge(by_phone, sender, whole)
        followed = at > first_key and rows[first_key] >= 0  # all of a person's pairs are, or none
        for index in later[: count * followed]:
            tag = book.links[np.uint64(index)].tag
            key = key_with[np.uint64(tag & PEER)]
            if not (first_key <= key < at and keys[key] & PEER == tag & PEER and rows[key] >= 0):
                continue
            twin = index if tariff.both_alike else _twin(book.people, book.links, sender, tag)
            both = _with_link(
                _with_link((0, 0, 0, 0, 0), book, index, rules, tariff), book, twin, rules, tariff
            )
            _charge(by_pair, int(rows[key]), both)


@small
def _with_link(bill: _Bill, book: ContactBook, index: int, rules: Record, tariff: Tariff) -> _Bill:
    link, costs = book.links[np.uint64(index)], tariff.costs
    proved = len(tariff.proofs) > 0 and tariff.proofs[index] > 0
    kind = np.uint64((1 if rules.day_by_day else link.count) + proved * (len(costs) >> 1))
    full, bare = np.int64(link.full_sent), np.int64(link.bare_sent)
    return (
        bill[0] + full + bare,
        bill[1] + full * costs[kind, PAYLOAD] + bare * costs[0, PAYLOAD],
        bill[2] + full * costs[kind, SEALED] + bare * costs[0, SEALED],
        bill[3] + full * costs[kind, ON_AIR] + bare * costs[0, ON_AIR],
        bill[4] + full * costs[kind, AIRTIME] + bare * costs[0, AIRTIME],
    )


@small
def _charge(counts: Integers, row: int, bill: _Bill) -> None:
    own = counts[np.uint64(row)]
    own[MESSAGES] += bill[0]
    own[PAYLOAD] += bill[1]
    own[SEALED] += bill[2]
    own[ON_AIR] += bill[3]
    own[AIRTIME] += bill[4]
