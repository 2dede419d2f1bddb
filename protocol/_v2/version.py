"""What the compiled phone and the simulator need beside `channels.Channels`, which knows no payloads:
pretend links' messages, the lengths of meetings, and the step from version 1. See `_versions.Channels`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import Integers
from .._message import blank, longest_payload, pack
from .._v1.channels import Channels as Version1
from ..rules import Rules
from . import cover
from .channels import ENVELOPE_BYTES, Channels
from .keys import Link
from .meeting import meeting_lengths


class Version2(Channels):
    __slots__ = ("rules",)
    envelope_bytes: ClassVar[int] = ENVELOPE_BYTES
    days_heard: ClassVar[int] = 3

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules, longest_payload(rules))
        self.rules = rules

    @staticmethod
    def meeting_kinds(rules: Rules, recognised: NDArray[np.bool_], initiator_links: Integers) -> Integers:
        return -(-initiator_links // rules.tokens)

    @staticmethod
    def meeting_lengths(rules: Rules, kind: int) -> tuple[list[int], list[int]]:
        return meeting_lengths(rules, kind * rules.tokens)

    def seal(self, round_number: int, messages: Iterable[tuple[int, bytes]]) -> list[bytes]:
        """With cover, pretend links fill the round, and the order of the frames says nothing."""
        if not (rules := self.rules).cover:
            return super().seal(round_number, messages)
        real, bare = list(messages), pack(blank(rules, bytes(rules.mask_bytes), bytes(rules.number_bytes(0))))
        turns = cover.pretend_turns(
            len(self), rules.cover_links, rules.cover_posts, self.today + round_number
        )
        decoys = [(place, bare) for place in turns[: rules.cover_posts - len(real)]]
        return sorted(super().seal(round_number, real + decoys))

    def without_decoys(self, frames: list[bytes]) -> list[bytes]:
        return [frame for frame in frames if not self.count_pretend([frame])] if self.rules.cover else frames

    def shown_proof(self) -> bytes:
        return next((link.checked_proof for link in self._links if link.checked_proof), b"")

    def upgrade(self, old: Version1) -> None:
        """Take over a version 1 phone's links. One lives on if both ends' saves are from the same day."""
        ring, entropy = old.keyring, old.identity.secret_key
        if old.today < 0:
            return
        self.next_day(old.today, [], entropy)
        self._links = [
            Link.first_met(b"upgrade" + ring.secrets[32 * place : 32 * place + 32], side=0 if lower else 1)
            for place, lower in enumerate(ring.lower)
        ]
        for link in self._links:
            link.met_today = False  # the contact book knows
        self._links_at_dawn = len(ring.send_keys) // 32
        self._inboxes = b"".join([link.addresses(1 - link.side) for link in self._links])
        self._pretend = self._pretend[cover.LINK_BYTES * self._links_at_dawn :]

    def load(self, saved: Mapping[str, Any], today: int, links: int, has_met: bool) -> None:
        own = {name.removeprefix("v2."): saved.get(name) for name in self.save()}
        restored = Channels.restore(self.rules, self._longest, own)
        for name in Channels.__slots__:
            setattr(self, name, getattr(restored, name))
        if (self.today, len(self)) != (today, links) or (self._links_at_dawn < links and not has_met):
            raise ValueError("its keys do not match its links")

    def save(self) -> dict[str, bytes | int]:
        return {f"v2.{name}": value for name, value in super().save().items()}
