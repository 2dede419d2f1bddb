"""What every phone of a deployment is configured with."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._arrays import Floats, Record
from ._compiled import settings
from ._deliveries import ROUTES, Route
from ._forms import Form
from ._methods import METHODS as _METHODS
from ._methods import Method

VERSION = 1
"""The first wire protocol, which `Rules` has unless told otherwise."""
MAX_WINDOW = 120
_VERSION_1_FIELDS = 27

_RANGES = {
    "window": (1, MAX_WINDOW),
    "rounds": (0, 0xFFFF),
    "damping": (0, math.nextafter(1, 0)),
    "clip": (1, 1e60),
    "relay_limit": (1, 1e60),
    "infectiousness": (0, 1e6),
    "strength_scale": (0, 1e6),
    "reports_from": (0, 2**62),
    "tau": (0, MAX_WINDOW),
    "delta": (0, 32_000),
    "cover_links": (0, 0xFFFF),
    "threshold": (0, 1e60),
    "thresholds": (0, 1e308),
    "noise_scale": (0, 1e308),
    "version": (1, 2),
    "tokens": (1, 16_379),
    "proof_links": (1, 0xFFFF),
    "unproved_pull": (1, 1e60),
    "cover_posts": (0, 0xFFFF),
    "unrelated_symptoms": (1e-30, 1),
}
"""Of a number, or of each entry of a table. Those not listed are chances."""
_CHOICES = {"score": settings.SCORES, "delivery": tuple(ROUTES)}


@dataclass(frozen=True, eq=False)
class Rules:
    """The same for every phone. docs/protocol.md gives each field's use."""

    method: str
    messages: str
    window: int
    rounds: int = 1
    threshold: float = 0.0
    damping: float = 0.0
    clip: float = 1e60
    relay_limit: float = 1e60
    # The disease, as tables by days since infection. Short ones are continued with their last entry.
    infectiousness: tuple[float, ...] = (1.0,)
    survival: tuple[float, ...] = (1.0,)
    onset: tuple[float, ...] = (0.0,)
    reports_from: int = 0
    seed_probability: float = 0.0
    self_infection: float = 0.0
    strength_scale: float = 1.0
    recovery: float = 0.0
    tau: int = 0
    score: str = "infectious"
    delta: int = 10
    # Delivery and privacy.
    delivery: str = "bus"
    acknowledge: bool = False
    recognition: bool = True
    cover: bool = False
    cover_links: int = 0
    thresholds: tuple[float, ...] = ()
    noise_scale: float = 0.0
    noise_clip: tuple[float, ...] = (0.0, 1.0)
    # The version, and then the fields that version 1 lacks.
    version: int = VERSION
    epoch: str = "2020-01-01"
    tokens: int = 128
    laboratory: bytes = b""
    proof_links: int = 256
    unproved_push: float = 1.0
    unproved_pull: float = 1e60
    cover_posts: int = 0
    unrelated_symptoms: float = 1e-6

    def __post_init__(self) -> None:
        if self.method not in _METHODS or self.messages not in self.inference.forms:
            raise ValueError(f"{self.method!r} has no message form {self.messages!r}")
        for item in fields(self)[2:]:
            object.__setattr__(self, item.name, _checked(item.name, item.type, getattr(self, item.name)))
        low_and_high = len(self.noise_clip) == 2 and self.noise_clip[0] < self.noise_clip[1]
        demands = {
            f"{self.method} is no part of version {self.version}": self.version >= self.inference.since,
            "infectiousness needs at least one entry": self.infectiousness,
            "survival needs at least one entry, and must not rise": self.survival
            and max(np.diff(self.survival), default=0) <= 1e-12,
            "onset must sum to at most 1": sum(self.onset) <= 1 + 1e-9,
            "thresholds must be empty or three rising risks": len(self.thresholds) in (0, 3)
            and sorted(self.thresholds) == list(self.thresholds),
            "noise_clip must be a lower and a higher chance": low_and_high,
            "rounds must be 1 to 256 with a mailbox": 1 <= self.address_slots <= 256,
            "cover_posts must be 1 to cover_links with cover, and 0 without": self.version == 1
            or (self.cover <= self.cover_posts <= self.cover_links * self.cover),
            **{
                f"{item.name} is no part of version 1": getattr(self, item.name) == item.default
                for item in fields(self)[_VERSION_1_FIELDS + 1 :] * (self.version == 1)
            },
        }
        for demand, met in demands.items():
            if not met:
                raise ValueError(demand)

    def __getstate__(self) -> dict[str, Any]:
        """For pickle, without what is cached."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def as_map(self) -> dict[str, Any]:
        """As the pipe's `configure` takes them, beside the version."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "version"}
        if self.version == 1:
            return dict(list(values.items())[:_VERSION_1_FIELDS])
        return values | {"laboratory": self.laboratory.hex()}

    @classmethod
    def from_map(cls, values: dict[str, Any]) -> "Rules":
        given: dict[str, Any] = {"version": 2 if "epoch" in values else 1, **values}
        return cls(**given)

    def day_at(self, unix_seconds: float) -> int:
        """The day for `start_day`. Days begin at midnight UTC."""
        return int(unix_seconds // 86_400) - int(np.datetime64(self.epoch).astype(int))

    @cached_property
    def inference(self) -> Method:
        return _METHODS[self.method]

    @cached_property
    def form(self) -> Form:
        return self.inference.forms[self.messages]

    @cached_property
    def route(self) -> Route:
        return ROUTES[self.delivery]

    @cached_property
    def kind(self) -> int:
        return self.form.kind

    @cached_property
    def on_change(self) -> bool:
        return self.messages == "lean"

    @cached_property
    def day_by_day(self) -> bool:
        """Whether round k carries window day k alone, as in the paper's mean field."""
        return self.inference.day_by_day and self.route.immediate and not (self.on_change or self.cover_posts)

    @cached_property
    def mask_bytes(self) -> int:
        return (self.window + 7) // 8

    @cached_property
    def address_slots(self) -> int:
        """Addresses for each direction of a link in a day. Version 1's mailbox sees each only once."""
        return self.rounds if self.route.stored and self.version == 1 else 1

    @cached_property
    def keeps_mail(self) -> bool:
        """Whether a frame for a phone that is off waits until the next day."""
        return self.route.stored and self.version > 1

    def span(self, today: int) -> int:
        """Days in the window, which ends yesterday."""
        return min(today, self.window)

    def rounds_on(self, today: int) -> int:
        return self.span(today) if self.day_by_day else self.rounds

    def number_bytes(self, days: int) -> int:
        """The length of a message's numbers for so many days.

        With cover traffic it is the same for all. So it is in version 2's mailbox, which could otherwise
        match a link's two ends by their number of shared days.
        """
        padded = self.cover or self.keeps_mail
        return self.form.length((1 if self.day_by_day else self.window) if padded else days)

    @cached_property
    def record(self) -> Record:
        return settings.record_of(self)

    @cached_property
    def tables(self) -> Floats:
        return settings.tables_of(self)


def _checked(name: str, kind: Any, value: Any) -> Any:
    """A field's value as its plain type, or a ValueError that names the field."""
    if name == "epoch":
        with suppress(ValueError):
            if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
                return str(np.datetime64(str(value)))
        raise ValueError(f"epoch is {value!r}; it should be a date such as 2020-01-31")
    if kind is bytes:
        text = value.hex() if isinstance(value, bytes) else value
        if not (isinstance(text, str) and re.fullmatch("([0-9a-f]{64})?", text)):
            raise ValueError(f"{name} should be empty, or a key of 32 bytes in hexadecimal")
        return bytes.fromhex(text)
    if kind is str or kind is bool:
        choices = _CHOICES.get(name, (False, True))
        if value not in choices:
            raise ValueError(f"{name} is {value!r}; it should be {' or '.join(map(repr, choices))}")
        return kind(value)
    if kind not in (int, float):
        if not isinstance(value, tuple | list | np.ndarray):
            raise ValueError(f"{name} is {value!r}; it should be a sequence of numbers")
        return tuple(_checked(name, float, entry) for entry in value)
    least, most = _RANGES.get(name, (0, 1))
    number: Any = value if isinstance(value, Real) else math.nan
    if not least <= number <= most or (kind is int and not isinstance(number, Integral) and number % 1):
        what = "a whole number" if kind is int else "a number"
        raise ValueError(f"{name} holds {value!r}; it should be {what} from {least:g} to {most:.16g}")
    return kind(number)
