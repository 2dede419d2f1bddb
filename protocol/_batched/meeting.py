"""`_v2/meeting.py` on rows of bytes, under the same names. Read that first.

A handler writes its reply's payload to `out` and returns the length, or `_NO_REPLY`.
"""

from typing import NamedTuple

import numpy as np

from .._sodium import KEY_BYTES, TAG_BYTES
from .._v2.keys import GENERATION_BYTES, TOKEN_BYTES, TOMORROW, YESTERDAY
from .._v2.meeting import ANSWER_LABEL, CONFIRM_LABEL, MAC_BYTES, REKEY, RESPONDER_IS_AHEAD
from . import encounters as e
from . import noise, tokens
from .batches import ENTRY_BYTES, LENGTH, MARK
from .links import COUNT, CURRENT, HEAD_BYTES, HELD, LINK_BYTES, generation_of, seen_in_use
from .sodium import blake2b, public_key, same_secret
from .spans import Buffer, Span, helper, kernel, number, prefetch, row, scratch, span

_NO_REPLY = -1
_ANSWER, _CONFIRM = (np.frombuffer(label, np.uint8) for label in (ANSWER_LABEL, CONFIRM_LABEL))


class _Side(NamedTuple):
    """This phone, in one encounter."""

    sodium: Span
    links: Span
    pool: Span
    """It ends with room for a generation from each encounter, the first one's last."""
    notes: Span
    encounter: Span
    which: int


@kernel
def begin(
    functions: Buffer, table: Buffer, drawn: Buffer, notes: Buffer, rows: Buffer, out: Buffer, index: Buffer
) -> int:
    """Fill in the encounters' rows, which say only who initiates. Returns the number of first messages."""
    for place in range(len(span(table)) // LINK_BYTES):
        row(span(notes), place, e.NOTE_BYTES)[:HEAD_BYTES] = row(span(table), place, LINK_BYTES)[:HEAD_BYTES]
    sent = 0
    for which in range(len(span(rows)) // e.ENCOUNTER_BYTES):
        encounter, secrets = row(span(rows), which, e.ENCOUNTER_BYTES), row(span(drawn), which, 64)
        encounter[e.SECRET_KEY], encounter[e.FILLER] = secrets[:32], secrets[32:]
        encounter[e.STEP] = e.REPLY if encounter[e.INITIATES] else e.HELLO
        if encounter[e.INITIATES]:
            public_key(span(functions), secrets, encounter[e.PUBLIC_KEY])
            row(span(out), sent, KEY_BYTES)[:] = encounter[e.PUBLIC_KEY]
            row(span(index), sent, ENTRY_BYTES)[:] = KEY_BYTES | which << 32
            sent += 1
    return sent


@kernel
def converse(
    functions: Buffer,
    table: Buffer,
    pool: Buffer,
    shared: Buffer,
    notes: Buffer,
    rows: Buffer,
    data: Buffer,
    index: Buffer,
    out: Buffer,
    out_index: Buffer,
    taken: int,
    sent: int,
    used: int,
) -> tuple[int, int, int, int]:
    """Reply to the frames after the first `taken`, adding to `sent` replies of `used` bytes.

    libsodium has no SHAKE, so this stops after a frame that re-keys a link, for the caller to derive the new
    generation. Returns that encounter or -1, and then the three counts. Payloads go to the end of `out`.
    """
    prefetch(span(rows))
    rest, payloads = span(data), span(out)[len(span(out)) - len(span(data)) :]
    for place in range(len(span(index)) // ENTRY_BYTES):
        entry = row(span(index), place, ENTRY_BYTES)
        frame, which = rest[: number(entry[LENGTH])], number(entry[MARK])
        rest = rest[len(frame) :]
        if place < taken or which >= len(span(rows)) // e.ENCOUNTER_BYTES:
            continue
        encounter = row(span(rows), which, e.ENCOUNTER_BYTES)
        side = _Side(span(functions), span(table), span(pool), span(notes), encounter, which)
        before = number(encounter[e.REKEYED])
        length = _reply(side, span(shared), frame, payloads, span(out)[used:])
        if length:
            row(span(out_index), sent, ENTRY_BYTES)[:] = length | which << 32
            sent, used = sent + 1, used + length
        if number(encounter[e.REKEYED]) != before:
            return which, place + 1, sent, used
    return -1, len(span(index)) // ENTRY_BYTES, sent, used


@helper
def _reply(side: _Side, shared: Span, frame: Span, room: Span, out: Span) -> int:
    """Write the frame that answers this one, and return its length: 0 for none."""
    encounter, step = side.encounter, side.encounter[e.STEP]
    if step in (e.TOKENS, e.ANSWER) or (
        step == e.REPLY and not shared[e.HAS_TOKENS]
    ):  # these read every link
        prefetch(side.links)
        prefetch(side.pool)
    if step > e.REPLY and noise.read(side.sodium, encounter, frame, room):
        payload, encounter[e.STEP] = room[: len(frame) - TAG_BYTES], 0
        if step == e.TOKENS:
            length = _take_tokens(side, shared, payload, out)
        elif step == e.ANSWER:
            length = _take_answer(side, payload, out)
        elif step == e.CONFIRMATION:
            length = _take_confirmation(side, payload, out)
        else:
            length = _take_last_word(side, step, payload)
    elif 0 < step <= e.REPLY and noise.shake_hands(
        side.sodium, shared[e.PROLOGUE_HASH], encounter, frame, out
    ):
        if step == e.HELLO:
            encounter[e.STEP] = e.TOKENS
            return KEY_BYTES + TAG_BYTES
        length = _offer_tokens(side, shared, out)
    else:
        return 0
    if length == _NO_REPLY:
        return 0
    noise.write(side.sodium, encounter, out, length)
    return length + TAG_BYTES


# The initiator.


@helper
def _offer_tokens(side: _Side, shared: Span, out: Span) -> int:
    if not shared[e.RECOGNITION]:
        side.encounter[e.STEP], side.encounter[e.MET] = 0, 1
        return 0
    padded = shared[e.TOKENS_START :]
    if not shared[e.HAS_TOKENS]:
        tokens.list_own(side.links, side.pool, side.notes, padded)
    side.encounter[e.STEP], shared[e.HAS_TOKENS], out[: len(padded)] = e.ANSWER, 1, padded
    return len(padded)


@helper
def _take_answer(side: _Side, answer: Span, out: Span) -> int:
    if len(answer) != 2 * MAC_BYTES:
        return _NO_REPLY
    encounter, mac = side.encounter, scratch()[:MAC_BYTES]
    encounter[e.STEP], found, generation, flags = e.ACKNOWLEDGEMENT, -1, mac, 0
    for place in range(len(side.links) // LINK_BYTES):
        for age in range(_count_known(side, place)):
            known = _known(side, place, age)
            _mac(side, span(_ANSWER), known, row(side.notes, place, e.NOTE_BYTES)[e.OWN_TOKEN], mac)
            for offer in range(2):
                if mac[:15] == row(answer, offer, MAC_BYTES)[:15]:
                    found, generation, flags = place, known, row(answer, offer, MAC_BYTES)[15] ^ mac[15]
    if found < 0:
        out[:MAC_BYTES] = encounter[e.FILLER][:MAC_BYTES]
        return MAC_BYTES
    link, encounter[e.LINK] = row(side.links, found, LINK_BYTES), found + 1
    _note_in_use(side, link, generation)
    rekey = _claim(side, found) & flags & REKEY
    if rekey:
        _add_candidate(side, link, 1 if flags & RESPONDER_IS_AHEAD else 0)
    own = row(side.notes, found, e.NOTE_BYTES)[e.OWN_TOKEN]
    _mac(side, span(_CONFIRM), generation_of(link, side.pool, link[CURRENT]), own, out[:MAC_BYTES])
    out[15] ^= rekey
    return MAC_BYTES


# The responder.


@helper
def _take_tokens(side: _Side, shared: Span, given: Span, out: Span) -> int:
    encounter, matched = side.encounter, scratch()[:TOKEN_BYTES]
    if not shared[e.RECOGNITION]:
        encounter[e.MET] = 0 if len(given) else 1
        return _NO_REPLY
    if not len(given) or len(given) % (TOKEN_BYTES * number(shared[e.TOKEN_MULTIPLE])):
        return _NO_REPLY
    tokens.match(side.notes, side.pool, given, encounter[e.MATCHES])
    encounter[e.STEP], written = e.CONFIRMATION, 0
    for offer in range(2):
        match = number(row(encounter[e.MATCHES], offer, 8))
        if match:
            place, day, matched[:] = (match >> 34) - 1, match >> 32 & 3, tokens.turned(match)
            link, mac = row(side.links, place, LINK_BYTES), row(out, offer, MAC_BYTES)
            _mac(side, span(_ANSWER), generation_of(link, side.pool, link[CURRENT]), matched, mac)
            mac[15] ^= REKEY * _claim(side, place) | (RESPONDER_IS_AHEAD if day == YESTERDAY else 0)
            written += MAC_BYTES
    out[written : 2 * MAC_BYTES] = encounter[e.FILLER][written:]
    return 2 * MAC_BYTES


@helper
def _take_confirmation(side: _Side, given: Span, out: Span) -> int:
    if len(given) != MAC_BYTES:
        return _NO_REPLY
    encounter, mac, matched = side.encounter, scratch()[:MAC_BYTES], scratch()[:TOKEN_BYTES]
    encounter[e.MET], encounter[e.STEP], out[0] = 1, e.FAREWELL, 0
    for offer in range(2):
        match = number(row(encounter[e.MATCHES], offer, 8))
        place, day, matched[:] = (match >> 34) - 1, match >> 32 & 3, tokens.turned(match)
        for age in range(_count_known(side, place) if match else 0):
            link, generation = row(side.links, place, LINK_BYTES), _known(side, place, age)
            _mac(side, span(_CONFIRM), generation, matched, mac)
            if same_secret(side.sodium, mac[:15], given):
                encounter[e.LINK], out[0] = place + 1, 1
                if (
                    _note_in_use(side, link, generation)
                    and (mac[15] ^ given[15]) & REKEY
                    and _claim(side, place)
                ):
                    seen_in_use(link, link[CURRENT])
                    _add_candidate(side, link, 1 if day == TOMORROW else 0)
                    link[CURRENT] += 1
                return 1
    return 1


# Both.


@helper
def _take_last_word(side: _Side, step: int, payload: Span) -> int:
    """An acknowledgement or a farewell: the contact uses the generation that this encounter made."""
    encounter, is_farewell = side.encounter, step == e.FAREWELL
    if len(payload) != (0 if is_farewell else 1) or number(payload) > 1:
        return _NO_REPLY
    if not is_farewell and not payload[0]:
        encounter[e.LINK] = 0
    if number(encounter[e.LINK]) and number(encounter[e.REKEYED]):
        link, made = row(side.links, number(encounter[e.LINK]) - 1, LINK_BYTES), _own_place(side)
        if (
            generation_of(link, side.pool, link[COUNT] - 1)[:32]
            == row(side.pool, made, GENERATION_BYTES)[:32]
        ):
            seen_in_use(link, link[COUNT] - 1)
    encounter[e.MET] = 1
    return _NO_REPLY if is_farewell else 0


@helper
def _count_known(side: _Side, place: int) -> int:
    before, now = row(side.notes, place, e.NOTE_BYTES), row(side.links, place, LINK_BYTES)
    return before[COUNT] + (0 if now[:HEAD_BYTES] == before[:HEAD_BYTES] else now[COUNT])


@helper
def _known(side: _Side, place: int, age: int) -> Span:
    """The link's generations when the batch began, and then those that it has now."""
    before = row(side.notes, place, e.NOTE_BYTES)
    if age < before[COUNT]:
        return generation_of(before, side.pool, age)
    return generation_of(row(side.links, place, LINK_BYTES), side.pool, age - before[COUNT])


@helper
def _note_in_use(side: _Side, link: Span, generation: Span) -> bool:
    """False if the link no longer has it."""
    for age in range(link[COUNT]):
        if generation_of(link, side.pool, age) == generation:
            seen_in_use(link, age)
            return True
    return False


@helper
def _claim(side: _Side, place: int) -> int:
    claim = row(side.notes, place, e.NOTE_BYTES)[e.CLAIM]
    if not number(claim):
        claim[:] = side.which + 1
    return 1 if number(claim) == side.which + 1 else 0


@helper
def _add_candidate(side: _Side, link: Span, contact_is_ahead: int) -> None:
    side.encounter[e.REKEYED] = number(row(link[HELD], link[CURRENT], 4)) + 1
    side.encounter[e.CONTACT_IS_AHEAD], link[COUNT] = contact_is_ahead, link[CURRENT] + 2
    row(link[HELD], link[CURRENT] + 1, 4)[:] = _own_place(side)


@helper
def _own_place(side: _Side) -> int:
    return len(side.pool) // GENERATION_BYTES - 1 - side.which


@helper
def _mac(side: _Side, label: Span, generation: Span, initiators_token: Span, mac: Span) -> None:
    message = scratch()[: len(label) + 100]
    message[: len(label)], rest = label, message[len(label) :]
    rest[:64], rest[64:96], rest[96:100] = side.encounter[e.HANDSHAKE_HASH], generation[:32], initiators_token
    blake2b(side.sodium, label[:0], message, mac)
