"""What the day loop needs from an engine."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...network._deliveries import DELIVERIES
from ...network._mailbox import Posts
from ...network.faults import Faults
from ...network.meter import Meter
from ...network.pairs import PairTable
from ...network.ranks import Ranks
from ...protocol._arrays import Floats, Records
from ...protocol._book import POSITIVE
from ...protocol._versions import channels_of
from ...protocol.rules import Rules
from ...scenarios.worlds.base import Contacts
from .._storage.spread import Saved

Mask = NDArray[np.bool_]
State = dict[str, NDArray[Any]]
Piece = tuple[str, Saved]


@dataclass(frozen=True)
class Setup:
    rules: Rules
    users: Mask
    """Who has a phone."""
    liars: Mask
    meter: Meter
    faults: Faults = field(default_factory=Faults)
    ranks: Ranks = field(default_factory=Ranks)
    clock_skew: float = 0.0
    relay: bool = False
    """Whether a relay keeps the senders from the mailbox."""

    @classmethod
    def perfect(cls, rules: Rules, people: int) -> "Setup":
        """Everyone has an honest phone, and the network has no faults."""
        meter = Meter(
            people, PairTable(rules.window, 1), channels_of(rules).envelope_bytes, 251, 0, rules.version > 1
        )
        return cls(rules, np.ones(people, bool), np.zeros(people, bool), meter)

    def entropy(self, person: int, day: int, purpose: bytes = b"entropy") -> bytes:
        """Stands in for the phone's system generator. The phone cannot get the person back out of it."""
        return hashlib.blake2b(
            b"%b %d %d %d" % (purpose, self.faults.seed, person, day), digest_size=32
        ).digest()


class Assessments(NamedTuple):
    """`protocol.readings.Assessment`, for everybody; 0 where there is no phone or it is off."""

    risk: Floats
    score: Floats
    residual: Floats
    contradicted: Floats


def first_initiates(contacts: Contacts, day: int) -> Mask:
    """Whether each contact's first phone speaks first, as Bluetooth's central. The role alternates."""
    return (contacts.first + contacts.second + day) % 2 == 0


class Engine(ABC):
    """Runs the protocol. Every rank makes the same calls, and gets the same answers."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.rules, self.meter = setup, setup.rules, setup.meter
        self.people, self.today = len(setup.users), -1
        self._share = setup.meter._share
        self.delivery = DELIVERIES[self.rules.delivery]
        self.on_posts: Callable[[Posts], None] | None = None
        """Is told, after the day's rounds, of all that this rank's phones have sent."""

    async def morning(self, day: int, results: Records, off: Mask, exchange: bool) -> None:
        """Start a day, hand out yesterday's results and, if `exchange`, run the day's rounds."""
        self.today = day
        self.meter.start_day(day)
        addresses = await self.start_day(off)
        rounds = range(self.rules.rounds_on(day) if exchange else 0)
        if self.rules.route.near_only:
            await self.exchange(rounds)
            await self.observe(results)
        else:
            await self.observe(results)
            await self.exchange(rounds)
        proofs = len(self.positives_to_prove(results))
        self.meter.note(proofs=proofs, signed=proofs * self.rules.proof_links)
        self.delivery.count_upkeep(self.meter, addresses * ~off[self._share.own], len(rounds))

    def positives_to_prove(self, results: Records) -> list[tuple[int, int]]:
        """(person, day of the test), for those whom the laboratory will vouch for."""
        due = (results["outcome"] == POSITIVE) & (results["day"] >= self.today - self.rules.window)
        due &= self.setup.users[results["person"]]
        return results[["person", "day"]][due].tolist() if self.rules.laboratory else []

    @abstractmethod
    async def start_day(self, off: Mask) -> NDArray[np.integer]:
        """Returns how many addresses each of this rank's phones listens on in a round."""

    @abstractmethod
    async def observe(self, results: Records) -> None: ...

    @abstractmethod
    async def exchange(self, rounds: range) -> None: ...

    @abstractmethod
    async def assess(self) -> Assessments: ...

    async def _assess_share(self) -> Assessments:
        """`assess`, with rows for this rank's share alone."""
        return await self.assess()

    @abstractmethod
    async def marginals(self) -> Floats:
        """BP and FN: [person, day of the window or today, state]."""

    @abstractmethod
    async def meet(self, contacts: Contacts, strengths: Floats) -> None:
        """`strengths[k]` holds contact k's strength as its first and its second phone measure it.

        Contacts with none of this rank's phones may be left out.
        """

    @abstractmethod
    def suspicions(self, curious: NDArray[np.integer], victims: NDArray[np.integer]) -> Floats:
        """What each curious phone heard from its victim about their last day together; NaN if unknown."""

    @abstractmethod
    def save(self) -> Mapping[str, Saved]:
        """Between days. Only rank 0's answer is whole."""

    def save_in_pieces(self) -> Iterator[Piece]:
        """`save`, and then whatever is too large to copy all at once. Every rank must go through it."""
        yield from self.save().items()

    @abstractmethod
    def restore(self, state: Mapping[str, NDArray[Any]], day: int) -> None:
        """To the end of `day`."""

    def in_flight(self) -> int:
        """Messages that this rank's network still holds."""
        return 0

    def storage(self) -> list[int]:
        """The sizes of the saved states of a sample of phones, where there are any."""
        return []
