"""A phone's state as versioned bytes, as when a mobile system stops the app.

    "RMPS" | version (1 byte) | msgpack map | BLAKE2b-128 of all before it

The map holds `rules`; the clock, as `today` and `next_round`; the book's packed records, as `person`,
`notes`, `links` and `days`; FN's `noise`; and the keys, whose names in format 2 begin with `v2.`. Encounters
in progress are not saved.

The rules are the app's configuration and are not saved; a fingerprint of them is. The checksum finds damage,
not tampering, and nothing is encrypted: the bytes belong in the app's private storage. Every length and
range is checked all the same, because kernels trust the book.
"""

from functools import lru_cache
from hashlib import blake2b
from typing import Any

import msgpack
import numpy as np

from ..protocol._book import DAY, LINK, NEVER, PERSON, ContactBook
from ..protocol._message import BAD_MSGPACK, pack
from ..protocol.custom import Strategy
from ..protocol.rules import Rules
from .phone import _AFTER_ROUNDS, LAST_DAY, Phone

FORMAT = 1
"""Of a version 1 phone, whose saves the first release can still open. A version 2 phone writes format 2."""
_NEWEST_FORMAT = 2
_MAGIC, _CHECKSUM_BYTES = b"RMPS", 16
_MOST_KEYS = 64
_ONE = 1 + 1e-9
"""A probability may pass 1 by rounding."""
_PERSON_FLAGS, _LINK_FLAGS = (
    [name for name in layout.names or () if layout[name].kind == "b"] for layout in (PERSON, LINK)
)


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
            "noise": phone.noise.astype("<f8").tobytes(),
            **phone.channels.save(),
        }
    )


def wrap(content: dict[str, Any]) -> bytes:
    save_format = _NEWEST_FORMAT if "v2.today" in content else FORMAT
    return checksummed(_MAGIC + bytes([save_format]) + pack(content))


def checksummed(body: bytes) -> bytes:
    return body + blake2b(body, digest_size=_CHECKSUM_BYTES).digest()


def unwrap(data: bytes) -> dict[str, Any]:
    body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    _require(len(body) > len(_MAGIC) and body.startswith(_MAGIC), "it is not a riskmesh phone's state")
    _require(blake2b(body, digest_size=_CHECKSUM_BYTES).digest() == checksum, "it is damaged: wrong checksum")
    _require(
        0 < body[4] <= _NEWEST_FORMAT,
        f"it has format {body[4]}, and this release reads up to {_NEWEST_FORMAT}",
    )
    try:
        content = msgpack.unpackb(body[5:], max_array_len=0, max_map_len=_MOST_KEYS)
    except BAD_MSGPACK as error:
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
    content = unwrap(data)
    if data[4] < rules.version:
        return _upgraded(rules, data, day, round_number, strategy)
    phone = Phone(rules, strategy=strategy)
    for name in ("today", "next_round"):
        _require(type(content.get(name)) is int, f"its {name} is missing")
    for name in ("rules", "person", "notes", "links", "days", "noise"):
        _require(type(content.get(name)) is bytes, f"its {name} is missing")
    _require(content["rules"] == _fingerprint(rules), "it was made under other rules")
    today, next_round = content["today"], content["next_round"]
    _require(-1 <= today <= LAST_DAY and 0 <= next_round <= _AFTER_ROUNDS, "its clock is out of range")
    _require(today <= day, f"it is from day {today}, which is after day {day}")

    notes = _array(content, "notes", np.dtype("<f8"))
    _require(notes.size == phone.book.notes.size, "its notes have the wrong length")
    people, links, days = (
        _array(content, "person", PERSON),
        _array(content, "links", LINK),
        _array(content, "days", DAY),
    )
    phone.book = ContactBook(people, notes.reshape(1, notes.size), links, days)
    phone.noise = _array(content, "noise", np.dtype("<f8"))
    phone.today, phone.next_round = today, next_round
    _check_book(phone)
    _check_numbers(phone)
    try:
        phone.channels.load(content, today, len(links), next_round == _AFTER_ROUNDS)
    except ValueError as error:
        raise DamagedSave(f"cannot restore the save: {error}") from error
    phone.silent_until = (day, min(round_number, _AFTER_ROUNDS - 1))
    phone.next_round = max(next_round, phone.silent_until[1] + 1) if today == day else _AFTER_ROUNDS
    return phone


def _upgraded(rules: Rules, data: bytes, day: int, round_number: int, strategy: Strategy | None) -> Phone:
    """A version 1 phone's state under version 2 rules: all its evidence, contact days and messages stay."""
    old = restore(_as_version_1(rules), data, day, round_number, strategy)
    phone = Phone(rules, strategy=strategy)
    for name in "book", "today", "next_round", "silent_until", "noise":
        setattr(phone, name, getattr(old, name))
    channels: Any = phone.channels
    channels.upgrade(old.channels)
    return phone


def _as_version_1(rules: Rules) -> Rules:
    fields = Rules(rules.method, rules.messages, rules.window).as_map()
    return Rules.from_map({name: getattr(rules, name) for name in fields})


def _check_book(phone: Phone) -> None:
    rules, (people, _, links, days) = phone.rules, phone.book
    _require(len(people) == 1, "it does not hold one person")
    first_link, link_count, *own_days = people[
        ["first_link", "link_count", "onset_day", "positive_day"]
    ].item()
    counts, span = links["count"].astype(np.int64), rules.span(phone.today)
    starts = np.cumsum(counts) - counts
    _require(
        (first_link, link_count, counts.sum()) == (0, len(links), len(days))
        and (counts > 0).all()
        and (links["first"] == starts).all()
        and (links["tag"] == np.arange(len(links))).all()
        and not people["off"].any(),
        "its links do not match its contact days",
    )
    slots = days["slot"].astype(np.int64)
    rising = np.diff(slots, prepend=-1) > 0
    rising[starts] = True
    newest = span if phone.next_round == _AFTER_ROUNDS else span - 1
    _require(
        rising.all() and _within(slots, 0, newest), "its contact days are out of order or outside the window"
    )
    _require(
        all(day == NEVER or phone.today - span <= day < phone.today for day in own_days),
        "its own results are outside the window",
    )
    flags = [
        records[name].view(np.uint8)
        for records, names in ((people, _PERSON_FLAGS), (links, _LINK_FLAGS))
        for name in names
    ]
    _require(np.concatenate(flags).max() <= 1, "it holds a flag that is neither true nor false")


def _check_numbers(phone: Phone) -> None:
    rules, (people, (notes,), _, days) = phone.rules, phone.book
    largest_push = rules.form.largest_push(rules.window) * _ONE
    ranges = [
        (days["strength"], 0, 1e6),
        (np.concatenate([days["heard_push"], days["told_push"]]), 0, largest_push),
        (np.concatenate([days["heard_pull"], days["told_pull"]]), 0, 1e61),
        (people["risk"], 0, _ONE if rules.inference.gives_chance else 1e12),
        (np.concatenate([people["score"], people["residual"]]), 0, 1e61),
        (phone.noise, -10, 10),
    ]
    _require(all(_within(*limits) for limits in ranges), "it holds a number out of range")
    _require(rules.inference.valid_notes(notes), "its own evidence is out of range, or does not sum to 1")
    _require(
        len(phone.noise) == (rules.window if rules.noise_scale and phone.today >= 0 else 0),
        "its noise is cut",
    )


def _within(values: np.ndarray, least: float, most: float) -> bool:
    """NaN never is."""
    return not len(values) or bool(least <= values.min() and values.max() <= most)


def _array(content: dict[str, Any], name: str, layout: np.dtype[Any]) -> np.ndarray:
    _require(len(content[name]) % layout.itemsize == 0, f"its {name} are cut short")
    return np.frombuffer(content[name], layout).copy()


@lru_cache(maxsize=16)
def _fingerprint(rules: Rules) -> bytes:
    """Of the rules that give the state its shape. An update of the app may change the others."""
    shape = [rules.method, rules.kind, rules.window, rules.address_slots, rules.recognition]
    shape += [rules.cover and rules.cover_links, rules.noise_scale > 0]
    return pack(shape if rules.version == 1 else [*shape, rules.version, rules.epoch])


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise DamagedSave(f"cannot restore the save: {problem}")
