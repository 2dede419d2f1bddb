"""A phone's side of its encounters. Strangers and acquaintances send the same lengths.

    1 ->  Noise's first message
    2 <-  Noise's second; the rest travel in its channel
    3 ->  a token for each link, padded       without recognition: empty, and the last message
    4 <-  answer: two MACs, or noise          the initiator now holds the link's next generation
    5 ->  confirmation: a MAC, or noise       the responder switches to it, and has met
    6 <-  acknowledgement                     the initiator switches, erases the old one, and has met
    7 ->  farewell                            the responder erases the old one

Anyone can collect tokens and replay them, so no link changes until a MAC has been checked.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from hmac import compare_digest

from .._sodium import KEY_BYTES, TAG_BYTES
from . import noise
from .keys import TOKEN_BYTES, TOMORROW, YESTERDAY, Link, derive, three_tokens, todays_token
from .rules import ChannelRules

MOST_TOKENS = (noise.LONGEST_MESSAGE - TAG_BYTES) // TOKEN_BYTES
MESSAGES = ("hello", "reply", "tokens", "answer", "confirmation", "acknowledgement", "farewell")
MAC_BYTES = 16
_MATCHES = 2
ANSWER_LABEL, CONFIRM_LABEL = b"riskmesh2 answer", b"riskmesh2 confirm"
# Flags, hidden in the last byte of a MAC.
REKEY, RESPONDER_IS_AHEAD = 1, 2


def prologue(rules: ChannelRules) -> bytes:
    return b"riskmesh2 " + rules.epoch.encode()


def token_count(rules: ChannelRules, links: int) -> int:
    """How many tokens a phone with so many links sends."""
    return rules.tokens * min(max(-(-links // rules.tokens), 1), MOST_TOKENS // rules.tokens)


def meeting_lengths(rules: ChannelRules, initiator_links: int) -> tuple[list[int], list[int]]:
    """The lengths that the initiator sends, and those that the responder does. Links count as at `meet`."""
    if not rules.recognition:
        return [KEY_BYTES, TAG_BYTES], [KEY_BYTES + TAG_BYTES]
    tokens = TOKEN_BYTES * token_count(rules, initiator_links)
    return (
        [KEY_BYTES, tokens + TAG_BYTES, MAC_BYTES + TAG_BYTES, TAG_BYTES],
        [KEY_BYTES + TAG_BYTES, _MATCHES * MAC_BYTES + TAG_BYTES, 1 + TAG_BYTES],
    )


@dataclass(slots=True)
class Encounter:
    strength: float
    initiates: bool
    secret_key: bytes
    filler: bytes
    """Sent in place of a MAC."""
    first: bytes = b""
    session: noise.Session | None = None
    expects: "Callable[[Meetings, Encounter, noise.Session, bytes], bytes | None] | None" = None
    """What handles the next payload in the channel, and returns the reply."""
    matches: Sequence[tuple[int, int, bytes]] = ()
    """The responder's (link, day, token) for each MAC in its answer."""
    link: int | None = None
    """The link that was recognised."""
    new_root: bytes = b""
    met: bool = False


class Meetings:
    """One batch of encounters, numbered from 0."""

    def __init__(self, rules: ChannelRules, links: list[Link], day_key: bytes) -> None:
        self._rules, self._links, self._day_key = rules, links, day_key
        self._prologue = prologue(rules)
        # A generation erased during the batch must still be recognised, or its link would be made twice.
        self._at_start = [link.generations for link in links]
        self._claims: dict[int, Encounter] = {}
        self.encounters: list[Encounter] = []

    def begin(self, strength: float, initiates: bool, entropy: bytes) -> bytes | None:
        """Add an encounter. Returns its first message, if this phone initiates."""
        drawn = derive(64, b"encounter", entropy + len(self.encounters).to_bytes(4, "little"))
        encounter = Encounter(strength, initiates, secret_key=drawn[:32], filler=drawn[32:])
        self.encounters.append(encounter)
        if not initiates:
            return None
        encounter.first = noise.initiate(encounter.secret_key)
        return encounter.first

    def reply(self, number: int, frame: bytes) -> bytes | None:
        """Frames that are out of turn or malformed get no reply."""
        if not 0 <= number < len(self.encounters):
            return None
        encounter = self.encounters[number]
        session = encounter.session
        if session is None:
            return self._finish(encounter, frame) if encounter.initiates else self._respond(encounter, frame)
        if encounter.expects is None or (payload := session.read(frame)) is None:
            return None
        handle, encounter.expects = encounter.expects, None
        reply = handle(self, encounter, session, payload)
        return None if reply is None else session.write(reply)

    # The initiator.

    def _finish(self, encounter: Encounter, frame: bytes) -> bytes | None:
        if len(frame) != KEY_BYTES + TAG_BYTES:
            return None
        finished = noise.finish(self._prologue, encounter.secret_key, encounter.first, frame)
        if finished is None:
            return None
        encounter.session, encounter.secret_key = finished[0], b""
        if not self._rules.recognition:
            encounter.met = True
            return encounter.session.write(b"")
        encounter.expects = Meetings._take_answer
        return encounter.session.write(self._padded_tokens)

    def _take_answer(self, encounter: Encounter, session: noise.Session, answer: bytes) -> bytes | None:
        if len(answer) != _MATCHES * MAC_BYTES:
            return None
        encounter.expects = Meetings._take_acknowledgement
        # Naming the link would tell whoever replays tokens that one matched, so every link is tried.
        start = ANSWER_LABEL + session.handshake_hash
        offered = {answer[:15]: answer[15], answer[16:31]: answer[31]}  # each MAC, and its flags
        found = [
            (place, generation, mac)
            for place, own in enumerate(self._own_tokens)
            for generation in self._known(place)
            if (mac := _mac(start, generation, own))[:15] in offered
        ]
        if not found:
            return encounter.filler[:MAC_BYTES]
        place, generation, mac = found[-1]
        encounter.link, link, flags = place, self._links[place], offered[mac[:15]] ^ mac[15]
        if generation in link.generations:
            link.seen_in_use(link.generations.index(generation))
        rekey = self._claim(place, encounter) and bool(flags & REKEY)
        if rekey:
            encounter.new_root = link.add_candidate(session.secret, bool(flags & RESPONDER_IS_AHEAD))
        mac = _mac(
            CONFIRM_LABEL + session.handshake_hash, link.generations[link.current], self._own_tokens[place]
        )
        return _flagged(mac, REKEY * rekey)

    def _take_acknowledgement(self, encounter: Encounter, _: noise.Session, known: bytes) -> bytes | None:
        if known not in (b"\0", b"\1"):
            return None
        if known == b"\0":
            encounter.link = None
        self._settle(encounter)
        encounter.met = True
        return b""

    # The responder.

    def _respond(self, encounter: Encounter, frame: bytes) -> bytes | None:
        if len(frame) != KEY_BYTES:
            return None
        responded = noise.respond(self._prologue, encounter.secret_key, frame)
        if responded is None:
            return None
        encounter.session, encounter.secret_key = responded[0], b""
        encounter.expects = Meetings._take_tokens
        return responded[1]

    def _take_tokens(self, encounter: Encounter, session: noise.Session, tokens: bytes) -> bytes | None:
        if not self._rules.recognition:
            encounter.met = not tokens
            return None
        if not tokens or len(tokens) % (TOKEN_BYTES * self._rules.tokens):
            return None
        encounter.matches, encounter.expects = self._match(tokens), Meetings._take_confirmation
        answer = b""
        for place, day, matched in encounter.matches:
            link = self._links[place]
            mac = _mac(ANSWER_LABEL + session.handshake_hash, link.generations[link.current], matched)
            flags = REKEY * self._claim(place, encounter) | RESPONDER_IS_AHEAD * (day == YESTERDAY)
            answer += _flagged(mac, flags)
        return answer + encounter.filler[len(answer) :]

    def _take_confirmation(self, encounter: Encounter, session: noise.Session, given: bytes) -> bytes | None:
        if len(given) != MAC_BYTES:
            return None
        encounter.met, encounter.expects = True, Meetings._take_farewell
        for place, day, matched in encounter.matches:
            for generation in self._known(place):
                mac = _mac(CONFIRM_LABEL + session.handshake_hash, generation, matched)
                if not compare_digest(mac[:15], given[:15]):
                    continue
                encounter.link, link = place, self._links[place]
                if generation in link.generations:
                    link.seen_in_use(link.generations.index(generation))
                    if (mac[15] ^ given[15]) & REKEY and self._claim(place, encounter):
                        link.seen_in_use(link.current)
                        encounter.new_root = link.add_candidate(session.secret, day == TOMORROW)
                        link.current += 1
                return b"\1"
        return b"\0"

    def _take_farewell(self, encounter: Encounter, _: noise.Session, farewell: bytes) -> None:
        if not farewell:
            self._settle(encounter)

    # Both.

    def _known(self, place: int) -> tuple[bytes, ...]:
        before, now = self._at_start[place], self._links[place].generations
        return now if now is before else before + now

    def _claim(self, place: int, encounter: Encounter) -> bool:
        """One encounter in a batch may re-key a link: two could leave the phones on different keys."""
        return self._claims.setdefault(place, encounter) is encounter

    def _settle(self, encounter: Encounter) -> None:
        """The contact has switched to the generation that this encounter made."""
        if encounter.link is not None:
            link = self._links[encounter.link]
            if link.generations[-1][:32] == encounter.new_root:
                link.seen_in_use(len(link.generations) - 1)

    @cached_property
    def _own_tokens(self) -> list[bytes]:
        return [todays_token(link.generations[link.current], link.side) for link in self._links]

    @cached_property
    def _padded_tokens(self) -> bytes:
        """The padding is the same all day, or two meetings would show which tokens are real."""
        count = token_count(self._rules, len(self._links))
        real = self._own_tokens[-count:]
        padding = derive(TOKEN_BYTES * (count - len(real)), b"padding", self._day_key)
        return struct.pack(f">{count}I", *sorted(_numbers(b"".join(real) + padding)))

    @cached_property
    def _expected(self) -> tuple[list[int], tuple[int, ...], frozenset[int]]:
        """Each generation's link; three days of the contact's tokens for each; and those as a set."""
        places = [place for place, held in enumerate(self._at_start) for _ in held]
        tokens = [
            three_tokens(generation, 1 - link.side)
            for link, held in zip(self._links, self._at_start, strict=True)
            for generation in held
        ]
        numbers = _numbers(b"".join(tokens))
        return places, numbers, frozenset(numbers)

    def _match(self, tokens: bytes) -> list[tuple[int, int, bytes]]:
        """The newest links that these tokens may stand for. Tokens are short, so one can match by chance."""
        places, expected, as_set = self._expected
        hits = as_set.intersection(_numbers(tokens))
        if not hits:
            return []
        matches = {
            (places[at // 3], at % 3, number.to_bytes(TOKEN_BYTES, "big"))
            for at, number in enumerate(expected)
            if number in hits
        }
        return sorted(matches, reverse=True)[:_MATCHES]


def _mac(start: bytes, generation: bytes, initiators_token: bytes) -> bytes:
    """The token stands for the initiator's day, on which the two must agree to re-key."""
    return blake2b(start + generation[:32] + initiators_token, digest_size=MAC_BYTES).digest()


def _flagged(mac: bytes, flags: int) -> bytes:
    return mac[:15] + bytes([mac[15] ^ flags])


def _numbers(tokens: bytes) -> tuple[int, ...]:
    """Tokens sort and compare fastest as integers."""
    return struct.unpack(f">{len(tokens) // TOKEN_BYTES}I", tokens)
