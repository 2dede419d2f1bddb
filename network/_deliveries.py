"""The ways in which a message can reach a past contact. `protocol._deliveries` has the phone's side."""

import numpy as np
from numpy.typing import NDArray

from .meter import Meter
from .pairs import PairTable
from .parcels import Parcels


class Delivery:
    """The paper's bus: any recent contact is reachable, at once."""

    has_server = False

    def rounds(self, wanted: int, polls_per_day: int) -> int:
        return wanted

    def reaches(self, sent: Parcels, pairs: PairTable, day: int) -> NDArray[np.bool_] | bool:
        return True

    def count_upkeep(self, meter: Meter, addresses: NDArray[np.integer], rounds: int) -> None:
        """What phones that listen on so many addresses pay in a day, apart from their messages."""


class Proximity(Delivery):
    def rounds(self, wanted: int, polls_per_day: int) -> int:
        return 1

    def reaches(self, sent: Parcels, pairs: PairTable, day: int) -> NDArray[np.bool_]:
        met = np.append(pairs.last_met, -2)[pairs.places(sent.senders, sent.receivers)]
        return (met == day - 1) | (sent.senders == sent.receivers)


class Mailbox(Delivery):
    has_server = True

    def rounds(self, wanted: int, polls_per_day: int) -> int:
        return polls_per_day

    def count_upkeep(self, meter: Meter, addresses: NDArray[np.integer], rounds: int) -> None:
        meter.count_polls(addresses, rounds)


DELIVERIES = {"bus": Delivery(), "proximity": Proximity(), "mailbox": Mailbox()}
