"""One phone's links: meeting, sealing and proving. Payloads are opaque here.

A link is known by its place, oldest first. A peer's bad bytes are dropped; a caller's mistake raises
ValueError. A frame is `address (8) | round (2) | salt (10) | ciphertext | tag (16)`.
"""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from operator import lt

from .._sodium import KEY_BYTES, TAG_BYTES, decrypt, encrypt
from . import cover, proofs, saves
from .keys import ADDRESS_BYTES, ENTROPY_BYTES, TODAY, Link, derive, frame_key
from .meeting import MOST_TOKENS, Encounter, Meetings
from .rules import ChannelRules

_SALT_BYTES = 10
HEADER_BYTES = ADDRESS_BYTES + 2 + _SALT_BYTES
ENVELOPE_BYTES = HEADER_BYTES + TAG_BYTES
_LAST_DAY = 0xFFFF - 2  # so that the stamp of tomorrow's frame fits in four bytes


class Channels:
    __slots__ = (
        "_day_key",
        "_inboxes",
        "_links",
        "_links_at_dawn",
        "_longest",
        "_meetings",
        "_pretend",
        "_rules",
        "_seed",
        "today",
    )

    def __init__(self, rules: ChannelRules, longest_payload: int) -> None:
        if not 1 <= rules.tokens <= MOST_TOKENS:
            raise ValueError(f"tokens must be 1 to {MOST_TOKENS}, not {rules.tokens}")
        if len(rules.laboratory) not in (0, KEY_BYTES) or rules.proof_links < 1:
            raise ValueError("the laboratory's key must be empty or 32 bytes, and proof_links at least 1")
        self._rules, self._longest = rules, longest_payload
        self.today = -1
        self._links: list[Link] = []
        self._links_at_dawn = 0
        self._inboxes = b""  # three addresses for each link
        self._pretend = b""  # and for each pretend link
        self._day_key = b""  # from today's entropy
        self._seed = b""  # from the first day's
        self._meetings: Meetings | None = None

    def __len__(self) -> int:
        return len(self._links)

    @property
    def links(self) -> Sequence[Link]:
        return self._links

    def next_day(self, today: int, kept: Sequence[int], entropy: bytes) -> None:
        """Move the links at places `kept` on by a day, and erase the rest. Call it for every day passed."""
        if not 0 <= today <= _LAST_DAY or self.today not in (-1, today - 1):
            raise ValueError(f"day {today} cannot follow day {self.today}")
        if not all(map(lt, [-1, *kept], [*kept, len(self._links)])):
            raise ValueError(f"the links kept must be rising places below {len(self._links)}")
        _check_entropy(entropy)
        rules, size = self._rules, cover.LINK_BYTES
        self.today, self._meetings = today, None
        self._day_key = derive(KEY_BYTES, b"day", entropy + today.to_bytes(2, "little"))
        self._seed = self._seed or derive(KEY_BYTES, b"seed", entropy)
        if rules.cover:
            ended = sorted(set(range(self._links_at_dawn)).difference(kept))
            older = b"".join([self._inboxes[size * at : size * (at + 1)] for at in ended]) + self._pretend
            new_links = sum(place >= self._links_at_dawn for place in kept)
            self._pretend = cover.next_day(older, rules.cover_links, len(kept), new_links, self._day_key)
        self._links_at_dawn = len(kept)
        self._move_on(kept)

    def _move_on(self, kept: Sequence[int]) -> None:
        self._links = [self._links[place] for place in kept]
        for link in self._links:
            link.next_day()
            if link.own_proof and not self._is_fresh(link.own_proof):
                link.own_proof = b""
            if link.checked_proof and not self._is_fresh(link.checked_proof):
                link.checked_proof = b""
        self._inboxes = _inboxes(self._links)

    def addresses(self) -> bytes:
        """All to listen on, end to end. With cover they are sorted, and today's meetings do not show."""
        if not self._rules.cover:
            return self._inboxes
        every = self._inboxes[: cover.LINK_BYTES * self._links_at_dawn] + self._pretend
        return b"".join(
            sorted([every[at : at + ADDRESS_BYTES] for at in range(0, len(every), ADDRESS_BYTES)])
        )

    def sending_addresses(self) -> bytes:
        """Where each real link sends today, end to end."""
        return b"".join([link.address(TODAY, link.side) for link in self._links])

    # Frames.

    def seal(self, round_number: int, messages: Iterable[tuple[int, bytes]]) -> list[bytes]:
        """A frame for each (link, payload). With cover, places after the links' are pretend links.

        The salt depends on the payload, so two texts get two nonces whatever has happened to the clock.
        """
        if self.today < 0 or not 0 <= round_number <= 0xFFFF:
            raise ValueError("seal needs a day to have started, and a round from 0 to 65535")
        places, messages = max(len(self._links), self._rules.cover * self._rules.cover_links), list(messages)
        for place, payload in messages:
            if len(payload) > self._longest:
                raise ValueError(f"a payload has at most {self._longest} bytes, not {len(payload)}")
            if not 0 <= place < places:
                raise ValueError(f"there is no link {place}")
        return self._sealed(round_number, messages)

    def _sealing_keys(self) -> bytes:
        """That of the salts, and that of the pretend links."""
        return derive(2 * KEY_BYTES, b"sealing", self._day_key)

    def _sealed(self, round_number: int, messages: list[tuple[int, bytes]]) -> list[bytes]:
        links, counter, frames = self._links, round_number.to_bytes(2, "little"), []
        drawn = self._sealing_keys()
        salter, pretend_key = blake2b(key=drawn[:KEY_BYTES], digest_size=_SALT_BYTES), drawn[KEY_BYTES:]
        for place, payload in messages:
            if place < len(links):
                link = links[place]
                address = link.address(TODAY, link.side)
                key = frame_key(link.generations[link.current], TODAY, link.side)
            else:
                start = cover.LINK_BYTES * (place - len(links)) + ADDRESS_BYTES * TODAY
                address, key = self._pretend[start : start + ADDRESS_BYTES], pretend_key
            salt = salter.copy()
            salt.update(address + counter + payload)
            nonce = counter + salt.digest()
            frames.append(address + nonce + encrypt(key, nonce, address, payload))
        return frames

    def open(self, frames: Iterable[bytes]) -> list[tuple[int, int, bytes]]:
        """(link, stamp, payload) for each real frame that opens. A replay opens too: its stamp tells."""
        opened = []
        for frame in frames:
            if found := self._open(frame, self._inboxes, own=False):
                opened.append(found[:3])
                if found[3]:
                    self._links[found[0]].seen_in_use(found[3])
        return opened

    def count_pretend(self, frames: Iterable[bytes]) -> int:
        """How many of these frames `open` leaves out because they came on a pretend link."""
        return sum(_find(self._pretend, frame) >= 0 for frame in frames) if self._pretend else 0

    def peek(self, frame: bytes) -> bytes | None:
        """The payload of a frame that this phone sent or was sent. Looking changes nothing."""
        outboxes = b"".join([link.addresses(link.side) for link in self._links])
        found = self._open(frame, outboxes, own=True) or self._open(frame, self._inboxes, own=False)
        return found[2] if found else None

    def _open(self, frame: bytes, addresses: bytes, own: bool) -> tuple[int, int, bytes, int] | None:
        """The link, the stamp, the payload, and the generation that opened it."""
        if not 0 <= len(frame) - ENVELOPE_BYTES <= self._longest or (at := _find(addresses, frame)) < 0:
            return None
        place, day = divmod(at, 3)
        link = self._links[place]
        sender = link.side if own else 1 - link.side
        # Oldest first: a key that two generations share is no sign that the newer is in use.
        for number, generation in enumerate(link.generations):
            payload = decrypt(frame_key(generation, day, sender), frame[8:20], frame[:8], frame[20:])
            if payload is not None:
                return place, (self.today + day) << 16 | frame[9] << 8 | frame[8], payload, number
        return None

    # Meetings.

    def meet(
        self, strengths: Sequence[float], entropy: bytes, initiates: Sequence[bool]
    ) -> list[tuple[int, bytes]]:
        """Begin an encounter for each strength, in place of any still open. Returns (encounter, frame)."""
        self._check_meeting(strengths, entropy, initiates)
        self._meetings = Meetings(self._rules, self._links, self._day_key)
        firsts = [self._meetings.begin(*each, entropy) for each in zip(strengths, initiates, strict=True)]
        return [(number, first) for number, first in enumerate(firsts) if first]

    def _check_meeting(self, strengths: Sequence[float], entropy: bytes, initiates: Sequence[bool]) -> None:
        if self.today < 0 or len(initiates) != len(strengths):
            raise ValueError("meet needs a day to have started, and to be told who initiates each encounter")
        _check_entropy(entropy)

    def converse(self, arrived: Iterable[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """Answer frames that arrived in the open encounters."""
        if self._meetings is None:
            return []
        reply = self._meetings.reply
        return [(number, answer) for number, frame in arrived if (answer := reply(number, frame))]

    def encounter(self, number: int) -> Encounter | None:
        """An open one, for tools that look inside a phone."""
        encounters = self._meetings.encounters if self._meetings else []
        return encounters[number] if 0 <= number < len(encounters) else None

    def part(self) -> list[tuple[int, float]]:
        """End the encounters. Returns (link, strength) for each link met for the first time today."""
        encounters, self._meetings = self._meetings.encounters if self._meetings else [], None
        links, known, met = self._links, len(self._links), []
        for encounter in encounters:
            if not (encounter.met and encounter.session):
                continue
            if encounter.link is None:
                met.append((len(links), encounter.strength))
                links.append(Link.first_met(encounter.session.secret, side=0 if encounter.initiates else 1))
            elif not links[encounter.link].met_today:
                met.append((encounter.link, encounter.strength))
                links[encounter.link].met_today = True
        self._inboxes += _inboxes(links[known:])
        return met

    # Proofs.

    def proof_request(self, test_day: int) -> list[bytes]:
        """The values for the laboratory to sign: always `proof_links` of them."""
        return [value for value, _ in self._request(test_day)]

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        """Keep the laboratory's answer. The links must be the same as at `proof_request`."""
        request, day = self._request(test_day), proofs.day_bytes(test_day)
        if len(signatures) != len(request):
            raise ValueError(f"{len(request)} signatures are due, not {len(signatures)}")
        answers = zip(request, signatures, strict=True)
        given = [(at, self._links[at], day + signature) for (_, at), signature in answers if at >= 0]
        if not all(proofs.is_signed(self._rules.laboratory, link, link.side, x) for _, link, x in given):
            raise ValueError("these are not the laboratory's signatures for this day and these links")
        for place, link, proof in given:
            if self._is_fresh(proof) and test_day >= proofs.day_of(link.own_proof):
                link.own_proof = proof
                self._keep_proofs(place, link)

    def proof(self, place: int) -> bytes:
        """What proves this phone's newest positive test to one contact; empty if nothing does."""
        return self._links[place].own_proof if 0 <= place < len(self._links) else b""

    def check_proof(self, place: int, proof: bytes) -> bool:
        """Whether this proves that the contact tested positive within the window."""
        if not 0 <= place < len(self._links):
            raise ValueError(f"there is no link {place}")
        link, laboratory = self._links[place], self._rules.laboratory
        if not (laboratory and len(proof) == proofs.PROOF_BYTES and self._is_fresh(proof)):
            return False
        if proof != link.checked_proof and not proofs.is_signed(laboratory, link, 1 - link.side, proof):
            return False
        link.checked_proof = proof
        self._keep_proofs(place, link)
        return True

    def _keep_proofs(self, place: int, link: Link) -> None:
        """For channels whose `_links` hands out copies."""

    def _request(self, test_day: int) -> list[tuple[bytes, int]]:
        """Each value and its link's place, which is -1 for padding."""
        if self.today < 0 or not self._rules.laboratory:
            raise ValueError("proofs need a day to have started, and a laboratory in the rules")
        count = self._rules.proof_links
        newest = list(enumerate(self._links))[-count:]
        real = [(proofs.link_value(link, link.side, test_day), place) for place, link in newest]
        padding = [(value, -1) for value in proofs.look_alikes(self._seed, test_day, count - len(real))]
        return sorted([*real, *padding], key=lambda entry: entry[0])

    def _is_fresh(self, proof: bytes) -> bool:
        """Tomorrow counts, because this phone's clock may be a day behind the laboratory's."""
        return self.today - self._rules.window <= proofs.day_of(proof) <= self.today + 1

    # Saving.

    def save(self) -> dict[str, bytes | int]:
        """Everything but the open encounters."""
        return {
            "today": self.today,
            "day_key": self._day_key,
            "seed": self._seed,
            "links": saves.pack_links(self._links),
            "links_at_dawn": self._links_at_dawn,
            "pretend": self._pretend,
        }

    @classmethod
    def restore(cls, rules: ChannelRules, longest_payload: int, saved: Mapping[str, object]) -> "Channels":
        channels = cls(rules, longest_payload)
        fields = channels.save().keys()
        if not isinstance(saved, Mapping) or saved.keys() != fields:
            raise ValueError(f"saved channels must have exactly the fields {', '.join(fields)}")
        channels.today = saves.number(saved, "today", -1, _LAST_DAY)
        started = channels.today >= 0
        channels._day_key = saves.data(saved, "day_key", KEY_BYTES if started else 0)
        channels._seed = saves.data(saved, "seed", KEY_BYTES if started else 0)
        channels._links = saves.unpack_links(saves.data(saved, "links", None if started else 0))
        channels._links_at_dawn = saves.number(saved, "links_at_dawn", 0, len(channels._links))
        pretend = max(rules.cover_links - channels._links_at_dawn, 0) if started and rules.cover else 0
        channels._pretend = saves.data(saved, "pretend", cover.LINK_BYTES * pretend)
        channels._inboxes = _inboxes(channels._links)
        return channels


def _inboxes(links: list[Link]) -> bytes:
    return b"".join([link.addresses(1 - link.side) for link in links])


def _find(addresses: bytes, frame: bytes) -> int:
    """The place of the frame's address among these, or -1."""
    address = frame[:ADDRESS_BYTES]
    at = addresses.find(address) if len(address) == ADDRESS_BYTES else -1
    while at > 0 and at % ADDRESS_BYTES:
        at = addresses.find(address, at + 1)
    return at // ADDRESS_BYTES


def _check_entropy(entropy: bytes) -> None:
    if len(entropy) != ENTROPY_BYTES:
        raise ValueError(f"entropy must be {ENTROPY_BYTES} bytes, not {len(entropy)}")
