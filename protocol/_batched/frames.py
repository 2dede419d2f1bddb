"""Seals and opens a batch of frames, as `_v2.channels.Channels` does one at a time.

The kernels also write and read the msgpack of the commonest message, `[kind, day mask, numbers]`. A `kind` of
0 leaves payloads as they are.
"""

from .._arrays import Bytes, Integers
from .._sodium import KEY_BYTES
from .._v2.channels import ENVELOPE_BYTES, HEADER_BYTES
from .._v2.keys import ADDRESS_BYTES, TODAY
from .links import (
    COUNT,
    CURRENT,
    INBOX_BYTES,
    LINK_BYTES,
    SIDE,
    address,
    frame_key,
    generation_of,
    seen_in_use,
)
from .sodium import blake2b, decrypt, encrypt
from .spans import Buffer, Span, helper, kernel, number, row, scratch, span

ENTRY_BYTES = 8
LENGTH, MARK = slice(0, 4), slice(4, 8)
"""Of a frame's entry in the index of a batch."""
MOST_MSGPACK_BYTES = 9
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
    for place in range(len(arrivals) // 32):
        length = number(row(arrivals, place, 32)[24:32])
        if not (kind and _start_of_numbers(kind, mask_bytes, texts[read : read + length])):
            return False
        read += length
    read = written = 0
    for place in range(len(arrivals) // 32):
        length = row(arrivals, place, 32)[24:32]
        payload = texts[read : read + number(length)]
        numbers, at = payload[_start_of_numbers(kind, mask_bytes, payload) :], written + mask_bytes
        texts[written:at] = payload[4 : 4 + mask_bytes]
        texts[at : at + len(numbers)] = numbers
        read, written, length[:] = read + len(payload), at + len(numbers), len(numbers)
    return True


@helper
def note_arrival(arrival: Span, link: int, stamp: int, length: int) -> None:
    """A row as `_operations.take_numbers` wants it."""
    arrival[0:8], arrival[8:16], arrival[16:24], arrival[24:32] = link, stamp, 0, length


@kernel
def seal(
    functions: Buffer,
    table: Buffer,
    pool: Buffer,
    pretend: Buffer,
    sealing_keys: Buffer,
    round_number: int,
    kind: int,
    mask_bytes: int,
    data: Bytes,
    parts: Integers,
    out: Buffer,
    index: Buffer,
) -> int:
    """A frame for each (link, start, end) of a message in `data`. Returns the bytes written to `out`."""
    sodium, links, keys, salt, used = span(functions), span(table), span(sealing_keys), scratch()[:10], 0
    for place in range(len(parts)):
        part, frame = row(span(parts), place, 24), span(out)[used:]
        which, message = number(part[0:8]), span(data)[number(part[8:16]) : number(part[16:24])]
        if which * LINK_BYTES < len(links):
            link = row(links, which, LINK_BYTES)
            frame[:8] = address(link, TODAY, link[SIDE])
            key = frame_key(generation_of(link, span(pool), link[CURRENT]), TODAY, link[SIDE])
        else:
            frame[:8] = row(row(span(pretend), which - len(links) // LINK_BYTES, INBOX_BYTES), TODAY, 8)
            key = keys[KEY_BYTES:]
        length = pack(kind, mask_bytes, message, frame[HEADER_BYTES:])
        # The salt is a hash of the address, round and payload, which are first laid out in its place.
        frame[8:10], frame[10:18], frame[18:20] = round_number, frame[:8], round_number
        blake2b(sodium, keys[:KEY_BYTES], frame[10 : HEADER_BYTES + length], salt)
        frame[10:20] = salt
        encrypt(sodium, key, frame[8:20], frame[:8], frame[HEADER_BYTES : ENVELOPE_BYTES + length])
        row(span(index), place, ENTRY_BYTES)[LENGTH] = ENVELOPE_BYTES + length
        used += ENVELOPE_BYTES + length
    return used


@helper
def find(addresses: Span, frame: Span) -> int:
    """The first place of the frame's address among these, or -1."""
    if len(frame) >= ADDRESS_BYTES:
        wanted = number(frame[:ADDRESS_BYTES])
        for place in range(len(addresses) // ADDRESS_BYTES):
            if number(row(addresses, place, ADDRESS_BYTES)) == wanted:
                return place
    return -1


@kernel
def open_frames(
    functions: Buffer,
    table: Buffer,
    pool: Buffer,
    inboxes: Buffer,
    pretend: Buffer,
    today: int,
    longest: int,
    kind: int,
    mask_bytes: int,
    data: Buffer,
    index: Buffer,
    arrivals: Integers,
    texts: Bytes,
) -> tuple[int, int, bool, bool]:
    """Write the payloads that open to `texts`, and a row for each to `arrivals`; then try to `unpack` them.

    Returns how many opened, how many came on a `pretend` link, whether they are unpacked, and whether a link
    has dropped a generation.
    """
    rest, out, opened, decoys, has_dropped = span(data), span(texts), 0, 0, False
    for entry in range(len(span(index)) // ENTRY_BYTES):
        frame = rest[: number(row(span(index), entry, ENTRY_BYTES)[LENGTH])]
        rest, length = rest[len(frame) :], len(frame) - ENVELOPE_BYTES
        at = find(span(inboxes), frame)
        if find(span(pretend), frame) >= 0:
            decoys += 1
        elif 0 <= length <= longest and at >= 0:
            link, day = row(span(table), at // 3, LINK_BYTES), at % 3
            for age in range(link[COUNT]):
                key = frame_key(generation_of(link, span(pool), age), day, 1 - link[SIDE])
                if decrypt(span(functions), key, frame[8:20], frame[:8], frame[HEADER_BYTES:], out):
                    stamp = (today + day) << 16 | number(frame[8:10])
                    note_arrival(row(span(arrivals), opened, 32), at // 3, stamp, length)
                    out, opened = out[length:], opened + 1
                    if age:
                        seen_in_use(link, age)
                        has_dropped = True
                    break
    return opened, decoys, unpack(kind, mask_bytes, span(arrivals)[: 32 * opened], span(texts)), has_dropped
