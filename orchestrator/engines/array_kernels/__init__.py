"""What the bus and the handshake do for phones, done directly on a population's book.

A link's tag is `day made << 32 | peer`. A person's links are made in that order, so they are sorted by it.
"""

import numpy as np
from numpy.typing import NDArray

from ....network.faults import pair_draw
from ....protocol._arrays import Floats, Integers, Record, Records
from ....protocol._book import FULL, SILENT, ContactBook
from ....protocol._compiled.contacts import stamp_of
from ....protocol._compiled.hearing import take_acknowledgement, take_capped, take_stamp
from ....protocol._compiled.jit import kernel, small

PEER = 0xFFFFFFFF


@small
def _twin(people: Records, links: Records, sender: int, tag: int) -> int:
    """The link at the other end."""
    peer, wanted = people[np.uint64(tag & PEER)], tag >> 32 << 32 | sender
    low, size = peer.first_link, np.int64(peer.link_count)
    while size > 1:
        half = size >> 1
        low += half * (links[np.uint64(low + half)].tag <= wanted)
        size -= half
    return low


@kernel
def deliver(
    book: ContactBook,
    rules: Record,
    today: int,
    round_number: int,
    start: int,
    end: int,
    family: np.uint64,
    loss: float,
    decoys: Integers,
    acknowledging: bool,
    proof_days: Integers | None = None,
) -> tuple[int, int]:
    """Carry what people `start` to `end` are sending. Returns how many messages were sent and lost.

    Acknowledgements go in a pass of their own, first: they must tell of the rounds before this one.
    `proof_days` has, for each link, the day of the test that its owner can prove on it, or -1.
    """
    people, links, days = book.people, book.links, book.days
    stamp, sent, lost = stamp_of(today, round_number), 0, 0
    for sender in range(start, end):
        if len(decoys):
            sent += decoys[sender]
            lost += decoys[sender] * (pair_draw(family, sender, sender) < loss)
        if not people[sender].spoke:
            continue
        for index in range(people[sender].first_link, people[sender].first_link + people[sender].link_count):
            link = links[index]
            if link.sending == SILENT:
                continue
            sent += 1
            receiver = people[link.tag & PEER]
            if receiver.off or (loss > 0 and pair_draw(family, sender, link.tag & PEER) < loss):
                lost += 1
                continue
            proved = proof_days is not None and proof_days[index] >= 0
            twin = links[_twin(people, links, sender, link.tag)]
            if acknowledging:
                take_acknowledgement(twin, link.accepted)
                continue
            take_stamp(receiver, twin, stamp, link.sending == FULL, rules)
            for offset in range(link.count if link.sending == FULL else 0):
                day = days[link.first + offset]
                if not rules.day_by_day or day.slot == round_number:
                    take_capped(days[twin.first + offset], day.told_push, day.told_pull, proved, rules)
    return sent, lost


@kernel
def links_sending(book: ContactBook) -> Integers:
    """For each person, in the round just run."""
    counts = np.zeros(len(book.people), np.int64)
    for index in range(len(book.people)):
        person = book.people[index]
        for place in range(person.link_count if person.spoke else 0):
            counts[index] += book.links[person.first_link + place].sending != SILENT
    return counts


@kernel
def keep_mail(
    book: ContactBook,
    rules: Record,
    today: int,
    number: int,
    family: np.uint64,
    loss: float,
    proof_days: Integers,
) -> tuple[Integers, Floats]:
    """This round's messages to phones that are off.

    A row of (receiver, its tag for the link, stamp, proof's day, days) for each, and a row of (day, push,
    pull) for each of their days.
    """
    heads, numbers = [], []
    for sender in range(len(book.people)):
        person = book.people[sender]
        for index in range(person.first_link, person.first_link + person.link_count * person.spoke):
            link = book.links[index]
            peer = link.tag & PEER
            if link.sending == SILENT or not book.people[peer].off or pair_draw(family, sender, peer) < loss:
                continue
            count, proof_day = link.count * (link.sending == FULL), proof_days[index] if rules.proofs else -1
            heads.extend([peer, link.tag >> 32 << 32 | sender, stamp_of(today, number), proof_day, count])
            for day in book.days[link.first : link.first + count]:
                numbers.extend([float(max(today - rules.window, 0) + day.slot), day.told_push, day.told_pull])
    return np.array(heads).reshape((-1, 5)), np.array(numbers).reshape((-1, 3))


@kernel
def deliver_kept(
    book: ContactBook, rules: Record, today: int, heads: Integers, numbers: Floats
) -> tuple[int, int]:
    """The next morning. Returns how many have expired unread, and how many are for a link that has gone."""
    first_day, start, expired, rejected = max(today - rules.window, 0), 0, 0, 0
    for receiver, tag, stamp, proof_day, count in heads:
        person, theirs = book.people[receiver], numbers[start : start + count]
        start += count
        if person.off:
            expired += 1
            continue
        at = _twin(book.people, book.links, tag & PEER, tag >> 32 << 32 | receiver)
        if not person.link_count or book.links[at].tag != tag:
            rejected += 1
            continue
        link = book.links[at]
        take_stamp(person, link, stamp, count > 0, rules)
        for day in book.days[link.first : link.first + link.count]:
            for date, push, pull in theirs:
                if date == first_day + day.slot:
                    take_capped(day, push, pull, proof_day >= first_day, rules)
    return expired, rejected


@kernel
def recognise(
    book: ContactBook, starts: Integers, peers: NDArray[np.int32], today: int, recognition: bool
) -> Integers:
    """`link_of`, as `book.add_meetings` takes it."""
    link_of, meeting_with = np.empty(len(peers), np.int64), np.full(len(book.people), -1)
    for index in range(len(book.people)):
        person = book.people[index]
        for meeting in range(starts[index], starts[index + 1]):
            link_of[meeting], meeting_with[peers[meeting]] = ~(today << 32 | peers[meeting]), meeting
        for place in range(person.link_count if recognition else 0):
            meeting = meeting_with[book.links[person.first_link + place].tag & PEER]
            if meeting >= starts[index]:
                link_of[meeting] = place
    return link_of


@kernel
def traffic(
    book: ContactBook,
    rules: Record,
    start: int,
    end: int,
    lengths: Integers,
    proof_bytes: Integers | None = None,
) -> Integers:
    """Columns of (sender, receiver, frame length, repeats) for what these people sent today.

    `proof_bytes` has what each link adds to a message with numbers.
    """
    last = book.people[end - 1]
    rows = np.empty((4, 2 * (last.first_link + last.link_count - book.people[start].first_link)), np.int64)
    used = 0
    for sender in range(start, end):
        person = book.people[sender]
        for index in range(person.first_link, person.first_link + person.link_count):
            link = book.links[index]
            for days, repeats in (
                (np.int64(1 if rules.day_by_day else link.count), link.full_sent),
                (0, link.bare_sent),
            ):
                if repeats:
                    rows[0, used], rows[1, used] = sender, link.tag & PEER
                    rows[2, used], rows[3, used] = lengths[days], repeats
                    if proof_bytes is not None and days:
                        rows[2, used] += proof_bytes[index]
                    used += 1
    return rows[:, :used]


@kernel
def last_shared_days(book: ContactBook, curious: Integers, victims: Integers) -> Integers:
    """Where each curious person's book has their newest day with the victim, or -1."""
    found = np.full(len(curious), -1)
    for index in range(len(curious)):
        person = book.people[curious[index]]
        for place in range(person.first_link, person.first_link + person.link_count):
            link = book.links[place]
            if link.tag & PEER == victims[index]:
                found[index] = link.first + link.count - 1
    return found
