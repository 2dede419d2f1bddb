"""A few phones that a script moves by hand.

Every player is a Python phone. A checked player also has a double in the program: both get each request, the
answers are compared, and it is the program's frames that travel on to the others.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from hashlib import blake2b
from itertools import count
from typing import Any, NamedTuple

from ...device.phone import Phone
from ...protocol._book import NEGATIVE, NEGATIVE_SWAB, POSITIVE
from ...protocol._v1 import keys
from ...protocol._v1.keyring import find
from ...protocol._v2 import proofs
from ...protocol.rules import Rules
from ._encounters import Call, hold, losing
from .deployments import _SIGNING_KEY
from .differences import Difference, compare
from .external import ExternalHost, Refused
from .host import Server

_LIKELIHOODS = {NEGATIVE: [0.97, 0.13, 0.0], POSITIVE: [0.004, 0.87, 0.0], NEGATIVE_SWAB: [0.97, 0.13, 0.97]}


class Blame(NamedTuple):
    """What a script knows to be the cause, should the answer to one request differ."""

    cause: str
    detail: str


class Save(NamedTuple):
    ours: bytes
    theirs: bytes


class Player:
    def __init__(self, stage: "ScriptedPhones", number: int, checked: bool) -> None:
        self.number, self._stage, self._checked = number, stage, checked
        self._double = stage.host.create() if stage.host and checked else None
        self._asleep = False
        stage.reference.value({"op": "create", "phone": number})

    @property
    def phone(self) -> Phone:
        return self._stage.reference.phones[self.number]

    def ask(self, op: str, blame: Blame | None = None, **arguments: Any) -> Any:
        stage, old_secrets = self._stage, self.phone.keyring.secrets if self.phone.rules.version == 1 else b""
        request = {"op": op, "phone": self.number, **arguments}
        expected = stage.reference.value(request)
        if self._checked and stage.witness:
            stage.witness(self.phone, request, expected)
        if self._double is None:
            return expected
        found = self._ask_double(op, **arguments)
        try:
            compare(self.phone, request, expected, found, old_secrets)
        except Difference as difference:
            if blame:
                detail = f"{blame.detail}; {difference.detail}"
                raise Difference(blame.cause, detail, difference.expected, difference.found) from None
            raise
        if op == "send" and self._asleep and expected[0]:
            raise Difference(
                "asleep too early", "it answered awake = false, yet has more to send", True, False
            )
        if op == "send":
            self._asleep = not found[1]
        elif op not in ("assess", "marginals"):
            self._asleep = False
        return found

    def start_day(self, day: int) -> None:
        self.ask("start_day", day=day, entropy=entropy(self.number, day))

    def observe(self, day: int, outcome: int) -> None:
        self.ask("observe", results=[[day, outcome, _LIKELIHOODS.get(outcome, [0.0, 0.0, 1.0])]])
        if outcome == POSITIVE and self._stage.rules.laboratory and self.number != 2:  # who has no proof
            signatures = proofs.sign(_SIGNING_KEY, day, self.ask("proof_request", day=day))
            self.ask("take_proofs", day=day, signatures=signatures)

    def send(self, round_number: int, blame: Blame | None = None) -> list[bytes]:
        return self.ask("send", blame, round=round_number)[0]

    def assess(self, blame: Blame | None = None) -> None:
        self.ask("assess", blame)

    def save(self) -> Save:
        ours = self._stage.reference.value({"op": "save", "phone": self.number})
        return Save(ours, self._ask_double("save") if self._double else ours)

    def restore(self, save: Save, day: int, round_number: int) -> None:
        clock, self._asleep = {"day": day, "round": round_number}, False
        self._stage.reference.value({"op": "restore", "phone": self.number, "state": save.ours, **clock})
        if self._double:
            self._ask_double("restore", state=save.theirs, **clock)

    def refuse(self, damaged: bytes, description: str) -> None:
        """The program must answer an attempt to restore these bytes with an error."""
        clock = {"day": self.phone.today, "round": -1}
        self._must_refuse("accepted a damaged save", description, "restore", state=damaged, **clock)

    def _must_refuse(self, cause: str, description: str, op: str, **arguments: Any) -> None:
        if self._double:
            try:
                self._ask_double(op, **arguments)
            except Refused:
                return
            raise Difference(cause, f"its {op} took {description}", "an error", "ok")

    def _ask_double(self, op: str, **arguments: Any) -> Any:
        assert self._double
        self._stage.requests += 1
        try:
            return self._double.ask(op, **arguments)
        finally:
            self._stage.step = f"{op} (phone {self._double.handle}, {self._double.moment()})"


class ScriptedPhones:
    def __init__(
        self,
        rules: Rules,
        host: ExternalHost | None = None,
        witness: Callable[[Phone, dict[str, Any], Any], None] | None = None,
    ) -> None:
        """`witness` sees each request to a checked player, with Python's answer."""
        self.rules, self.host, self.witness, self.reference = rules, host, witness, Server()
        self.reference.rules = rules
        self.players: list[Player] = []
        self.chance = random.Random(1)
        self.requests, self.step = 0, "create"

    def cast(self, people: int, checked: Sequence[int] = (0,)) -> list[Player]:
        self.players = [Player(self, number, number in checked) for number in range(people)]
        return self.players

    def morning(self, day: int, absent: Sequence[Player] = ()) -> None:
        for player in self.players:
            if player not in absent:
                player.start_day(day)

    def deliver(self, frames: list[bytes], blame: Blame | None = None) -> None:
        for player in self.players:
            addresses = player.phone.channels.addresses()
            if self.rules.version == 1:
                addresses += player.phone.keyring.old_receive_addresses
            if mail := [frame for frame in frames if find(addresses, frame[:8]) >= 0]:
                player.ask("receive", blame, frames=mail)

    def exchange(self, day: int, loss: float = 0.0) -> None:
        """The day's rounds and assessments, among the players who have started that day."""
        present = [player for player in self.players if player.phone.today == day]
        for number in range(self.rules.rounds_on(day)):
            frames = [frame for player in present for frame in player.send(number)]
            self.deliver([frame for frame in frames if self.chance.random() >= loss])
        for player in present:
            player.assess()
            if self.rules.inference.has_posterior and not (self.rules.noise_scale or self.rules.thresholds):
                player.ask("marginals")

    def meet(self, pairs: Iterable[tuple[Player, Player]], deaf: Player | None = None) -> None:
        """Each side measures its own strength. `deaf` misses the message that would give it a link."""
        if self.rules.version > 1:
            turns = (pair[:: -1 if (pair[0].phone.today + n) % 2 else 1] for n, pair in enumerate(pairs))
            calls = [Call(deaf, b if a is deaf else a, losing(6)) if deaf else Call(a, b) for a, b in turns]
            return hold(self, calls)
        others: dict[Player, list[Player]] = {}
        for first, second in pairs:
            others.setdefault(first, []).append(second)
            others.setdefault(second, []).append(first)
        said = {
            player: player.ask("meet", strengths=[self.strength() for _ in met])
            for player, met in others.items()
        }
        while said:
            heard: dict[Player, list[list[Any]]] = {}
            for player, frames in said.items():
                for encounter, frame in frames:
                    other = others[player][int(encounter)]
                    if other is not deaf or len(frame) not in (28, 44):
                        heard.setdefault(other, []).append([others[other].index(player), frame])
            said = {player: player.ask("converse", frames=frames) for player, frames in heard.items()}
        for player in others:
            player.ask("part")

    def strength(self) -> float:
        return round(0.1 + 0.5 * self.chance.random(), 4)


@cache
def entropy(number: int, day: int) -> bytes:
    """Player 0's public key is above odd players' and below even players', so it plays both sides."""
    band = 1 if number == 0 else 0 if number % 2 else 2
    drawn = (blake2b(b"%d %d %d" % (number, day, draw), digest_size=32).digest() for draw in count())
    return next(x for x in drawn if keys.public_key(keys.day_secret_key(x))[0] * 3 // 256 == band)
