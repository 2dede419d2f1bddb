"""Seals and opens a batch of frames, as `_v2.channels.Channels` does one at a time."""

from .._arrays import Bytes, Integers
from .._sodium import KEY_BYTES
from .._v2.channels import ENVELOPE_BYTES, HEADER_BYTES
from .._v2.keys import ADDRESS_BYTES, GENERATION_BYTES, TODAY
from .batches import ENTRY_BYTES, LENGTH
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
from .payloads import ARRIVAL_BYTES, note_arrival, pack, unpack
from .sodium import blake2b, decrypt, encrypt
from .spans import Buffer, Span, helper, kernel, number, prefetch, row, span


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
    room: Buffer,
    out: Buffer,
    index: Buffer,
) -> int:
    """A frame for each (link, start, end) of a message in `data`. Returns the bytes written to `out`."""
    sodium, links, keys, used = span(functions), span(table), span(sealing_keys), 0
    salted = span(room)  # what the salt is a hash of: address, round and payload
    salted[8:10] = round_number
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
        salted[:8], frame[8:10] = frame[:8], round_number
        length = pack(kind, mask_bytes, message, salted[10:])
        blake2b(sodium, keys[:KEY_BYTES], salted[: 10 + length], frame[10:20])
        encrypt(sodium, key, frame[8:20], frame[:8], salted[10 : 10 + length], frame[HEADER_BYTES:])
        row(span(index), place, ENTRY_BYTES)[LENGTH] = ENVELOPE_BYTES + length
        used += ENVELOPE_BYTES + length
    return used


@helper
def _find(addresses: Span, frame: Span) -> int:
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
    if len(span(data)) * 4 > len(span(table)):  # most links have a frame
        prefetch(span(table))
        prefetch(span(inboxes))
        for place in range(len(span(pool)) // GENERATION_BYTES):
            prefetch(row(span(pool), place, GENERATION_BYTES)[104:168])
    for entry in range(len(span(index)) // ENTRY_BYTES):
        frame = rest[: number(row(span(index), entry, ENTRY_BYTES)[LENGTH])]
        rest, length = rest[len(frame) :], len(frame) - ENVELOPE_BYTES
        at = _find(span(inboxes), frame)
        if _find(span(pretend), frame) >= 0:
            decoys += 1
        elif 0 <= length <= longest and at >= 0:
            link, day = row(span(table), at // 3, LINK_BYTES), at % 3
            for age in range(link[COUNT]):
                key = frame_key(generation_of(link, span(pool), age), day, 1 - link[SIDE])
                if decrypt(span(functions), key, frame[8:20], frame[:8], frame[HEADER_BYTES:], out):
                    stamp = (today + day) << 16 | number(frame[8:10])
                    note_arrival(span(arrivals), opened, at // 3, stamp, length)
                    out, opened = out[length:], opened + 1
                    if age:
                        seen_in_use(link, age)
                        has_dropped = True
                    break
    return (
        opened,
        decoys,
        unpack(kind, mask_bytes, span(arrivals)[: ARRIVAL_BYTES * opened], span(texts)),
        has_dropped,
    )
