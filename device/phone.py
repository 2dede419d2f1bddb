"""The phone core: events and bytes go in, bytes and a score come out.

It has no I/O, clock or randomness of its own, so this is the part to port. A day is `start_day`, `observe`,
rounds of `send` and `receive`, `assess`, and then `meet`, `converse` and `part`. A peer's bad bytes are
dropped and counted. A caller's mistake, such as a day that runs backwards, raises ValueError.
"""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..protocol import _operations as operations
from ..protocol._arrays import Floats
from ..protocol._assessment import Assessment, advice
from ..protocol._book import NEGATIVE_SWAB, NEVER, PERSON, RESULT
from ..protocol._message import Sender
from ..protocol._operations import NOTHING, ONE_PERSON
from ..protocol._private_score import with_newest_day
from ..protocol._versions import channels_of
from ..protocol.custom import PhoneView, Strategy
from ..protocol.rules import Rules

LAST_DAY = 32_000
_ENTROPY_BYTES = 32
_AFTER_ROUNDS = 0xFFFF
"""In place of the next round, once none may follow today."""
_assessed = itemgetter(*map((PERSON.names or ()).index, Assessment._fields))


class Result(NamedTuple):
    """A test result or a report of symptoms. `likelihood` is the chance of the outcome if S, I or R."""

    day: int
    outcome: int
    likelihood: tuple[float, float, float] = (1.0, 1.0, 1.0)


def _of_channels(name: str) -> Any:
    """An attribute that version 1's channels hold."""
    return property(
        lambda phone: getattr(phone.channels, name), lambda phone, value: setattr(phone.channels, name, value)
    )


class Phone:
    __slots__ = ("book", "channels", "next_round", "noise", "rules", "silent_until", "strategy", "today")
    NEGATIVE, POSITIVE, RECOVERED, SYMPTOMS, NEGATIVE_SWAB = range(5)
    """The outcomes of a `Result`."""
    keyring, identity, meetings, cover_key, decoys = map(
        _of_channels, ("keyring", "identity", "meetings", "cover_key", "decoys")
    )

    def __init__(self, rules: Rules, *, lies: bool = False, strategy: Strategy | None = None) -> None:
        if (rules.method == "custom") != (strategy is not None):
            raise ValueError("the custom method needs a strategy, and no other method takes one")
        self.rules, self.strategy = rules, strategy
        self.book, self.channels = operations.empty_book(rules, 1), channels_of(rules)(rules)
        self.book.people["lies"] = lies
        self.today, self.next_round = -1, 0
        self.silent_until: tuple[int, int] = (-1, -1)  # the day and round at which an older save was restored
        self.noise = NOTHING

    def start_day(self, day: int, entropy: bytes) -> bytes:
        """Erase what has left the window and change keys. Returns the addresses to listen on, end to end."""
        if not self.today < day <= LAST_DAY or len(entropy) != _ENTROPY_BYTES:
            raise ValueError(
                f"start_day needs a day from {self.today + 1} to {LAST_DAY}, and 32 bytes of entropy"
            )
        rules = self.rules
        for self.today in range(self.today + 1, day + 1):  # noqa: B020  (a phone that was off catches up)
            operations.next_day(self.book, rules, self.today, self.noise)
            if rules.noise_scale:
                self.noise = with_newest_day(self.noise, entropy, self.today, rules.window)
            tags = self.book.links["tag"]
            self.channels.next_day(self.today, tags.tolist(), entropy)
            tags[:] = np.arange(len(tags))
        self.next_round = 0
        if day <= self.silent_until[0]:
            self.next_round = _AFTER_ROUNDS if day < self.silent_until[0] else self.silent_until[1] + 1
        return self.channels.addresses()

    def observe(self, results: Sequence[Result]) -> None:
        """This person's own results, from before today, oldest first."""
        for day, outcome, likelihood in results:
            if not (
                0 <= day < self.today
                and 0 <= outcome <= NEGATIVE_SWAB
                and all(0 <= x < math.inf for x in likelihood)
            ):
                raise ValueError(f"on day {self.today}, {(day, outcome, likelihood)} is no past result")
        records = np.array([(0, *result) for result in results], RESULT)
        operations.observe(self.book, self.rules, self.today, records)

    def proof_request(self, test_day: int) -> list[bytes]:
        """After a positive result, the values for the laboratory to sign. They tell it nothing."""
        return self.channels.proof_request(test_day)

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        """Keep the laboratory's answer, before any further meeting or day."""
        self.channels.take_proofs(test_day, signatures)
        links = np.arange(len(self.book.links))[-self.rules.proof_links :]
        operations.tell_again(self.book, links)
        self.book.people["awake"] = True

    def wants_round(self) -> bool:
        """False if `send` would return nothing until something arrives, so the phone can sleep."""
        return self.rules.cover or self.book.people["awake"].item()

    def send(self, round_number: int) -> list[bytes]:
        """Update the posterior, and return this round's frames. A round that has passed gives none,
        and so does any after the day's meetings.
        """
        if (matrices := self._update(round_number)) is None:
            return []
        payloads = operations.write_payloads(
            Sender(self.rules, self.book, self.today, self._proof), round_number, matrices
        )
        return self.channels.seal(round_number, payloads)

    def receive(self, frames: list[bytes]) -> int:
        """Take in frames, and return how many were rejected."""
        frames = self.channels.without_decoys(frames)
        opened, proves = self.channels.open(frames), self.channels.check_proof
        return len(frames) - operations.take_payloads(self.book, self.rules, self.today, opened, proves)

    def assess(self) -> Assessment:
        """What this phone hands over, given all it has heard."""
        self._assess(NOTHING)
        risk, score, residual, contradicted = _assessed(self.book.people.item())
        if self.strategy:
            risk = score = float(self.strategy.score(self._view()))
            if not math.isfinite(score):
                raise ValueError(f"{type(self.strategy).__name__}.score must return a finite number")
        if self.rules.thresholds:
            level = float(advice(self.rules, risk))
            return Assessment(level, level)
        return Assessment(risk, score, residual, contradicted)

    def marginals(self) -> Floats:
        """BP and FN: [S, I, R] for each day of the window, and for today."""
        marginals = np.zeros((self.rules.span(self.today) + 1, 3))
        self._assess(marginals.ravel())
        return marginals

    def meet(
        self, strengths: list[float], entropy: bytes = b"", initiates: Sequence[bool] = ()
    ) -> list[tuple[int, bytes]]:
        """Begin an encounter for each strength. Returns (encounter, frame) to transmit.

        Version 2 needs 32 fresh bytes of entropy, and to know in which encounters this phone speaks first.
        """
        self._check_strengths(strengths)
        return self.channels.meet(strengths, entropy, initiates)

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """Answer frames that arrived in the open encounters."""
        return self.channels.converse(arrived)

    def part(self) -> None:
        """End the encounters, and record those that were recognised or made a link."""
        links, met = self.book.links, set[int]()
        if self.next_round == _AFTER_ROUNDS:  # or else no meeting has been recorded today
            last_days = self.book.days["slot"][links["first"] + links["count"] - 1]
            met.update(np.flatnonzero(last_days == self.rules.span(self.today)).tolist())
        link_of, strengths = [], []
        for link, strength in self.channels.part():
            if link not in met:
                met.add(link)
                link_of.append(link if link < len(links) else ~link)
                strengths.append(strength)
        if link_of:
            starts, places = np.array([0, len(link_of)], np.int64), np.array(link_of, np.int64)
            operations.record_meetings(
                self.book, self.rules, self.today, starts, places, np.array(strengths, float)
            )
            self.next_round = _AFTER_ROUNDS

    def _update(self, round_number: int) -> Floats | None:
        """Returns the round's matrices, if its form has them; None if there is nothing to send."""
        if not 0 <= round_number < _AFTER_ROUNDS:
            raise ValueError(f"a round is numbered 0 to {_AFTER_ROUNDS - 1}, not {round_number}")
        if round_number < self.next_round or self.today < 0:
            return None
        self.next_round = round_number + 1
        book, rules, matrices = self.book, self.rules, NOTHING
        if rules.form.matrix:
            matrices = np.empty(int(((book.links["count"] + 1.0) ** 2).sum()))
        given = self._spoken(self.strategy) if self.strategy else NOTHING
        operations.run_round(book, rules, self.today, round_number, ONE_PERSON, given, matrices)
        if not (book.people["spoke"].item() or rules.cover):
            return None
        return matrices

    def _check_strengths(self, strengths: list[float]) -> None:
        if self.today < 0 or not all(0 <= strength <= 1e6 for strength in strengths):
            raise ValueError("meet needs a day to have started, and strengths from 0 to 1e6")

    def _assess(self, marginals: Floats) -> None:
        book, rules = self.book, self.rules
        if self.today < 0 or (self.next_round == _AFTER_ROUNDS and self._has_met_today()):
            raise ValueError("a phone is assessed after start_day and before the day's meetings")
        operations.assess(
            book, rules, self.today, ONE_PERSON, NOTHING if self.strategy else self.noise, marginals
        )

    def _proof(self, link: int) -> bytes:
        """The simulated fault: a liar with no proof replays one that it was shown, or else forges one."""
        if (own := self.channels.proof(link)) or not self.book.people["lies"].item():
            return own
        return self.channels.shown_proof() or max(self.today - 1, 0).to_bytes(2, "little") + bytes(range(64))

    def _spoken(self, strategy: Strategy) -> Floats:
        said: Any = strategy.speak(self._view())
        rows = said if self.rules.form.has_pull else [said]
        given = np.array([np.broadcast_to(row, len(self.book.days)) for row in rows], float)
        most = np.array([[1.0], [1e60]])[: 1 + self.rules.form.has_pull]
        if len(given) != len(most) or not np.all((given >= 0) & (given <= most)):
            raise ValueError(f"{type(strategy).__name__}.speak must return numbers from 0 to 1")
        return given.ravel()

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
            heard_second=contact_days["heard_pull"].copy(),
        )
