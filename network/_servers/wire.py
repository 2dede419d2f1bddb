"""The bodies of requests and answers, and their limits. Numbers are big-endian.

    post    (length (3) || frame)*
    poll    n (2) || n addresses never read || (address (8) || cursor (4))*
    mail    more (1) || (place in the poll (2) || number (4) || length (3) || frame less its address)*

The frames of an address are numbered from 1, and its cursor is the last number read. So a cursor says
nothing that the address does not, and the mailbox keeps nothing about readers.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

ADDRESS, LENGTH, COUNT, NUMBER = 8, 3, 2, 4
MAX_FRAME = 1 << 18
MAX_BODY = 1 << 20
MAX_FRAMES = MAX_ADDRESSES = 4096
LETTER_HEAD = COUNT + NUMBER + LENGTH


class RefusedError(Exception):
    """A request that was not carried out, with its HTTP status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Letter(NamedTuple):
    place: int
    number: int
    rest: bytes
    """The frame less its address."""


def _number(data: bytes, start: int, size: int) -> int:
    return int.from_bytes(data[start : start + size])


def check_frame(size: int) -> None:
    if not ADDRESS < size <= MAX_FRAME:
        status = 413 if size > MAX_FRAME else 400
        raise RefusedError(status, f"a frame has {ADDRESS + 1} to {MAX_FRAME} bytes, not {size}")


def pieces(sizes: Iterable[int], extra: int, start: int = 0) -> Iterator[list[int]]:
    """Frames' sizes, cut into the fewest bodies. Each frame adds `extra` bytes, and each body `start`."""
    piece: list[int] = []
    used = start
    for size in sizes:
        if piece and (len(piece) == MAX_FRAMES or used + size + extra > MAX_BODY):
            yield piece
            piece, used = [], start
        piece.append(size)
        used += size + extra
    if piece:
        yield piece


def write_post(frames: Iterable[bytes]) -> bytes:
    return b"".join(len(frame).to_bytes(LENGTH) + frame for frame in frames)


def read_post(body: bytes) -> list[bytes]:
    frames: list[bytes] = []
    at = 0
    while at < len(body):
        size = _number(body, at, LENGTH)
        at += LENGTH + size
        if at > len(body):
            raise RefusedError(400, f"frame {len(frames)} is cut short; send length (3) || frame for each")
        check_frame(size)
        if len(frames) == MAX_FRAMES:
            raise RefusedError(413, f"a post has at most {MAX_FRAMES} frames")
        frames.append(body[at - size : at])
    return frames


def write_poll(unread: Sequence[bytes], read: Iterable[tuple[bytes, int]]) -> bytes:
    rest = (address + cursor.to_bytes(NUMBER) for address, cursor in read)
    return b"".join([len(unread).to_bytes(COUNT), *unread, *rest])


def read_poll(body: bytes) -> list[tuple[bytes, int]]:
    """Each address, with its cursor."""
    end = COUNT + ADDRESS * _number(body, 0, COUNT)
    if end > len(body) or (len(body) - end) % (ADDRESS + NUMBER):
        raise RefusedError(400, "a poll is n (2) || n addresses (8) || any of address (8) || cursor (4)")
    unread, read = range(COUNT, end, ADDRESS), range(end, len(body), ADDRESS + NUMBER)
    if len(unread) + len(read) > MAX_ADDRESSES:
        raise RefusedError(413, f"a poll has at most {MAX_ADDRESSES} addresses")
    return [(body[at : at + ADDRESS], 0) for at in unread] + [
        (body[at : at + ADDRESS], _number(body, at + ADDRESS, NUMBER)) for at in read
    ]


def write_mail(letters: Iterable[Letter], more: bool) -> bytes:
    return bytes([more]) + b"".join(
        place.to_bytes(COUNT) + number.to_bytes(NUMBER) + len(rest).to_bytes(LENGTH) + rest
        for place, number, rest in letters
    )


def read_mail(body: bytes, addresses: int) -> tuple[list[Letter], bool]:
    """The letters, and whether there are more than one answer could hold."""
    letters: list[Letter] = []
    at = 1
    while at < len(body):
        start = at + LETTER_HEAD
        place, end = _number(body, at, COUNT), start + _number(body, start - LENGTH, LENGTH)
        if end > len(body) or place >= addresses:
            raise RefusedError(502, "the mailbox's answer is malformed")
        letters.append(Letter(place, _number(body, at + COUNT, NUMBER), body[start:end]))
        at = end
    return letters, bool(letters and body[0])
