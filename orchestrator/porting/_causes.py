"""The likely cause of a difference in version 2's addresses, frames and meetings."""

from collections.abc import Iterator
from typing import Any

from ...device.phone import Phone
from ...protocol._sodium import decrypt
from ...protocol._v2.keys import TODAY, TOMORROW, YESTERDAY, Link, frame_key
from ...protocol._v2.meeting import MESSAGES
from . import _inside

Finding = tuple[str, str, Any, Any]
"""The cause, its detail, and what was expected and found."""


def of_addresses(phone: Phone, expected: list[bytes], found: list[bytes]) -> Finding:
    links = _inside.links(phone)
    listening, sending = (
        {link.address(day, link.side ^ other) for link in links for day in range(3)} for other in (1, 0)
    )
    if sorted(found) == sorted(expected):
        why = "wrong order", "addresses follow the links, yesterday's first; with cover they are sorted"
    elif phone.rules.cover and listening <= set(found):
        why = "wrong pretend links", "its real addresses are right, and the others are not"
    elif len(found) * 3 == len(expected):
        why = "wrong address", "a phone listens on yesterday's, today's and tomorrow's address of each link"
    elif len(found) > len(expected):
        why = "contact kept too long", "it has a link too many: an expired one, or one that no meeting made"
    elif len(found) < len(expected):
        why = "contact missing", "a link was never recorded, or was erased too early"
    elif sending & set(found):
        why = "wrong side", "it listens where it should send; side 0 initiated the link's first meeting"
    elif found[0] == expected[1] or found[1] == expected[0]:
        why = "day off by one", "its routes have moved on by a day too many or too few"
    else:
        why = "wrong address", "the addresses to listen on differ"
    return why[0], why[1], expected, found


def of_sealing(phone: Phone, good: bytes, frame: bytes) -> Finding | None:
    """None if the frame is sealed as it should be. Its payload, and so its salt, may differ from `good`'s."""
    link = _inside.link_of(phone, good)
    assert link
    key = _inside.sending_key(link)
    if frame[:10] != good[:10]:
        return "wrong header", "the address or round differs", good[:10], frame[:10]
    if (payload := _inside.opened(key, frame)) is not None:
        salt = _inside.salt(phone, frame[:10], payload)
        detail = "the salt must be the keyed hash of this frame's own address, round and payload"
        return None if salt == frame[10:20] else ("wrong salt", detail, salt, frame[10:20])
    if len(frame) >= 20 and decrypt(key, frame[8:20], b"", frame[20:]) is not None:
        return "wrong sealing", "the address must be the associated data", good, frame
    for cause, detail, other in _likely_keys(link):
        if _inside.opened(other, frame) is not None:
            return cause, f"a frame is sealed with {detail}", key, other
    detail = f"a frame does not open with the key {key.hex()}; if the pair has met again, check re-keying"
    return "wrong sealing", detail, good, frame


def _likely_keys(link: Link) -> Iterator[tuple[str, str, bytes]]:
    current = link.generations[link.current]
    yield "wrong side", "the key of the other side", frame_key(current, TODAY, 1 - link.side)
    yield "day off by one", "yesterday's key", frame_key(current, YESTERDAY, link.side)
    yield "day off by one", "tomorrow's key", frame_key(current, TOMORROW, link.side)
    for generation in link.generations:
        yield "wrong re-keying", "a generation that is not current", frame_key(generation, TODAY, link.side)


def of_meeting(phone: Phone, expected: list[Any], found: list[Any]) -> Finding:
    ours, theirs = ([int(number) for number, _ in items] for items in (expected, found))
    if ours != theirs:
        return "wrong meeting", "the encounters in which it spoke are not those due", ours, theirs
    number, good, frame = next((a[0], a[1], b[1]) for a, b in zip(expected, found, strict=True) if a != b)
    side = _inside.encounter(phone, number)
    message = _inside.last_message(side)
    name = MESSAGES[message - 1]
    where = f"message {message} in encounter {number}"
    if message <= 2 or side.session is None:
        if good[:32] != frame[:32]:
            return "wrong ephemeral key", f"{where} starts with another public key", good[:32], frame[:32]
        return "wrong handshake", f"{where} differs; check the prologue, and Noise's own vectors", good, frame
    due, payload = (_inside.read_last(side.session, each) for each in (good, frame))
    if due is None or payload is None:
        return "wrong handshake", f"{where} does not open; check Split and the nonce", good, frame
    cause, hint = f"wrong {name}", ""
    if len(due) != len(payload):
        hint = " in length"
    elif message == 3 and sorted(payload[at : at + 4] for at in range(0, len(due), 4)) == [
        due[at : at + 4] for at in range(0, len(due), 4)
    ]:
        hint = " in order: unsorted tokens show which are real"
    elif message == 3:
        hint = "; check the padding, and which generation is current"
    elif message in (4, 5) and (due[:15], due[16:31]) == (payload[:15], payload[16:31]):
        cause, hint = "wrong re-keying", " only in the flags of a MAC"
    elif message in (4, 5) and payload[:15] == side.filler[:15]:
        cause, hint = "contact not recognised", ": it sent the filler in place of a MAC"
    return cause, f"the payload of {where} differs{hint}", due, payload
