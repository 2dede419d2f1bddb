"""Arrays whose rows lie on all the ranks. They are saved and read a part at a time, so no rank holds one."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ...network._share import Share
from ...network.ranks import Ranks


class Spread:
    """Every rank's `own` rows, end to end. Every rank must make it, and go through `parts`."""

    def __init__(self, ranks: Ranks, own: NDArray[Any]) -> None:
        self._ranks, self._own = ranks, own
        self.shape, self.dtype = (sum(ranks.everyone(len(own))), *own.shape[1:]), own.dtype

    def parts(self) -> Iterator[NDArray[Any]]:
        """On rank 0; elsewhere there are none."""
        return self._ranks._in_turn(self._own)

    def whole(self) -> NDArray[Any]:
        return np.concatenate([self._own[:0], *self.parts()])


Saved = NDArray[Any] | Spread


def spread_over(ranks: Ranks, own: NDArray[Any]) -> Saved:
    return own if ranks.size == 1 else Spread(ranks, own)


@runtime_checkable
class _OnDisk(Protocol):
    def chunks(self, name: str) -> Iterator[NDArray[Any]]: ...


def chunks(state: Mapping[str, NDArray[Any]], name: str) -> Iterator[NDArray[Any]]:
    """A saved array, some rows at a time. There is at least one chunk."""
    return state.chunks(name) if isinstance(state, _OnDisk) else iter([state[name]])


def rows_at(state: Mapping[str, NDArray[Any]], name: str, rows: NDArray[np.integer]) -> NDArray[Any]:
    """`state[name][rows]`, for rows that rise."""
    found, start = [], 0
    for chunk in chunks(state, name):
        low, high = rows.searchsorted([start, start + len(chunk)])
        found.append(chunk[rows[low:high] - start])
        start += len(chunk)
    if len(rows) and rows[-1] >= start:
        raise ValueError(f"{name} is too short")
    return np.concatenate(found)


def stretches_at(
    state: Mapping[str, NDArray[Any]], name: str, starts: NDArray[np.integer], ends: NDArray[np.integer]
) -> NDArray[Any]:
    """Each `state[name][start:end]`, end to end, for stretches that rise and do not overlap."""
    found, at = [], 0
    for chunk in chunks(state, name):
        inside = slice(ends.searchsorted(at, "right"), starts.searchsorted(at + len(chunk)))
        cuts = zip(np.maximum(starts[inside] - at, 0).tolist(), (ends[inside] - at).tolist(), strict=True)
        found.append(np.concatenate([chunk[:0], *(chunk[start:end] for start, end in cuts)]))
        at += len(chunk)
    if len(ends) and ends[-1] > at:
        raise ValueError(f"{name} is too short")
    return np.concatenate(found)


def rows_where(marks: Iterator[NDArray[np.bool_]]) -> NDArray[np.intp]:
    """`np.flatnonzero` of a mask that comes in chunks."""
    found, start = [], 0
    for chunk in marks:
        found.append(start + np.flatnonzero(chunk))
        start += len(chunk)
    return np.concatenate(found)


def own_rows(state: Mapping[str, NDArray[Any]], name: str, share: Share) -> NDArray[Any]:
    """The share's part of a saved array that has a row for each person."""
    return state[name].copy() if share.is_whole else rows_at(state, name, np.arange(share.start, share.end))
