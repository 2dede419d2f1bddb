"""`_v2/noise.py` on an encounter's row, for handshakes without payloads."""

import numpy as np

from .._sodium import KEY_BYTES, TAG_BYTES
from .._v2.noise import LONGEST_MESSAGE, NAME
from .encounters import HANDSHAKE_HASH, INITIATES, PUBLIC_KEY, READ, SECRET, SECRET_KEY, WRITTEN
from .sodium import blake2b, decrypt, encrypt, public_key, shared_secret
from .spans import Span, helper, number, row, scratch, span

_START = np.frombuffer(NAME.ljust(64, b"\0"), np.uint8)
_INNER_PAD, _OUTER_PAD = 0x3636363636363636, 0x5C5C5C5C5C5C5C5C


@helper
def shake_hands(sodium: Span, prologue_hash: Span, encounter: Span, frame: Span, out: Span) -> bool:
    """Take the first message and write the second to `out`, or take the second. A failure changes nothing."""
    room, initiates = scratch(), encounter[INITIATES]
    shared, so_far, outputs = room[:32], room[32:96], room[96:224]
    second = frame if initiates else out[: KEY_BYTES + TAG_BYTES]
    if len(frame) != KEY_BYTES + TAG_BYTES * initiates:
        return False
    if not shared_secret(sodium, encounter[SECRET_KEY], frame, shared):
        return False
    if not initiates:
        public_key(sodium, encounter[SECRET_KEY], second)
    _hkdf(sodium, span(_START), shared, outputs)
    so_far[:] = prologue_hash
    _mix(sodium, so_far, encounter[PUBLIC_KEY] if initiates else frame)
    _mix(sodium, so_far, frame[:0])
    _mix(sodium, so_far, second[:KEY_BYTES])
    nonce = _nonce(room[224:], 0)
    if not initiates:
        encrypt(sodium, outputs[64:], nonce, so_far, frame[:0], second[KEY_BYTES:])
    elif not decrypt(sodium, outputs[64:], nonce, so_far, second[KEY_BYTES:], out):
        return False
    _mix(sodium, so_far, second[KEY_BYTES:])
    _hkdf(sodium, outputs[:64], frame[:0], outputs)
    outputs[32:64] = outputs[64:96]
    encounter[HANDSHAKE_HASH], encounter[SECRET] = so_far, outputs[:64]
    for word in range(4):
        row(encounter[SECRET_KEY], word, 8)[:] = 0
    return True


@helper
def write(sodium: Span, encounter: Span, message: Span, length: int) -> None:
    """In place: `message` begins with a payload of that length."""
    key = row(encounter[SECRET], 1 - encounter[INITIATES], KEY_BYTES)
    encrypt(sodium, key, _nonce(scratch(), encounter[WRITTEN]), message[:0], message[:length], message)
    encounter[WRITTEN] += 1


@helper
def read(sodium: Span, encounter: Span, message: Span, out: Span) -> bool:
    key, nonce = row(encounter[SECRET], encounter[INITIATES], KEY_BYTES), _nonce(scratch(), encounter[READ])
    if TAG_BYTES <= len(message) <= LONGEST_MESSAGE and decrypt(sodium, key, nonce, out[:0], message, out):
        encounter[READ] += 1
        return True
    return False


@helper
def _nonce(room: Span, count: int) -> Span:
    room[:4], room[4:12] = 0, count
    return room


@helper
def _mix(sodium: Span, so_far: Span, part: Span) -> None:
    joined = scratch()[: 64 + len(part)]
    joined[:64], joined[64:] = so_far, part
    blake2b(sodium, part[:0], joined, so_far)


@helper
def _hkdf(sodium: Span, chaining_key: Span, material: Span, outputs: Span) -> None:
    room = scratch()
    key, message = room[:64], room[64:129]
    _hmac(sodium, chaining_key, material, key)
    message[64] = 1
    _hmac(sodium, key, message[64:], outputs[:64])
    message[:64], message[64] = outputs[:64], 2
    _hmac(sodium, key, message, outputs[64:128])


@helper
def _hmac(sodium: Span, key: Span, message: Span, digest: Span) -> None:
    """RFC 2104, with a key of half a block."""
    room = scratch()
    inner, outer = room[: 128 + len(message)], room[256:448]
    for word in range(16):
        padded = number(row(key, word, 8)) if word < 8 else 0
        row(inner, word, 8)[:], row(outer, word, 8)[:] = padded ^ _INNER_PAD, padded ^ _OUTER_PAD
    inner[128:] = message
    blake2b(sodium, key[:0], inner, outer[128:])
    blake2b(sodium, key[:0], outer, digest)
