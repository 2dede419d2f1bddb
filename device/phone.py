"""The phone core: events and bytes go in, bytes and a score come out.

It has no I/O, clock or randomness of its own, so this is the part to port. A day is `start_day`, `observe`,
rounds of `send` and `receive`, `assess`, and then `meet`, `converse` and `part`. A peer's bad bytes are
dropped and counted. A caller's mistake, such as a day that runs backwards, raises ValueError.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..protocol import days, evidence, factorised, keys, readings, rounds
from ..protocol.book import NEVER, empty_book
from ..protocol.custom import PhoneView, Strategy
from ..protocol.jit import Floats
from ..protocol.readings import Reading
from ..protocol.rules import MATRIX, Rules
from ..protocol.sealing import GREETING_ROUND
from . import post
from .keyring import Keyring, find
from .meeting import Identity, Meetings

LAST_DAY = 32_000
_NOTHING = np.zeros(0)


class Result(NamedTuple):
    """A test result or a report of symptoms; see `evidence.RESULT`."""

    day: int
    outcome: int
    likelihood: tuple[float, float, float] = (1.0, 1.0, 1.0)


class Phone:
    __slots__ = (
        "book",
        "cover_key",
        "decoys",
        "identity",
        "keyring",
        "meetings",
        "next_round",
        "noise",
        "rules",
        "silent_until",
        "strategy",
        "today",
    )

    def __init__(self, rules: Rules, *, lies: bool = False, strategy: Strategy | None = None) -> None:
        if (rules.method == "custom") != (strategy is not None):
            raise ValueError("the custom method needs a strategy, and no other method takes one")
        self.rules, self.strategy = rules, strategy
        self.book = empty_book(rules, 1)
        self.book.people["lies"] = lies
        self.keyring, self.identity = Keyring(rules.address_slots), Identity()
        self.today, self.next_round = -1, 0
        self.silent_until: tuple[int, int] = (-1, -1)  # the day and round at which an older save was restored
        self.cover_key = self.decoys = b""
        self.noise = _NOTHING
        self.meetings: Meetings | None = None

    def start_day(self, day: int, entropy: bytes) -> bytes:
        """Erase what has left the window and change keys. Returns the addresses to listen on, end to end."""
        if not self.today < day <= LAST_DAY or len(entropy) != keys.ENTROPY_BYTES:
            raise ValueError(
                f"start_day needs a day from {self.today + 1} to {LAST_DAY}, and 32 bytes of entropy"
            )
        rules = self.rules
        for self.today in range(self.today + 1, day + 1):  # noqa: B020  (a phone that was off catches up)
            days.next_day(self.book, rules, self.today)
            tags = self.book.links["tag"]
            self.keyring.next_day(tags.tolist())
            tags[:] = np.arange(len(tags))
            self.identity.next_day(entropy, rules.recognition)
        self.meetings = None
        self.next_round = 0
        if day <= self.silent_until[0]:
            self.next_round = GREETING_ROUND if day < self.silent_until[0] else self.silent_until[1] + 1
        if rules.cover:
            self.cover_key = keys.cover_key(entropy)
            self.decoys = post.decoy_addresses(rules, self.cover_key, len(self.keyring))
        if rules.noise_scale:
            self.noise = factorised.normal_draws(entropy, rules.window)
        return self.keyring.receive_addresses + self.decoys

    def observe(self, results: Sequence[Result]) -> None:
        """This person's own results, from before today, oldest first."""
        for day, outcome, likelihood in results:
            if not (
                0 <= day < self.today and 0 <= outcome <= 4 and all(0 <= x < math.inf for x in likelihood)
            ):
                raise ValueError(f"on day {self.today}, {(day, outcome, likelihood)} is no past result")
        records = np.array([(0, *result) for result in results], evidence.RESULT)
        evidence.observe(self.book, self.rules.record, self.today, records)

    def wants_round(self) -> bool:
        """False if `send` would return nothing until something arrives, so the phone can sleep."""
        return self.rules.cover or self.book.people["awake"].item()

    def send(self, round_number: int) -> list[bytes]:
        """Update the posterior, and return this round's frames. A round that has passed gives none,
        and so does any after the day's meetings.
        """
        if not 0 <= round_number < GREETING_ROUND:
            raise ValueError(f"a round is numbered 0 to {GREETING_ROUND - 1}, not {round_number}")
        if round_number < self.next_round or self.today < 0:
            return []
        self.next_round = round_number + 1
        book, rules, given, matrices = self.book, self.rules, _NOTHING, _NOTHING
        if rules.kind == MATRIX:
            matrices = np.empty(int(((book.links["count"] + 1.0) ** 2).sum()))
        elif self.strategy:
            given = np.broadcast_to(
                np.asarray(self.strategy.speak(self._view()), float), len(book.days)
            ).copy()
            if not np.all((given >= 0) & (given <= 1)):
                raise ValueError(f"{type(self.strategy).__name__}.speak must return numbers from 0 to 1")
        rounds.update(book, rules.record, rules.tables, self.today, round_number, 0, 1, given, matrices)
        frames = []
        if book.people["spoke"].item():
            frames = post.outgoing(book, rules, self.keyring, self.today, round_number, matrices)
        if self.decoys:
            frames += post.decoy_frames(rules, self.cover_key, self.decoys, round_number)
        return frames

    def receive(self, frames: list[bytes]) -> int:
        """Take in frames, and return how many were rejected."""
        if self.decoys:
            frames = [frame for frame in frames if find(self.decoys, frame[:8]) < 0]
        return len(frames) - post.incoming(self.book, self.rules, self.keyring, self.today, frames)

    def assess(self) -> Reading:
        """What this phone hands over, given all it has heard."""
        self._assess(_NOTHING)
        risk, score, residual, contradicted = self.book.people[list(Reading._fields)].item()
        if self.strategy:
            risk = score = float(self.strategy.score(self._view()))
            if not math.isfinite(score):
                raise ValueError(f"{type(self.strategy).__name__}.score must return a finite number")
        if self.rules.thresholds:
            advice = float(readings.advice(self.rules, risk))
            return Reading(advice, advice)
        return Reading(risk, score, residual, contradicted)

    def marginals(self) -> Floats:
        """BP and FN: [S, I, R] for each day of the window, and for today."""
        marginals = np.zeros((self.rules.span(self.today) + 1, 3))
        self._assess(marginals.ravel())
        return marginals

    def meet(self, strengths: list[float]) -> list[tuple[int, bytes]]:
        """Begin an encounter for each strength. Returns (encounter, frame) to transmit."""
        if self.today < 0 or not all(0 <= strength <= 1e6 for strength in strengths):
            raise ValueError("meet needs a day to have started, and strengths from 0 to 1e6")
        self.meetings = Meetings(self.identity, self.keyring, self.today, strengths)
        return self.meetings.opening()

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """Answer frames that arrived in the open encounters."""
        if self.meetings is None:
            return []
        answer = self.meetings.answer
        return [(number, reply) for number, frame in arrived for reply in answer(number, frame)]

    def part(self) -> None:
        """End the encounters, and record those that were recognised or made a link."""
        encounters, self.meetings = self.meetings.encounters if self.meetings else [], None
        links, slots = self.book.links, self.book.days["slot"]
        met = set(
            np.flatnonzero(slots[links["first"] + links["count"] - 1] == self.rules.span(self.today)).tolist()
        )
        link_of, strengths = [], []
        for encounter in encounters:
            if encounter.secret is not None and encounter.chain is not None:
                link_of.append(~len(self.keyring))
                self.keyring.add(encounter.secret, encounter.lower, encounter.chain)
            elif encounter.secret is None and encounter.known_link >= 0 and encounter.known_link not in met:
                link_of.append(encounter.known_link)
                met.add(encounter.known_link)
            else:
                continue
            strengths.append(encounter.strength)
        if link_of:
            starts, places = np.array([0, len(link_of)], np.int64), np.array(link_of, np.int64)
            days.record_meetings(
                self.book, self.rules, self.today, starts, places, np.array(strengths, float)
            )
            self.next_round = GREETING_ROUND

    def _assess(self, marginals: Floats) -> None:
        book, rules = self.book, self.rules
        if self.today < 0 or (self.next_round == GREETING_ROUND and self._has_met_today()):
            raise ValueError("a phone is assessed after start_day and before the day's meetings")
        noise = _NOTHING if self.strategy else self.noise
        rounds.update(book, rules.record, rules.tables, self.today, rounds.ASSESS, 0, 1, noise, marginals)

    def _has_met_today(self) -> bool:
        return bool((self.book.days["slot"] == self.rules.span(self.today)).any())

    def _view(self) -> PhoneView:
        links, contact_days = self.book.links, self.book.days
        positive, onset = self.book.people[["positive_day", "onset_day"]].item()
        return PhoneView(
            today=self.today,
            positive_day=None if positive == NEVER else positive,
            onset_day=None if onset == NEVER else onset,
            link=np.repeat(np.arange(len(links)), links["count"]),
            day=contact_days["slot"].astype(np.int64) + self.today - self.rules.span(self.today),
            strength=contact_days["strength"].copy(),
            heard=contact_days["heard_push"].copy(),
        )
