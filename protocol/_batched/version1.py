"""Version 1's frames in batches, as `frames` has them for version 2. Its keyring is flat already."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Bytes, Integers
from .._message import payload_lengths
from .._sodium import KEY_BYTES, NONCE_BYTES
from .._v1.channels import Channels
from .._v1.keys import ADDRESS_BYTES
from .._v1.sealing import ENVELOPE_BYTES, HEADER_BYTES
from .batches import ENTRY_BYTES, LENGTH, Batch, batch_of, listed
from .payloads import ARRIVAL_BYTES, MOST_MSGPACK_BYTES, note_arrival, pack, unpack
from .sodium import SODIUM, decrypt, encrypt
from .spans import Buffer, Span, helper, kernel, number, row, scratch, span


class BatchedVersion1(Channels):
    """See `channels.BatchedChannels`."""

    __slots__ = ()

    def __init__(self, plain: Channels) -> None:  # pyright: ignore[reportMissingSuperCall]
        for name in Channels.__slots__:
            setattr(self, name, getattr(plain, name))

    def seal_numbers(self, round_number: int, kind: int, data: Bytes, parts: Integers) -> Batch:
        ring, count = self.keyring, len(parts)
        out = bytearray(len(data) + count * (ENVELOPE_BYTES + MOST_MSGPACK_BYTES))
        index, keys = (
            bytearray(count * ENTRY_BYTES),
            (SODIUM, ring.send_addresses, ring.send_keys, ring.slots),
        )
        del out[
            _seal(*keys, self.today, round_number, kind, self.rules.mask_bytes, data, parts, out, index) :
        ]
        return out, index

    def open_numbers(self, batch: Batch, kind: int) -> tuple[int, bool, Integers, Bytes]:
        ring, rules, (data, index) = self.keyring, self.rules, batch
        count = len(index) // ENTRY_BYTES
        arrivals, texts = np.empty(4 * count, np.int64), np.empty(len(data), np.uint8)
        keys = ring.receive_addresses, ring.receive_keys, ring.old_receive_addresses, ring.old_receive_keys
        form = self.today, payload_lengths(rules)[-1], kind, rules.mask_bytes
        opened, decoys, unpacked = _open(
            SODIUM, *keys, self.decoys, ring.slots, *form, *batch, arrivals, texts
        )
        return count - decoys, unpacked, arrivals[: 4 * opened], texts

    def meet_batch(self, strengths: list[float], entropy: bytes, initiates: Sequence[bool]) -> Batch:
        return batch_of(self.meet(strengths, entropy, initiates))

    def converse_batch(self, batch: Batch) -> Batch:
        return batch_of(self.converse(listed(batch)))


@kernel
def _seal(
    functions: Buffer,
    addresses: Buffer,
    keys: Buffer,
    slots: int,
    today: int,
    round_number: int,
    kind: int,
    mask_bytes: int,
    data: Bytes,
    parts: Integers,
    out: Buffer,
    index: Buffer,
) -> int:
    nonce, used = _nonce(scratch(), today, round_number), 0
    for place in range(len(parts)):
        part, frame = row(span(parts), place, 24), span(out)[used:]
        link, message = number(part[0:8]), span(data)[number(part[8:16]) : number(part[16:24])]
        frame[:8], frame[8:10] = row(span(addresses), link * slots + round_number % slots, 8), round_number
        body = frame[HEADER_BYTES:]
        length = pack(kind, mask_bytes, message, body)
        encrypt(span(functions), row(span(keys), link, KEY_BYTES), nonce, body[:0], body[:length], body)
        row(span(index), place, ENTRY_BYTES)[LENGTH] = ENVELOPE_BYTES + length
        used += ENVELOPE_BYTES + length
    return used


@kernel
def _open(
    functions: Buffer,
    addresses: Buffer,
    keys: Buffer,
    old_addresses: Buffer,
    old_keys: Buffer,
    decoy_addresses: Buffer,
    slots: int,
    today: int,
    longest: int,
    kind: int,
    mask_bytes: int,
    data: Buffer,
    index: Buffer,
    arrivals: Integers,
    texts: Bytes,
) -> tuple[int, int, bool]:
    rest, out, room, opened, decoys = span(data), span(texts), scratch(), 0, 0
    for entry in range(len(span(index)) // ENTRY_BYTES):
        frame = rest[: number(row(span(index), entry, ENTRY_BYTES)[LENGTH])]
        rest, length = rest[len(frame) :], len(frame) - ENVELOPE_BYTES
        at, day, held = _find_last(span(addresses), frame), today, span(keys)
        if at < 0:
            at, day, held = _find_last(span(old_addresses), frame), today - 1, span(old_keys)
        if _find_last(span(decoy_addresses), frame) >= 0:
            decoys += 1
        elif 0 <= length <= longest and at >= 0 and number(frame[8:10]) % slots == at % slots:
            key, counter = row(held, at // slots, KEY_BYTES), number(frame[8:10])
            if decrypt(
                span(functions), key, _nonce(room, day, counter), frame[:0], frame[HEADER_BYTES:], out
            ):
                note_arrival(span(arrivals), opened, at // slots, (day + 1) << 16 | counter, length)
                out, opened = out[length:], opened + 1
    return opened, decoys, unpack(kind, mask_bytes, span(arrivals)[: ARRIVAL_BYTES * opened], span(texts))


@helper
def _nonce(room: Span, day: int, round_number: int) -> Span:
    room[:6], room[6:10], room[10:12] = 0, day, round_number
    return room[:NONCE_BYTES]


@helper
def _find_last(addresses: Span, frame: Span) -> int:
    place = len(addresses) // ADDRESS_BYTES - 1 if len(frame) >= ADDRESS_BYTES else -1
    while place >= 0 and number(row(addresses, place, ADDRESS_BYTES)) != number(frame[:ADDRESS_BYTES]):
        place -= 1
    return place
