"""The arrays engine: the phones' kernels on one book for everybody, with no encryption.

It makes the same decisions in the same order as the phones, so it reports the bytes they would have sent.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...network._mailbox import Posts
from ...network.meter import HANDSHAKE
from ...network.pairs import encounters
from ...protocol import _operations as operations
from ...protocol._arrays import Floats, Integers, Records
from ...protocol._assessment import advice, suspicion
from ...protocol._book import ContactBook
from ...protocol._private_score import with_newest_day
from ...protocol._versions import channels_of, frame_lengths
from ...scenarios.worlds.base import Contacts
from . import array_kernels
from ._array_posts import decoy_posts, real_posts
from ._array_proofs import Proofs
from .array_kernels._swaps import pair_days, swap
from .array_kernels._traffic import Tariff, count_links
from .base import Assessments, Engine, Mask, Setup, State, first_initiates

Answer = TypeVar("Answer")
_CHUNK = 2000
"""People in one call of a kernel: enough to hide the call, and few enough to share out evenly."""


class ArraysEngine(Engine):
    def __init__(self, setup: Setup, threads: ThreadPoolExecutor | None = None) -> None:
        super().__init__(setup)
        self.book = operations.empty_book(self.rules, self.people)
        self.book.people["lies"] = setup.liars
        self._threads, self._tick = threads, 0
        self._chunks = [(start, min(start + _CHUNK, self.people)) for start in range(0, self.people, _CHUNK)]
        self._decoys = np.zeros(0, np.int64)
        """Each phone's pretend links."""
        self._decoys_sent: list[NDArray[np.int32]] = []
        """By each phone, in each of today's rounds."""
        self._proofs, self._proof_days = Proofs(self.rules), np.zeros(0, np.int64)
        self._noise = np.zeros((self.people, 0))
        self._kept: list[tuple[Integers, Floats]] = []
        """Mail for phones that are off; see `array_kernels.keep_mail`."""

    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        rules = self.rules
        operations.next_day(self.book, rules, self.today, self._noise.ravel())
        self._draw_noise(self.today)
        people = self.book.people
        people["off"], links = off | ~self.setup.users, people["link_count"].astype(np.int64)
        if rules.cover:
            self._decoys = np.maximum(rules.cover_links - links, 0) * ~people["off"]
            links += self._decoys
        for kept in self._kept:
            expired, gone = array_kernels.deliver_kept(self.book, rules.record, self.today, *kept)
            # Phones may count fewer as rejected with cover, where a link can live on as a pretend one.
            self.meter.fates.update(lost=expired, delivered=len(kept[0]) - expired, rejected=gone)
        self._kept = []
        return links * channels_of(rules).days_heard

    async def observe(self, results: Records) -> None:
        operations.observe(self.book, self.rules, self.today, results)
        self._proofs.grant(self.book, self.positives_to_prove(results))

    async def exchange(self, rounds: range) -> None:
        if not rounds:
            return
        book, rules = self.book, self.rules
        self._proof_days = self._proofs.days(book, self.today)
        selective = (
            rules.on_change or rules.day_by_day or rules.route.near_only or rules.cover or rules.laboratory
        )
        plain = not (selective or self.setup.faults.loss or (book.people["off"] & self.setup.users).any())
        if plain:
            self._plain_rounds(rounds)
        else:
            for number in rounds:
                self._round(number)
        extra = self._proofs.extra_bytes(book, self._proof_days)
        self._map(partial(count_links, book, rules, self.meter, Tariff.of(rules, self.meter, extra, plain)))
        if self.on_posts:
            for posts in self._posts(extra):
                self.on_posts(posts)
        book.links["full_sent"] = book.links["bare_sent"] = 0
        self._decoys_sent = []

    def _posts(self, extra: Integers | None) -> Iterator[Posts]:
        book, rules, lengths = self.book, self.rules, np.array(frame_lengths(self.rules))
        for start, end in self._chunks:
            traffic = array_kernels.traffic(book, rules.record, start, end, lengths, extra)
            yield real_posts(rules, book, start, end, traffic)
            if rules.cover:
                decoys = np.array([sent[start:end] for sent in self._decoys_sent])
                yield decoy_posts(rules, book, start, self.today, decoys)

    def _plain_rounds(self, rounds: range) -> None:
        """Where every link sends in every round, it pays to find the other ends once."""
        book, record = self.book, self.rules.record
        pairs = self._map(partial(pair_days, book))
        for number in rounds:
            self._update(number)
            self.meter.note(uploads=int(np.count_nonzero(book.people["spoke"])))
            self._map(lambda start, _: swap(book.days, record, pairs[start // _CHUNK]))
            self.meter.fates.update(sent=len(book.links), delivered=len(book.links))
            self._tick += 1

    def _round(self, number: int) -> None:
        """One sweep: everybody updates, and then every message is delivered."""
        book, rules, faults = self.book, self.rules, self.setup.faults
        self._update(number)
        family = faults.family("loss", self._tick)
        self._tick += 1

        decoys = self._decoys
        if rules.cover_posts:
            decoys = np.minimum(decoys, rules.cover_posts - array_kernels.links_sending(book))
        self._decoys_sent.append(decoys.astype(np.int32))
        senders = np.flatnonzero(decoys)
        self.meter.note(
            uploads=int(np.count_nonzero(book.people["spoke"]) + (~book.people["spoke"][senders]).sum())
        )
        self.meter.count(senders, None, np.full(len(senders), frame_lengths(rules)[0]), decoys[senders])

        def carry(acknowledging: bool) -> list[tuple[int, int]]:
            how = (family, faults.loss, decoys, acknowledging, self._proof_days if rules.laboratory else None)
            return self._map(
                lambda start, end: array_kernels.deliver(
                    book, rules.record, self.today, number, start, end, *how
                )
            )

        kept = 0
        if rules.keeps_mail and (book.people["off"] & self.setup.users).any():
            how = (family, faults.loss, self._proof_days)
            self._kept.append(array_kernels.keep_mail(book, rules.record, self.today, number, *how))
            kept = len(self._kept[-1][0])
        if rules.acknowledge:
            carry(True)
        sent, missed = np.sum(carry(False), axis=0).tolist()
        self.meter.fates.update(sent=sent, lost=missed - kept, delivered=sent - missed)

    async def assess(self) -> Assessments:
        self._assess(operations.NOTHING)
        on = ~self.book.people["off"]
        return self._handed_over(
            Assessments(*(self.book.people[name] * 1.0 * on for name in Assessments._fields))
        )

    async def marginals(self) -> Floats:
        marginals = np.zeros((self.people, self.rules.span(self.today) + 1, 3))
        self._assess(marginals.ravel())
        return marginals

    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        self._count_meetings(contacts)
        meetings = encounters(self.people, contacts.first, contacts.second)
        link_of = array_kernels.recognise(
            self.book, meetings.starts, meetings.peers, self.today, self.rules.recognition
        )
        measured = strengths.ravel()[meetings.contact]
        operations.record_meetings(self.book, self.rules, self.today, meetings.starts, link_of, measured)

    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        found = array_kernels.last_shared_days(self.book, curious.astype(np.int64), victims.astype(np.int64))
        heard = np.full(len(found), np.nan)
        heard[found >= 0] = suspicion(self.rules, self.book.days[found[found >= 0]])
        return heard

    def in_flight(self) -> int:
        return sum(len(heads) for heads, _ in self._kept)

    def save(self) -> State:
        state = {"tick": np.array(self._tick), "proofs": self._proofs.granted, **self.book._asdict()}
        if self._kept:
            heads, numbers = map(np.concatenate, zip(*self._kept, strict=True))
            state |= {"kept.heads": heads, "kept.numbers": numbers}
        return state

    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        self.today, self._tick = day, int(state["tick"])
        self.book = ContactBook(
            *(np.require(state[name], requirements=["O", "W"]) for name in ContactBook._fields)
        )
        self._proofs.granted = state.get("proofs", self._proofs.granted)
        self._kept = [(state["kept.heads"], state["kept.numbers"])] if "kept.heads" in state else []
        for earlier in range(day + 1):
            self._draw_noise(earlier)

    def _links(self) -> Integers:
        return self.book.people["link_count"].astype(np.int64)

    def _count_meetings(self, contacts: Contacts) -> NDArray[np.int32]:
        """Meter the handshakes that phones would have made, and return each contact's row in the meter."""
        channels, first = channels_of(self.rules), first_initiates(contacts, self.today)
        sides = (
            np.where(first, contacts.first, contacts.second),
            np.where(first, contacts.second, contacts.first),
        )
        links = self._links()[sides[0]]
        known, rows = self.meter.meet(self.today, contacts.first, contacts.second)
        kinds = channels.meeting_kinds(self.rules, known, links)
        lengths = [channels.meeting_lengths(self.rules, kind) for kind in range(kinds.max(initial=0) + 1)]
        costs = [
            [self.meter.cost(both[side], HANDSHAKE).sum(axis=0) for both in lengths] for side in range(2)
        ]
        self.meter.count_meetings(sides, rows, kinds, np.array(costs))
        return rows

    def _draw_noise(self, day: int) -> None:
        if self.rules.noise_scale:
            each = enumerate(self._noise)
            self._noise = np.array(
                [
                    with_newest_day(old, self.setup.entropy(person, day), day, self.rules.window)
                    for person, old in each
                ]
            )

    def _handed_over(self, private: Assessments) -> Assessments:
        if not self.rules.thresholds:
            return private
        level, zeros = advice(self.rules, private.risk), np.zeros(self.people)
        return Assessments(level, level, zeros, zeros)

    def _assess(self, marginals: Floats) -> None:
        book, rules, noise = self.book, self.rules, self._noise.ravel()
        self._map(lambda *people: operations.assess(book, rules, self.today, people, noise, marginals))

    def _update(self, number: int) -> None:
        self._map(lambda *people: operations.run_round(self.book, self.rules, self.today, number, people))

    def _map(self, work: Callable[[int, int], Answer]) -> list[Answer]:
        spread = self._threads.map if self._threads and len(self._chunks) > 1 else map
        return list(spread(work, *zip(*self._chunks, strict=True)))
