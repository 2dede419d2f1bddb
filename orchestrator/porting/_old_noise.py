"""FN's private score as version 1 first had it, which a port may still follow.

Its noise is drawn afresh every day and is not folded into the prior, so averaging removes it.
"""

from dataclasses import replace
from typing import Any

from ...device.phone import Phone
from ...protocol._operations import NOTHING
from ...protocol._private_score import normal_draws
from ...protocol.rules import Rules
from .host import Server

NOTE = (
    "its FN noise is the old one, drawn afresh every day, which does not keep the score private; "
    "see Factorised neighbours in docs/protocol.md"
)


class _Phone(Phone):
    def start_day(self, day: int, entropy: bytes) -> bytes:
        rules, self.noise = self.rules, NOTHING
        self.rules = replace(rules, noise_scale=0.0)
        addresses = super().start_day(day, entropy)
        self.rules, self.noise = rules, normal_draws(entropy, rules.window)
        return addresses


class OldNoise(Server):
    def _create(self, rules: Rules) -> Any:
        return _Phone(rules)
