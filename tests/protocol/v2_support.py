"""Version 2 channels wired together by hand."""

import itertools
import warnings
from dataclasses import dataclass
from hashlib import sha256

from noise.connection import Keypair, NoiseConnection

from riskmesh.protocol._v2 import proofs, saves
from riskmesh.protocol._v2.channels import Channels

LONGEST = 64
LABORATORY, SIGNING_KEY = proofs.laboratory_keys(bytes(range(32)))
MESSAGES = 7


@dataclass(frozen=True)
class Settings:
    window: int = 5
    recognition: bool = True
    cover: bool = False
    cover_links: int = 0
    epoch: str = "2024-01-01"
    tokens: int = 8
    laboratory: bytes = LABORATORY
    proof_links: int = 4


def entropy(*names):
    return sha256(repr(names).encode()).digest()


class Handset:
    """Channels, with entropy that follows from a name."""

    def __init__(self, name, day=0, **settings):
        self.name, self.rules, self._draws = name, Settings(**settings), itertools.count()
        self.channels = Channels(self.rules, LONGEST)
        self.channels.next_day(day, [], self.entropy())

    def entropy(self):
        return entropy(self.name, next(self._draws))

    def next_day(self, kept=None):
        kept = range(len(self.channels)) if kept is None else kept
        self.channels.next_day(self.channels.today + 1, list(kept), self.entropy())

    def meet(self, *initiates):
        return self.channels.meet([1.0] * len(initiates), self.entropy(), initiates)

    def reload(self):
        self.channels = Channels.restore(self.rules, LONGEST, self.channels.save())

    def copy(self):
        other = Handset(self.name + " copy", **vars(self.rules))
        other.channels = Channels.restore(self.rules, LONGEST, self.channels.save())
        return other

    def generations(self):
        return [len(link.generations) for link in saves.unpack_links(self.channels.save()["links"])]


def talk(a, b, delivered=MESSAGES):
    """`a` initiates, and only so many messages arrive. Returns all that were sent."""
    flying, sent = a.meet(True) + b.meet(False), []
    for number in itertools.count():
        sent += [frame for _, frame in flying]
        if not flying or number == delivered:
            return sent
        flying = (a if number % 2 else b).channels.converse(flying)


def meet(a, b, delivered=MESSAGES):
    """The links that each phone records."""
    talk(a, b, delivered)
    return tuple([link for link, _ in phone.channels.part()] for phone in (a, b))


def pair(**settings):
    """Two phones that met yesterday."""
    a, b = Handset("a", **settings), Handset("b", **settings)
    meet(a, b)
    next_day(a, b)
    return a, b


def next_day(*phones):
    for phone in phones:
        phone.next_day()


def pieces(data, width=8):
    return [data[at : at + width] for at in range(0, len(data), width)]


def reaches(a, b, link=0):
    (frame,) = a.channels.seal(3, [(link, b"text")])
    opened = b.channels.open([frame])
    return frame[:8] in pieces(b.channels.addresses()) and [text for _, _, text in opened] == [b"text"]


def outsider(initiates, key=bytes(range(1, 33))):
    """An independent implementation of Noise, ready for a handshake."""
    peer = NoiseConnection.from_name(b"Noise_NN_25519_ChaChaPoly_BLAKE2b")
    peer.set_as_initiator() if initiates else peer.set_as_responder()
    peer.set_prologue(b"riskmesh2 2024-01-01")
    peer.set_keypair_from_private_bytes(Keypair.EPHEMERAL, key)
    with warnings.catch_warnings(action="ignore"):  # of the fixed key
        peer.start_handshake()
    return peer


def say(phone, frame):
    """The phone's reply in its encounter 0, if any."""
    replies = phone.channels.converse([(0, bytes(frame))])
    return replies[0][1] if replies else None


def called_by(phone):
    """An outsider's channel to a phone that initiates, and the tokens that it is sent."""
    peer = outsider(initiates=False)
    peer.read_message(phone.meet(True)[0][1])
    second = peer.write_message()
    return peer, peer.decrypt(say(phone, second))


def calling(phone):
    """An outsider's channel to a phone that responds."""
    peer = outsider(initiates=True)
    phone.meet(False)
    peer.read_message(say(phone, peer.write_message()))
    return peer
