"""The people whom one rank holds, and the ways from arrays of those to answers about everybody."""

from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .ranks import Ranks

Columns = TypeVar("Columns", bound=tuple[Any, ...])
"""A named tuple of arrays of one length. A column may be None."""


class Share:
    """People `start` to `end`. An array "of the share" has a row for each of them.

    Every rank must call `whole`, `total`, `pick` and `hand_over` together.
    """

    def __init__(self, ranks: Ranks, people: int) -> None:
        self.ranks, self._bounds = ranks, ranks.bounds(people)
        self.start, self.end = map(int, self._bounds[ranks.rank : ranks.rank + 2])
        self.size, self.own = self.end - self.start, slice(self.start, self.end)
        self.is_whole = ranks.size == 1

    def holds(self, people: NDArray[np.integer]) -> NDArray[np.bool_]:
        return (self.start <= people) & (people < self.end)

    def rows(self, people: NDArray[Any]) -> NDArray[Any]:
        """Where these people, whom it holds, stand in an array of the share."""
        return people - self.start if self.start else people

    def put(self, array: NDArray[Any], people: NDArray[np.integer], values: Any) -> None:
        """`array[people] = values`, for an array of the share and those of `people` that it holds."""
        if not self.is_whole:
            held = self.holds(people)
            people, values = self.rows(people[held]), np.broadcast_to(values, len(people))[held]
        array[people] = values

    def whole(self, own: NDArray[Any]) -> NDArray[Any]:
        """Everybody's rows, from each rank's array of its share. They are many, so do not keep them."""
        if self.is_whole:
            return own
        rows = np.zeros((self._bounds[-1], *own.shape[1:]), own.dtype)
        rows[self.own] = own
        self.ranks.add_up(rows)
        return rows

    def total(self, own: Any) -> NDArray[Any]:
        """The sum of every rank's counts."""
        counts = np.array(own, ndmin=1)
        self.ranks.add_up(counts)
        return counts

    def pick(self, array: NDArray[np.integer], people: NDArray[np.integer]) -> NDArray[Any]:
        """The rows of a few people from an array of the share, whichever ranks hold them."""
        held = self.holds(people)
        rows = np.zeros((len(people), *array.shape[1:]), array.dtype)
        rows[held] = array[self.rows(people[held])]
        self.ranks.add_up(rows)
        return rows

    def hand_over(self, columns: Columns, people: NDArray[np.integer]) -> Columns:
        """Send each row to the rank of its person, and return the rows that come here."""
        if self.is_whole:
            return columns
        kind: Any = type(columns)
        order = np.argsort(people, kind="stable")
        outgoing = [
            kind(*(None if column is None else column[order[start:end]] for column in columns))
            for start, end in pairwise(people[order].searchsorted(self._bounds))
        ]
        arrived = zip(*self.ranks.exchange(outgoing), strict=True)
        return kind(*(None if parts[0] is None else np.concatenate(parts) for parts in arrived))
