"""What a phone knows: whom it met on which days, what each side last said of them, and its own results.

Days are dates, counted from day 0, so nothing has to be renumbered when the window moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..rules import Rules

NEGATIVE, POSITIVE, RECOVERED, SYMPTOMS, NEGATIVE_SWAB = range(5)
"""NEGATIVE says "never infected"; NEGATIVE_SWAB says only "not infected now"."""
ROUNDS_A_DAY = 65_536

Rows = Sequence[Sequence[float]]
"""The numbers of one message: a (push, pull) for each of its days, or the rows of BP's matrix."""


class Pair(NamedTuple):
    """What one side says of a shared day. Only BP uses the pull."""

    push: float = 0.0
    pull: float = 1.0


class Result(NamedTuple):
    day: int
    outcome: int
    likelihood: Sequence[float] = (1.0, 1.0, 1.0)
    """The chance of this outcome if susceptible, infectious or recovered."""


NOTHING = Pair()


@dataclass
class SharedDay:
    day: int
    strength: float
    heard: Pair = NOTHING
    told: Pair = NOTHING


@dataclass
class Link:
    """One contact. Its keys are kept by the protocol version, at the same place in a list of its own."""

    days: list[SharedDay] = field(default_factory=list)
    accepted: int = 0
    """The stamp of the newest frame accepted."""
    changed: int = 0
    """The stamp that the contact must acknowledge."""
    unacknowledged: bool = False
    owes: bool = False
    proof: bytes = b""
    """Of this phone's newest positive test, for this contact."""


@dataclass
class Prior:
    """The weights of each state on the window's first day: all that BP keeps of the days before it."""

    susceptible: float
    recovered: float
    infectious: dict[int, float]
    """By days since infection."""


@dataclass
class Knowledge:
    rules: Rules
    today: int = -1
    links: list[Link] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    """Tests of days in the window, and any older "recovered", in the order they were observed."""
    onset_day: int | None = None
    prior: Prior | None = None
    """None until a day has left the window."""
    seed: bytes = b""
    """For a proof request's look-alikes."""

    @property
    def first(self) -> int:
        return max(0, self.today - self.rules.window)

    @property
    def window(self) -> range:
        return range(self.first, self.today)

    @property
    def positive_day(self) -> int | None:
        """That of the newest positive result in the window."""
        return max((day for day, outcome, _ in self.results if outcome == POSITIVE), default=None)

    @property
    def shared_days(self) -> list[SharedDay]:
        return [shared for link in self.links for shared in link.days]


def stamp_of(day: int, round_number: int) -> int:
    """A moment as one rising number. 0 is before every message."""
    return (day + 1) * ROUNDS_A_DAY + round_number


def day_of(stamp: int) -> int:
    return stamp // ROUNDS_A_DAY - 1


def scaled_strength(rules: Rules, shared: SharedDay) -> float:
    """The paper's λ."""
    return shared.strength * rules.strength_scale
