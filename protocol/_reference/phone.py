"""A phone's day: events and bytes go in, bytes and a score come out.

The order is `start_day`, `observe`, rounds of `send` and `receive`, `assess`, and then `meet`, `converse`
and `part`. A peer's bad bytes are dropped and counted. A caller's mistake raises ValueError, and changes
nothing.
"""

from collections.abc import Sequence
from functools import partial
from math import inf

from .._v1.keys import ENTROPY_BYTES
from ..rules import Rules
from . import exchange, messages, proofs, saves, schedule
from .knowledge import (
    NEGATIVE_SWAB,
    RECOVERED,
    SYMPTOMS,
    Knowledge,
    Link,
    Pair,
    Prior,
    Result,
    SharedDay,
    stamp_of,
)
from .methods import METHODS
from .version1 import Version1
from .version2 import Version2

LAST_DAY = 32_000
LAST_ROUND = 65_534


class Phone:
    def __init__(self, rules: Rules) -> None:
        if (rules.method, rules.messages) not in METHODS:
            raise ValueError(f"the reference phone has no {rules.method} with {rules.messages} messages")
        self.rules, self.method = rules, METHODS[rules.method, rules.messages]
        self.known = Knowledge(rules)
        self.version = (Version1 if rules.version == 1 else Version2)(
            rules, messages.longest(rules, self.method.form)
        )
        self.silent_until = stamp_of(0, -1)
        """Nothing is sent at or before this stamp. It only rises, so no round is sent twice."""

    def start_day(self, day: int, entropy: bytes) -> bytes:
        """Returns the addresses to listen on, end to end. A phone that was off catches up day by day."""
        known = self.known
        if not known.today < day <= LAST_DAY or len(entropy) != ENTROPY_BYTES:
            raise ValueError(f"start_day needs a day from {known.today + 1} to {LAST_DAY}, and 32 bytes")
        if known.today < 0 and self.rules.laboratory:
            known.seed = proofs.derive(32, b"seed", entropy)
        while known.today < day:
            if known.today >= self.rules.window:
                self.method.fold(known)
            known.today += 1
            kept_links = self._forget()
            for link in known.links:
                exchange.next_day(link, known.today)
            self.version.next_day(known.today, kept_links, entropy)
        return b"".join(self.version.addresses())

    def observe(self, results: Sequence[tuple[int, int, Sequence[float]]]) -> None:
        """This person's own results, from before today, oldest first."""
        known = self.known
        for day, outcome, likelihood in results:
            possible = len(likelihood) == 3 and all(0 <= chance < inf for chance in likelihood)
            if not (day in range(known.today) and outcome in range(NEGATIVE_SWAB + 1) and possible):
                raise ValueError(f"on day {known.today}, {(day, outcome, likelihood)} is no past result")
        for day, outcome, likelihood in results:
            result = Result(int(day), int(outcome), [float(chance) for chance in likelihood])
            if outcome == SYMPTOMS and day in known.window:
                known.onset_day = result.day
            elif self._still_counts(result):
                known.results.append(result)

    def proof_request(self, test_day: int) -> list[bytes]:
        """After a positive result, the values for the laboratory to sign."""
        return [value for value, _ in proofs.request(self.known, self._names(), test_day)]

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        proofs.take(self.known, self._names(), test_day, signatures)

    def wants_round(self) -> bool:
        """This phone never sleeps. One may, until a frame arrives, when later rounds would send nothing."""
        return True

    def send(self, round_number: int) -> list[bytes]:
        if not 0 <= round_number <= LAST_ROUND:
            raise ValueError(f"a round is numbered 0 to {LAST_ROUND}, not {round_number}")
        known, payloads = self.known, []
        if stamp_of(known.today, round_number) <= self.silent_until:
            return []
        self.silent_until = stamp_of(known.today, round_number)
        fresh, places = self.method.fresh(known), range(len(known.links))
        if self.rules.cover_posts:
            places = schedule.chosen(known, self.method, fresh, round_number)
        for place in places:
            if place >= len(known.links):
                payloads.append((place, messages.write(self.rules, self.method.form, known.today, [], [])))
            elif payload := exchange.send(known, self.method, known.links[place], fresh[place], round_number):
                payloads.append((place, payload))
        return self.version.seal(round_number, payloads)

    def receive(self, frames: list[bytes]) -> int:
        """Take in frames, and return how many were rejected."""
        real = [frame for frame in frames if not self.version.is_decoy(frame)]
        accepted = 0
        for place, stamp, payload in self.version.open(real):
            link, proves = self.known.links[place], partial(self._proves, place)
            accepted += exchange.receive(self.rules, self.method, link, stamp, payload, proves)
        return len(real) - accepted

    def assess(self) -> tuple[float, float, float, bool]:
        """The risk and the score, and two diagnostics that a port may leave as 0 and false."""
        self._require_assessable()
        risk, score = self.method.assess(self.known)
        if self.rules.thresholds:
            risk = score = float(sum(risk > threshold for threshold in self.rules.thresholds))
        return risk, score, 0.0, False

    def marginals(self) -> list[list[float]]:
        self._require_assessable()
        if self.method.marginals is None:
            raise ValueError(f"{self.rules.method} has no marginals")
        return self.method.marginals(self.known)

    def meet(
        self, strengths: list[float], entropy: bytes = b"", initiates: Sequence[bool] = ()
    ) -> list[tuple[int, bytes]]:
        if self.known.today < 0 or not all(0 <= strength <= 1e6 for strength in strengths):
            raise ValueError("meet needs a day to have started, and strengths from 0 to 1e6")
        strengths = [float(strength) for strength in strengths]
        if isinstance(self.version, Version1):
            return self.version.meet(strengths)
        return self.version.meet(strengths, entropy, initiates)

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        return self.version.converse(arrived)

    def part(self) -> None:
        known = self.known
        for place, strength in self.version.part():
            if place is None:
                known.links.append(Link([SharedDay(known.today, strength)]))
            elif known.links[place].days[-1].day < known.today:
                known.links[place].days.append(SharedDay(known.today, strength))
            # Today is not in the window, so no message could speak of it.
            self.silent_until = max(self.silent_until, stamp_of(known.today, LAST_ROUND))

    def save(self) -> bytes:
        """Everything but encounters in progress."""
        return saves.write(self.rules, [self.known, self.version.save(), self.silent_until])

    @classmethod
    def restore(cls, rules: Rules, data: bytes, day: int, round_number: int) -> "Phone":
        """The saved phone. It may have sent more after it saved, so it is silent up to the present round."""
        phone = cls(rules)
        records = (Knowledge, Link, SharedDay, Pair, Result, Prior, *phone.version.RECORDS)
        phone.known, saved_keys, silent_until = saves.read(rules, data, records)
        if phone.known.today > day:
            raise ValueError(f"cannot restore the save: it is from day {phone.known.today}, after day {day}")
        phone.version.restore(saved_keys)
        phone.silent_until = max(silent_until, stamp_of(day, min(round_number, LAST_ROUND)))
        return phone

    def _forget(self) -> list[int]:
        """Erase all that is before the window. Returns the places that the remaining links had."""
        known = self.known
        known.results = [result for result in known.results if self._still_counts(result)]
        if known.onset_day not in known.window:
            known.onset_day = None
        for link in known.links:
            link.days = [shared for shared in link.days if shared.day in known.window]
            if not proofs.is_fresh(known, proofs.day_of(link.proof)):
                link.proof = b""
        kept_links = [place for place, link in enumerate(known.links) if link.days]
        known.links = [known.links[place] for place in kept_links]
        return kept_links

    def _names(self) -> proofs.Names:
        if isinstance(self.version, Version1):
            raise ValueError("version 1 has no proofs")
        return self.version.names()

    def _proves(self, place: int, proof: bytes) -> bool:
        return proofs.holds(self.known, *self._names()[place], proof)

    def _still_counts(self, result: Result) -> bool:
        """To mean field, "recovered" is for good."""
        return result.day in self.known.window or result.outcome == RECOVERED

    def _require_assessable(self) -> None:
        known = self.known
        if known.today < 0 or any(shared.day == known.today for shared in known.shared_days):
            raise ValueError("a phone is assessed after start_day and before the day's meetings")
