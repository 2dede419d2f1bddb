"""Many frames in flight, as one block of bytes and a few columns."""

from array import array
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

Batch = tuple[bytes | bytearray, bytes | bytearray]
"""One phone's frames end to end, and an index of two 32-bit numbers for each: its length and its mark."""
_CHUNK_BYTES, _FEW_BYTES = 32, 10_000
_CHUNK = np.dtype([("bytes", np.uint8, _CHUNK_BYTES)])


class Parcels(NamedTuple):
    data: NDArray[np.uint8]
    starts: NDArray[np.int64]
    lengths: NDArray[np.int32]
    senders: NDArray[np.int32]
    receivers: NDArray[np.int32]
    marks: NDArray[np.int32]
    """The receiver's number for the encounter, or for a frame that is held, when it is due."""

    @classmethod
    def of(
        cls, data: bytes, lengths: Sequence[int] | NDArray[np.integer], senders: NDArray[np.int32]
    ) -> "Parcels":
        """Frames that lie end to end in `data`, not yet addressed."""
        sizes = np.asarray(lengths, np.int32)
        starts = np.cumsum(sizes, dtype=np.int64) - sizes
        nobody = np.full(len(sizes), -1, np.int32)
        return cls(np.frombuffer(data, np.uint8), starts, sizes, senders, nobody, np.zeros_like(nobody))

    @classmethod
    def none(cls) -> "Parcels":
        return cls.of(b"", [], np.zeros(0, np.int32))

    @classmethod
    def joined(cls, parts: Sequence["Parcels"]) -> "Parcels":
        parts = [part for part in parts if part.size]
        if len(parts) <= 1:
            return parts[0] if parts else cls.none()
        offsets = np.cumsum([0] + [len(part.data) for part in parts[:-1]])
        moved = [
            part._replace(starts=part.starts + offset) for part, offset in zip(parts, offsets, strict=True)
        ]
        return cls(*(np.concatenate(columns) for columns in zip(*moved, strict=True)))

    @property
    def size(self) -> int:
        return len(self.starts)

    def where(self, chosen: NDArray[np.bool_] | NDArray[np.integer]) -> "Parcels":
        """Some of the frames, still in the same block."""
        if chosen.dtype == np.bool_ and chosen.all():
            return self
        columns: list[Any] = [column[chosen] for column in self[1:]]
        return Parcels(self.data, *columns)

    def packed(self) -> "Parcels":
        """The same frames, end to end in a block of their own."""
        data, starts = _gather(self.data, self.starts, self.lengths)
        return self._replace(data=data, starts=starts)

    def frame(self, index: int) -> bytes:
        return self.data[self.starts[index] : self.starts[index] + self.lengths[index]].tobytes()

    def addresses(self) -> NDArray[np.uint64]:
        """Each frame's first eight bytes, which is all that the bus reads; 0 for a shorter frame."""
        return _addresses(self.data, self.starts, self.lengths)


class Inboxes:
    """Parcels sorted by receiver, each one's in the order they came."""

    def __init__(self, parcels: Parcels, phones: int, first: int = 0) -> None:
        """For so many phones, numbered from `first`."""
        self._first = first
        order, bounds = _by_receiver(parcels.receivers - np.int32(first), phones)
        lengths = parcels.lengths[order]
        data, starts = _gather(parcels.data, parcels.starts[order], lengths)
        self._data, self._index = (
            data.data,
            np.stack([lengths, parcels.marks[order]], 1, dtype=np.int32).tobytes(),
        )
        self._entries, self._cuts = (8 * bounds).data, np.append(starts, len(data))[bounds].data
        self._waiting = np.diff(bounds) > 0

    def waiting(self) -> NDArray[np.bool_]:
        """From the first phone on."""
        return self._waiting

    def take_batch(self, phone: int) -> tuple[bytes, bytes]:
        phone -= self._first
        if not self._waiting[phone]:
            return b"", b""
        self._waiting[phone] = False
        cuts, entries = self._cuts, self._entries
        return self._data[cuts[phone] : cuts[phone + 1]].tobytes(), self._index[
            entries[phone] : entries[phone + 1]
        ]

    def take(self, phone: int) -> list[bytes]:
        data, index = self.take_batch(phone)
        return [data[start:end] for start, end in pairwise(accumulate(array("i", index)[::2], initial=0))]

    def marks(self, phone: int) -> list[int]:
        phone -= self._first
        return array("i", self._index[self._entries[phone] : self._entries[phone + 1]])[1::2].tolist()


def _gather(
    data: NDArray[np.uint8], starts: NDArray[np.int64], lengths: NDArray[np.int32]
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """These frames end to end, and where each starts."""
    new_starts, size = np.cumsum(lengths, dtype=np.int64) - lengths, lengths.sum(dtype=np.int64)
    source = data.view()
    source.flags.writeable = False  # or `_copy` would be compiled for both kinds
    if size < _FEW_BYTES:
        frames = [source.data[at : at + n] for at, n in zip(starts.tolist(), lengths.tolist(), strict=True)]
        return np.frombuffer(bytearray().join(frames), np.uint8), new_starts
    out = np.empty(size, np.uint8)
    _copy(source, _chunks(source), starts, lengths, out, _chunks(out))
    return out, new_starts


def _chunks(data: NDArray[np.uint8]) -> NDArray[np.void]:
    """Element i is the chunk that starts at byte i, which one instruction can move."""
    return np.ndarray(max(len(data) - _CHUNK_BYTES + 1, 0), _CHUNK, data, strides=1)


@compiled
def _copy(
    data: NDArray[np.uint8],
    chunks: NDArray[np.void],
    starts: NDArray[np.int64],
    lengths: NDArray[np.int32],
    out: NDArray[np.uint8],
    out_chunks: NDArray[np.void],
) -> None:
    at = 0
    for index in range(len(starts)):
        start, last = starts[index], lengths[index] - _CHUNK_BYTES
        for byte in range(lengths[index] if last < 0 else 0):
            out[at + byte] = data[start + byte]
        for byte in range(0, lengths[index] if last >= 0 else 0, _CHUNK_BYTES):
            out_chunks[at + min(byte, last)] = chunks[start + min(byte, last)]
        at += lengths[index]


@compiled
def _addresses(
    data: NDArray[np.uint8], starts: NDArray[np.int64], lengths: NDArray[np.int32]
) -> NDArray[np.uint64]:
    addresses = np.zeros(len(starts), np.uint64)
    raw = addresses.view(np.uint8)
    for index in range(len(starts)):
        if lengths[index] >= 8:
            for byte in range(8):
                raw[8 * index + byte] = data[starts[index] + byte]
    return addresses


@compiled
def _by_receiver(receivers: NDArray[np.int32], phones: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    bounds = np.zeros(phones + 2, np.int64)
    for receiver in receivers:
        bounds[receiver + 2] += 1
    bounds = np.cumsum(bounds)
    order = np.empty(len(receivers), np.int64)
    for index in range(len(receivers)):
        order[bounds[receivers[index] + 1]] = index
        bounds[receivers[index] + 1] += 1
    return order, bounds[:-1]
