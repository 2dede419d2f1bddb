"""A link's secrets, and how days and meetings change them.

A link has one route, and usually one generation. Each is a single `bytes`, to keep a link small:

    route       name (32) | yesterday | today | tomorrow | chain (32)     a day: two addresses (8 each)
    generation  root (32) | yesterday | today | tomorrow | chain (32)     a day: two keys (32), two tokens (4)

Of each two, the first is for what side 0 sends. A chain gives the next day and the next chain, and cannot be
run backwards. A meeting replaces the generation but not the route, so addresses never depend on how far a
broken meeting got.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import shake_256

from .._sodium import KEY_BYTES

ENTROPY_BYTES = 32
PREFIX = b"riskmesh2 "
ADDRESS_BYTES = 8
TOKEN_BYTES = 4
ROUTE_BYTES = 112
GENERATION_BYTES = 280
MOST_GENERATIONS = 3
YESTERDAY, TODAY, TOMORROW = range(3)


def derive(length: int, label: bytes, secret: bytes | bytearray) -> bytes:
    return shake_256(PREFIX + label + secret).digest(length)


def derive_each(length: int, label: bytes, secrets: Iterable[bytes | bytearray]) -> bytes:
    """End to end."""
    start = PREFIX + label
    return b"".join([shake_256(start + secret).digest(length) for secret in secrets])


def frame_key(generation: bytes, day: int, sender: int) -> bytes:
    start = 32 + 72 * day + KEY_BYTES * sender
    return generation[start : start + KEY_BYTES]


def todays_token(generation: bytes, sender: int) -> bytes:
    start = 168 + TOKEN_BYTES * sender
    return generation[start : start + TOKEN_BYTES]


def three_tokens(generation: bytes, sender: int) -> bytes:
    """Yesterday's, today's and tomorrow's."""
    days = generation[96 + TOKEN_BYTES * sender :]
    return days[:4] + days[72:76] + days[144:148]


@dataclass(slots=True)
class Link:
    side: int
    """0 on the phone that initiated the link's first meeting, and 1 on the other."""
    route: bytes
    generations: tuple[bytes, ...]
    """Oldest first. A broken meeting can leave one before the current one, and a candidate after it."""
    current: int = 0
    """The generation that this phone sends with. The contact is known to hold it."""
    met_today: bool = True
    own_proof: bytes = b""
    checked_proof: bytes = b""

    @classmethod
    def first_met(cls, session_secret: bytes, side: int) -> "Link":
        secrets = derive(ROUTE_BYTES + GENERATION_BYTES, b"link", session_secret)
        return cls(side, secrets[:ROUTE_BYTES], (secrets[ROUTE_BYTES:],))

    @property
    def name(self) -> bytes:
        return self.route[:32]

    def address(self, day: int, sender: int) -> bytes:
        start = 32 + 16 * day + ADDRESS_BYTES * sender
        return self.route[start : start + ADDRESS_BYTES]

    def addresses(self, sender: int) -> bytes:
        """Yesterday's, today's and tomorrow's."""
        days = self.route[32 + ADDRESS_BYTES * sender :]
        return days[:8] + days[16:24] + days[32:40]

    def next_day(self) -> None:
        route = self.route
        self.route = route[:32] + route[48:80] + derive(48, b"route", route[80:])
        self.generations = tuple([old[:32] + old[104:248] + _step(old[248:]) for old in self.generations])
        self.met_today = False

    def seen_in_use(self, number: int) -> None:
        """The contact sends with this generation, and never goes back: older ones can go."""
        self.generations = self.generations[number:]
        self.current = max(self.current - number, 0)

    def add_candidate(self, session_secret: bytes, contact_is_ahead: bool) -> bytes:
        """Mix a meeting into the current generation, in place of any older candidate. Returns its root."""
        new = rekeyed(self.generations[self.current], session_secret, contact_is_ahead)
        self.generations = (*self.generations[: self.current + 1], new)
        return new[:32]


def rekeyed(old: bytes | bytearray, session_secret: bytes | bytearray, contact_is_ahead: bool) -> bytes:
    """Keys change from the first day that neither phone has begun, so frames on their way still open."""
    mixed = derive(64, b"rekey", old[:32] + session_secret)
    root, chain = mixed[:32], mixed[32:]
    return root + (old[32:248] + chain if contact_is_ahead else old[32:176] + _step(chain))


def _step(chain: bytes) -> bytes:
    """A day's keys and tokens, then the next day's chain."""
    return derive(104, b"keys", chain)
