"""A batch: frames end to end, and an index with an entry for each."""

from array import array
from itertools import accumulate, pairwise

from .spans import Buffer

Batch = tuple[Buffer, Buffer]
NO_FRAMES = b"", b""
ENTRY_BYTES = 8
LENGTH, MARK = slice(0, 4), slice(4, 8)
"""Of an entry. In a meeting, the mark is the number of the encounter."""


def batch_of(marked: list[tuple[int, bytes]]) -> Batch:
    index = array("I", [number for mark, frame in marked for number in (len(frame), mark)])
    return b"".join([frame for _, frame in marked]), index.tobytes()


def listed(batch: Batch) -> list[tuple[int, bytes]]:
    """(mark, frame) for each."""
    data, index = bytes(batch[0]), memoryview(batch[1]).cast("I")
    cuts = pairwise(accumulate(index[::2], initial=0))
    return [(mark, data[start:end]) for mark, (start, end) in zip(index[1::2], cuts, strict=True)]
