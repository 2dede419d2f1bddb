"""Who has a phone, and what phones notice of the true contacts."""

import numpy as np

from ...protocol._arrays import Floats
from ...scenarios import chance
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import Contacts, World
from ..engines.base import Mask

_DB_PER_DECADE = 11.9
"""Attenuation rises by this for ten times the distance, in DP-3T's experiment 34."""
_STRONGEST = 1e6


class Sensing:
    def __init__(self, scenario: Scenario, world: World) -> None:
        self._seed, self._network, everyone = scenario.seed, scenario.network, np.arange(world.people)
        adoption = np.full(world.people, scenario.policy.adoption)
        if by_age := scenario.policy.adoption_by_age:
            if world.decades is None:
                raise InputError(
                    f"policy.adoption_by_age needs ages, which the {scenario.world.kind} world has not"
                )
            adoption *= np.array(by_age)[world.decades]
        self.users = chance.uniform(self._seed, "adoption", 0, everyone) < adoption
        self.liars = self.users & (chance.uniform(self._seed, "liars", 0, everyone) < self._network.liars)

    def off(self, day: int) -> Mask:
        if not self._network.switched_off:
            return np.zeros(len(self.users), bool)
        everyone = np.arange(len(self.users))
        return chance.uniform(self._seed, "switched off", day, everyone) < self._network.switched_off

    def noticed(self, day: int, contacts: Contacts) -> tuple[Contacts, Floats]:
        """The contacts that phones record, and the strength that each side measures."""
        on = self.users & ~self.off(day)
        if not on.all():
            contacts = contacts.where(on[contacts.first] & on[contacts.second])
        if missed := self._network.missed_encounters:
            contacts = contacts.where(chance.uniform(self._seed, "missed", day, contacts.keys()) >= missed)
        strengths = both_sides(contacts)
        if noise_db := self._network.signal_noise_db:
            from scipy.special import ndtri

            # A phone takes strength to fall with the distance it infers, and is calibrated on average.
            spread = noise_db / _DB_PER_DECADE * np.log(10)
            for side in range(2):
                error = ndtri(chance.uniform(self._seed, f"signal {side}", day, contacts.keys()))
                strengths[:, side] *= np.exp(spread * error - spread**2 / 2)
        return contacts, np.minimum(strengths, _STRONGEST, out=strengths)


def both_sides(contacts: Contacts) -> Floats:
    return np.column_stack([contacts.strength, contacts.strength])
