"""What the relay and the mailbox each see of the day's frames.

The relay takes the uploads, shuffles them and passes them on without the senders. The mailbox learns whom an
address belongs to from the polls. A poll's addresses are sorted and change daily, so it cannot tell which of
today's continues one of yesterday's: neither view names an address.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .parcels import Parcels

Column = NDArray[np.integer]


class Uploads(NamedTuple):
    """The relay's view, and that of a listener to a radio."""

    senders: Column
    lengths: Column
    repeats: Column


class Mail(NamedTuple):
    """The mailbox's view."""

    senders: Column | None
    """None behind a relay."""
    readers: Column
    lengths: Column
    repeats: Column


class Posts(NamedTuple):
    """The truth about all that some phones sent in a day: a row for the frames of one address and length."""

    senders: Column
    readers: Column
    """Who polls the address: the sender itself for a decoy, and -1 if nobody does."""
    lengths: Column
    repeats: Column

    def uploads(self) -> Uploads:
        return Uploads(self.senders, self.lengths, self.repeats)

    def mail(self, relay: np.random.Generator | None) -> Mail:
        """What is fetched. `relay` does the shuffling, if there is one."""
        rows = np.flatnonzero(self.readers >= 0)
        if relay is not None:
            relay.shuffle(rows)
        senders = self.senders[rows] if relay is None else None
        return Mail(senders, self.readers[rows], self.lengths[rows], self.repeats[rows])


class PostLog:
    """Gathers a day's real frames, round by round. It keeps none of their content."""

    def __init__(self) -> None:
        self._rounds: list[tuple[Column, Column, Column, Column]] = []

    def add(self, sent: Parcels) -> None:
        self._rounds.append((sent.senders, sent.receivers, sent.lengths, sent.addresses()))

    def take(self) -> Posts:
        self.add(Parcels.none())
        rounds, self._rounds = self._rounds, []
        senders, readers, lengths, addresses = map(np.concatenate, zip(*rounds, strict=True))
        order = np.lexsort((lengths, addresses))
        first = np.ones(len(order), bool)
        first[1:] = (np.diff(addresses[order]) != 0) | (np.diff(lengths[order]) != 0)
        rows = order[first]
        return Posts(senders[rows], readers[rows], lengths[rows], np.bincount(np.cumsum(first) - 1))
