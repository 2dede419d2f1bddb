"""A phone's mail: from the book to sealed frames, and back. These loops run once for every message."""

import hashlib

import msgpack
import numpy as np

from ..protocol import values, wire
from ..protocol.book import Book
from ..protocol.jit import Floats
from ..protocol.keys import ADDRESS_BYTES
from ..protocol.rules import Rules
from ..protocol.sealing import HEADER_BYTES, Sealer, nonce_prefix
from .keyring import Keyring, find


def outgoing(
    book: Book, rules: Rules, keyring: Keyring, today: int, round_number: int, matrices: Floats
) -> list[bytes]:
    """A frame for each link that is sending."""
    written, parts = values.write_messages(book, rules.record, rules.tables, today, round_number, matrices)
    data, pack, kind, mask = (
        written.tobytes(),
        msgpack.Packer(buf_size=1024).pack,
        rules.kind,
        rules.mask_bytes,
    )
    keys, addresses = keyring.send_keys, keyring.send_addresses
    width, slot = 8 * keyring.slots, 8 * (round_number % keyring.slots)
    stamps = book.links["accepted"].tobytes() if rules.acknowledge else b""
    messages = [
        (
            addresses[width * link + slot : width * link + slot + 8],
            keys[32 * link : 32 * link + 32],
            pack(
                (kind, data[start : start + mask], data[start + mask : end], stamps[4 * link : 4 * link + 4])
                if stamps
                else (kind, data[start : start + mask], data[start + mask : end])
            ),
        )
        for link, start, end in parts.tolist()
    ]
    return Sealer(wire.frame_lengths(rules)[-1]).seal(today, round_number, messages)


def incoming(book: Book, rules: Rules, keyring: Keyring, today: int, frames: list[bytes]) -> int:
    """Open frames and apply them. Returns how many were accepted; the others change nothing."""
    if not len(keyring):
        return 0
    open_frame, unpack = Sealer(wire.frame_lengths(rules)[-1]).open, msgpack.unpackb
    kind, mask_bytes, slots = rules.kind, rules.mask_bytes, keyring.slots
    fields = 4 if rules.acknowledge else 3
    current = keyring.receive_keys, nonce_prefix(today), (today + 1) << 16
    addresses = keyring.receive_addresses
    arrivals: list[int] = []
    data: list[bytes] = []
    for frame in frames:
        keys, prefix, stamp = current
        place = find(addresses, frame[:8])
        if place < 0:
            place = find(keyring.old_receive_addresses, frame[:8])
            if place < 0:
                continue
            keys, prefix, stamp = keyring.old_receive_keys, nonce_prefix(today - 1), today << 16
        link = place // slots
        payload = open_frame(prefix, keys[32 * link : 32 * link + 32], frame)
        if payload is None:
            continue
        try:
            message = unpack(payload, max_array_len=4, max_map_len=0)
        except wire.BAD_MSGPACK:
            continue
        if type(message) is not list or len(message) != fields:
            continue
        mask, numbers, acknowledged = message[1], message[2], 0
        if not (type(message[0]) is int and message[0] == kind and type(mask) is bytes is type(numbers)):
            continue
        if fields == 4:
            if type(message[3]) is not bytes or len(message[3]) != 4:
                continue
            acknowledged = int.from_bytes(message[3], "little")
        round_number = frame[8] | frame[9] << 8
        if len(mask) == mask_bytes and round_number % slots == place % slots:
            arrivals += (link, stamp | round_number, acknowledged, len(numbers))
            data += (mask, numbers)
    if not arrivals:
        return 0
    opened = np.frombuffer(b"".join(data), np.uint8)
    return values.take_messages(book, rules.record, rules.tables, today, np.array(arrivals, np.int64), opened)


def decoy_addresses(rules: Rules, cover_key: bytes, links: int) -> bytes:
    """With cover traffic, the addresses of the links a phone only pretends to have. They lead to itself."""
    count = max(rules.cover_links - links, 0) * rules.address_slots if rules.cover else 0
    return hashlib.shake_256(cover_key + b"addresses").digest(count * ADDRESS_BYTES) if count else b""


def decoy_frames(rules: Rules, cover_key: bytes, addresses: bytes, round_number: int) -> list[bytes]:
    """Noise of a real frame's length, which only the holder of a key could tell from one."""
    counter, length = round_number.to_bytes(2, "little"), wire.frame_lengths(rules)[0] - HEADER_BYTES
    starts = range(8 * (round_number % rules.address_slots), len(addresses), 8 * rules.address_slots)
    noise = hashlib.shake_256(cover_key + counter).digest(length * len(starts))
    return [
        addresses[start : start + 8] + counter + noise[length * number : length * (number + 1)]
        for number, start in enumerate(starts)
    ]
