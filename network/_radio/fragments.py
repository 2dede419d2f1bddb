"""Messages cut to fit attribute values: a header byte, then the next piece.

The header's top bit marks a message's last fragment. The rest counts the fragments sent so far in this
direction, modulo 128, because a busy stack may drop a write or a notification without a word.
"""

from .sizes import ATT_HEADER, FRAGMENT_HEADER

LONGEST_MESSAGE = 65_535
_LAST = 0x80


class BadFragment(ValueError):
    """The connection can no longer be trusted to carry whole messages."""


class Cutter:
    def __init__(self) -> None:
        self._sent = 0

    def cut(self, message: bytes, mtu: int) -> list[bytes]:
        if len(message) > LONGEST_MESSAGE:
            raise ValueError(f"a message of {len(message)} bytes is longer than {LONGEST_MESSAGE}")
        room, fragments = mtu - ATT_HEADER - FRAGMENT_HEADER, []
        for start in range(0, max(len(message), 1), room):
            last = _LAST if start + room >= len(message) else 0
            fragments.append(bytes([last | self._sent % _LAST]) + message[start : start + room])
            self._sent += 1
        return fragments


class Joiner:
    def __init__(self) -> None:
        self._received, self._so_far = 0, bytearray()

    def add(self, fragment: bytes) -> bytes | None:
        """The message that this fragment completes, if any."""
        if not fragment:
            raise BadFragment("a fragment has no header")
        last, number = divmod(fragment[0], _LAST)
        if number != self._received % _LAST:
            raise BadFragment(f"fragment {number} came in place of {self._received % _LAST}")
        if not last and len(fragment) == FRAGMENT_HEADER:
            raise BadFragment("an empty fragment does not end its message")
        if len(self._so_far) + len(fragment) - FRAGMENT_HEADER > LONGEST_MESSAGE:
            raise BadFragment(f"a message is longer than {LONGEST_MESSAGE} bytes")
        self._received += 1
        self._so_far += fragment[FRAGMENT_HEADER:]
        if not last:
            return None
        message, self._so_far = bytes(self._so_far), bytearray()
        return message
