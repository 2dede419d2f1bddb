"""Who is listening on an address today. It stands in for a radio that everyone hears."""

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled


class Directory:
    """An open-addressed hash table. Addresses are uniformly random, so each is its own hash."""

    def __init__(self, addresses: NDArray[np.uint64], listeners: NDArray[np.int32]) -> None:
        self._addresses, self._listeners = addresses, listeners
        self._slots = _build(addresses)

    def listeners(self, addresses: NDArray[np.uint64]) -> NDArray[np.int32]:
        """-1 where nobody listens."""
        return _look_up(self._slots, self._addresses, self._listeners, addresses)


@compiled
def _build(addresses: NDArray[np.uint64]) -> NDArray[np.int32]:
    size = 2
    while size < 2 * len(addresses):
        size *= 2
    slots = np.full(size, -1, np.int32)
    for index in range(len(addresses)):
        slot = np.int64(addresses[index] >> np.uint64(1)) & (size - 1)
        while slots[slot] >= 0 and addresses[slots[slot]] != addresses[index]:
            slot = (slot + 1) & (size - 1)
        slots[slot] = index
    return slots


@compiled
def _look_up(
    slots: NDArray[np.int32],
    known: NDArray[np.uint64],
    listeners: NDArray[np.int32],
    wanted: NDArray[np.uint64],
) -> NDArray[np.int32]:
    mask, found = len(slots) - 1, np.empty(len(wanted), np.int32)
    for index in range(len(wanted)):  # a pass of its own lets the cache misses overlap
        found[index] = slots[np.int64(wanted[index] >> np.uint64(1)) & mask]
    for index in range(len(wanted)):
        slot, entry = np.int64(wanted[index] >> np.uint64(1)) & mask, found[index]
        while entry >= 0 and known[entry] != wanted[index]:
            slot = (slot + 1) & mask
            entry = slots[slot]
        found[index] = listeners[entry] if entry >= 0 else -1
    return found
