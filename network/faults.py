"""What can go wrong with a message in flight.

Each draw is fixed by (seed, fault, round, sender, receiver), so the outcome does not depend on how phones
are spread over processes, and the arrays engine can lose the very same messages.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled, inlined

from .parcels import Parcels


@dataclass(frozen=True)
class Faults:
    seed: int = 0
    loss: float = 0.0
    corruption: float = 0.0
    delay: float = 0.0
    delay_rounds: int = 4
    reordering: float = 0.0
    replay: float = 0.0

    def family(self, fault: str, tick: int) -> np.uint64:
        """The key of one fault's draws in the bus's round number `tick`."""
        digest = hashlib.blake2b(f"{self.seed} {fault} {tick}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def draws(self, fault: str, tick: int, parcels: Parcels) -> NDArray[np.float64]:
        return _draws(self.family(fault, tick), parcels.senders, parcels.receivers)

    def strikes(self, fault: str, tick: int, parcels: Parcels) -> NDArray[np.bool_]:
        chance = getattr(self, fault)
        return self.draws(fault, tick, parcels) < chance if chance else np.zeros(parcels.size, bool)

    def corrupted(self, tick: int, parcels: Parcels) -> Parcels:
        """These frames, each with one bit flipped."""
        copy = parcels.packed()
        bits = (self.draws("bit", tick, copy) * 8 * copy.lengths).astype(np.int64)
        copy.data[copy.starts + bits // 8] ^= (1 << bits % 8).astype(np.uint8)
        return copy


@inlined
def pair_draw(family: np.uint64, sender: int, receiver: int) -> float:
    """A draw in [0, 1), by MurmurHash3's 64-bit finaliser."""
    mixed = family ^ (np.uint64(sender) << np.uint64(32) | np.uint64(receiver))
    for multiplier in (np.uint64(0xFF51AFD7ED558CCD), np.uint64(0xC4CEB9FE1A85EC53)):
        mixed = (mixed ^ (mixed >> np.uint64(33))) * multiplier
    return float(mixed >> np.uint64(11)) * 2.0**-53


@compiled
def _draws(
    family: np.uint64, senders: NDArray[np.int32], receivers: NDArray[np.int32]
) -> NDArray[np.float64]:
    draws = np.empty(len(senders))
    for index in range(len(senders)):
        draws[index] = pair_draw(family, senders[index], receivers[index])
    return draws
