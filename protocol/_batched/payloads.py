"""The msgpack of the commonest message, `[kind, day mask, numbers]`, for kernels to write and read.

Any other is left to `_message`, and so is every payload when `kind` is 0.
"""

from itertools import accumulate, pairwise

from .._arrays import Bytes, Integers
from .spans import Span, helper, number, row

MOST_MSGPACK_BYTES = 9
ARRIVAL_BYTES = 32
"""A row as `_operations.take_numbers` wants it: link, stamp, acknowledgement and length."""
_ARRAY_OF_3, _BIN_8 = 0x93, 0xC4


@helper
def pack(kind: int, mask_bytes: int, message: Span, out: Span) -> int:
    """Write the payload of a day mask and numbers, and return its length."""
    if not kind:
        out[: len(message)] = message
        return len(message)
    numbers, at = message[mask_bytes:], 4 + mask_bytes
    out[:4] = _ARRAY_OF_3 | kind << 8 | _BIN_8 << 16 | mask_bytes << 24
    out[4:at] = message[:mask_bytes]
    form = 0 if len(numbers) < 1 << 8 else 1 if len(numbers) < 1 << 16 else 2
    out[at], start = _BIN_8 + form, at + 1 + (1 << form)
    for digit in range(1 << form):
        out[start - 1 - digit] = len(numbers) >> 8 * digit
    out[start : start + len(numbers)] = numbers
    return start + len(numbers)


@helper
def _start_of_numbers(kind: int, mask_bytes: int, payload: Span) -> int:
    """0 for any payload that `pack` would have begun otherwise, whether or not it is valid."""
    at = 4 + mask_bytes
    if len(payload) <= at or number(payload[:4]) != _ARRAY_OF_3 | kind << 8 | _BIN_8 << 16 | mask_bytes << 24:
        return 0
    form, length = payload[at] - _BIN_8, 0
    start = at + 1 + (1 << form) if 0 <= form <= 2 else len(payload) + 1
    if start > len(payload):
        return 0
    for digit in range(at + 1, start):
        length = length << 8 | payload[digit]
    return start if start + length == len(payload) else 0


@helper
def unpack(kind: int, mask_bytes: int, arrivals: Span, texts: Span) -> bool:
    """If every payload is as `pack` writes it, leave only day masks and numbers, and count the latter."""
    read = 0
    for place in range(len(arrivals) // ARRIVAL_BYTES):
        length = number(row(arrivals, place, ARRIVAL_BYTES)[24:32])
        if not (kind and _start_of_numbers(kind, mask_bytes, texts[read : read + length])):
            return False
        read += length
    read = written = 0
    for place in range(len(arrivals) // ARRIVAL_BYTES):
        length = row(arrivals, place, ARRIVAL_BYTES)[24:32]
        payload = texts[read : read + number(length)]
        numbers, at = payload[_start_of_numbers(kind, mask_bytes, payload) :], written + mask_bytes
        texts[written:at] = payload[4 : 4 + mask_bytes]
        texts[at : at + len(numbers)] = numbers
        read, written, length[:] = read + len(payload), at + len(numbers), len(numbers)
    return True


@helper
def note_arrival(arrivals: Span, place: int, link: int, stamp: int, length: int) -> None:
    arrival = row(arrivals, place, ARRIVAL_BYTES)
    arrival[0:8], arrival[8:16], arrival[16:24], arrival[24:32] = link, stamp, 0, length


def as_opened(arrivals: Integers, texts: Bytes) -> list[tuple[int, int, bytes]]:
    """(link, stamp, payload) for each arrival, where `unpack` has left them."""
    data, rows = texts.tobytes(), arrivals.tolist()
    cuts = pairwise(accumulate(rows[3::4], initial=0))
    return [(link, stamp, data[a:b]) for link, stamp, (a, b) in zip(rows[::4], rows[1::4], cuts, strict=True)]
