"""A phone's state as versioned bytes, as when a mobile system stops the app.

    "RMPS" | version (1 byte) | msgpack map | BLAKE2b-128 of all before it

The rules are the app's configuration and are not saved; a fingerprint of them is. The checksum finds damage,
not tampering, and nothing is encrypted: the bytes belong in the app's private storage. Every length and
range is checked all the same, because kernels trust the book.
"""

from dataclasses import fields
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import msgpack
import numpy as np

from ..protocol import wire
from ..protocol.book import DAY, LINK, NEVER, PERSON, Book
from ..protocol.custom import Strategy
from ..protocol.keys import ADDRESS_BYTES, BEACON_BYTES, CHAIN_BYTES, KEY_BYTES
from ..protocol.rules import Rules
from ..protocol.sealing import GREETING_ROUND
from .keyring import Keyring
from .meeting import Identity
from .phone import LAST_DAY, Phone

FORMAT = 1
_MAGIC, _CHECKSUM_BYTES = b"RMPS", 16
_KEYRING = [item.name for item in fields(Keyring) if item.name != "slots"]
_IDENTITY = [item.name for item in fields(Identity)]


class DamagedSave(ValueError):
    """The bytes are not a save that this phone can use."""


def save(phone: Phone) -> bytes:
    """Everything but encounters in progress."""
    book = phone.book
    return wrap(
        {
            "rules": _fingerprint(phone.rules),
            "today": phone.today,
            "next_round": phone.next_round,
            "person": book.people.tobytes(),
            "notes": book.notes.astype("<f8").tobytes(),
            "links": book.links.tobytes(),
            "days": book.days.tobytes(),
            "cover_key": phone.cover_key,
            "decoys": phone.decoys,
            "noise": phone.noise.astype("<f8").tobytes(),
            **{name: getattr(phone.keyring, name) for name in _KEYRING},
            **{name: getattr(phone.identity, name) for name in _IDENTITY},
        }
    )


def wrap(content: dict[str, Any]) -> bytes:
    body = _MAGIC + bytes([FORMAT]) + wire.pack(content)
    return body + blake2b(body, digest_size=_CHECKSUM_BYTES).digest()


def unwrap(data: bytes) -> dict[str, Any]:
    body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    _require(len(body) > len(_MAGIC) and body.startswith(_MAGIC), "it is not a riskmesh phone's state")
    _require(blake2b(body, digest_size=_CHECKSUM_BYTES).digest() == checksum, "it is damaged: wrong checksum")
    _require(body[4] == FORMAT, f"it has format {body[4]}, and this release reads format {FORMAT}")
    try:
        content = msgpack.unpackb(body[5:])
    except wire.BAD_MSGPACK as error:
        raise DamagedSave("cannot restore the save: its msgpack is malformed") from error
    _require(isinstance(content, dict), "it holds no map")
    return content


def restore(
    rules: Rules, data: bytes, day: int, round_number: int, strategy: Strategy | None = None
) -> Phone:
    """The saved phone, with the clock at `day` and `round_number`.

    It may have sent more after it saved, so it stays silent up to that moment, and no nonce is used twice.
    A round of -1 says that none has begun on that day. If `day` is later than the save's, call `start_day`.
    """
    content, phone = unwrap(data), Phone(rules, strategy=strategy)
    for name in ("today", "next_round"):
        _require(type(content.get(name)) is int, f"its {name} is missing")
    for name in (
        "rules",
        "person",
        "notes",
        "links",
        "days",
        "cover_key",
        "decoys",
        "noise",
        *_KEYRING,
        *_IDENTITY,
    ):
        _require(type(content.get(name)) is bytes, f"its {name} is missing")
    _require(content["rules"] == _fingerprint(rules), "it was made under other rules")
    today, next_round = content["today"], content["next_round"]
    _require(-1 <= today <= LAST_DAY and 0 <= next_round <= GREETING_ROUND, "its clock is out of range")
    _require(today <= day, f"it is from day {today}, which is after day {day}")

    notes = _array(content, "notes", np.dtype("<f8"))
    _require(notes.size == phone.book.notes.size, "its notes have the wrong length")
    people, links, days = (
        _array(content, "person", PERSON),
        _array(content, "links", LINK),
        _array(content, "days", DAY),
    )
    phone.book = Book(people, notes.reshape(1, notes.size), links, days)
    phone.keyring = Keyring(rules.address_slots, **{name: content[name] for name in _KEYRING})
    phone.identity = Identity(**{name: content[name] for name in _IDENTITY})
    phone.cover_key, phone.decoys = content["cover_key"], content["decoys"]
    phone.noise = _array(content, "noise", np.dtype("<f8"))
    phone.today, phone.next_round = today, next_round
    _check_book(phone)
    _check_keys(phone)
    phone.silent_until = (day, min(round_number, GREETING_ROUND - 1))
    phone.next_round = max(next_round, phone.silent_until[1] + 1) if today == day else GREETING_ROUND
    return phone


def _check_book(phone: Phone) -> None:
    rules, (people, notes, links, days) = phone.rules, phone.book
    _require(len(people) == 1, "it does not hold one person")
    first_link, link_count, *own_days = people[
        ["first_link", "link_count", "onset_day", "positive_day"]
    ].item()
    counts, span = links["count"].astype(np.int64), rules.span(phone.today)
    starts = np.cumsum(counts) - counts
    _require(
        (first_link, link_count, counts.sum()) == (0, len(links), len(days))
        and counts.all()
        and (links["first"] == starts).all()
        and (links["tag"] == np.arange(len(links))).all()
        and not people["off"].any(),
        "its links do not match its contact days",
    )
    slots = days["slot"].astype(np.int64)
    rising = np.diff(slots, prepend=-1) > 0
    rising[starts] = True
    newest = span if phone.next_round == GREETING_ROUND else span - 1
    _require(
        rising.all() and (slots <= newest).all(), "its contact days are out of order or outside the window"
    )
    _require(
        all(day == NEVER or phone.today - span <= day < phone.today for day in own_days),
        "its own results are outside the window",
    )
    numbers = np.concatenate([notes[0], *(days[name] for name in (DAY.names or ())[:5])])
    scores = np.concatenate([people["risk"], people["score"], people["residual"], phone.noise])
    _require(
        ((numbers >= 0) & (numbers <= 1e61)).all() and np.isfinite(scores).all(),
        "it holds a number out of range",
    )
    _require(
        len(phone.noise) == (rules.window if rules.noise_scale and phone.today >= 0 else 0),
        "its noise is cut",
    )


def _check_keys(phone: Phone) -> None:
    rules, ring, identity, links = phone.rules, phone.keyring, phone.identity, len(phone.book.links)
    width, started = ADDRESS_BYTES * ring.slots, phone.today >= 0
    derived, old = len(ring.send_keys) // KEY_BYTES, len(ring.old_receive_keys) // KEY_BYTES
    lengths = [
        (ring.secrets, KEY_BYTES * links),
        (ring.lower, links),
        (ring.chains, CHAIN_BYTES * links * rules.recognition),
        (ring.beacons, BEACON_BYTES * derived * rules.recognition),
        (ring.send_keys, KEY_BYTES * derived),
        (ring.receive_keys, KEY_BYTES * derived),
        (ring.send_addresses, width * derived),
        (ring.receive_addresses, width * derived),
        (ring.old_receive_keys, KEY_BYTES * old),
        (ring.old_receive_addresses, width * old),
        (identity.secret_key, KEY_BYTES * started),
        (identity.public_key, KEY_BYTES * bool(identity.public_key)),
        (identity.beacon, BEACON_BYTES * (started and rules.recognition)),
        (identity.chain, CHAIN_BYTES * (started and rules.recognition)),
        (phone.decoys, width * max(rules.cover_links - derived, 0) * (started and rules.cover)),
    ]
    complete = derived == links or phone.next_round == GREETING_ROUND
    _require(
        old <= derived <= links and complete and all(len(value) == length for value, length in lengths),
        "its keys do not match its links",
    )


def _array(content: dict[str, Any], name: str, layout: np.dtype[Any]) -> np.ndarray:
    _require(len(content[name]) % layout.itemsize == 0, f"its {name} are cut short")
    return np.frombuffer(content[name], layout).copy()


@lru_cache(maxsize=16)
def _fingerprint(rules: Rules) -> bytes:
    """Of the rules that give the state its shape. An update of the app may change the others."""
    shape = [rules.method, rules.kind, rules.window, rules.address_slots, rules.recognition]
    return wire.pack([*shape, rules.cover and rules.cover_links, rules.noise_scale > 0])


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise DamagedSave(f"cannot restore the save: {problem}")
