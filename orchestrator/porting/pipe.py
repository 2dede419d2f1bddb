"""The framing between riskmesh and a program that hosts phones: a big-endian length, then a msgpack map."""

from typing import Any

import msgpack

from ...protocol._message import BAD_MSGPACK, pack

LONGEST_MESSAGE = 64 << 20
_LENGTH_BYTES = 4
_MOST_ITEMS = 1 << 20
"""In one list. A phone has far fewer links, and each item costs much more in memory than on the pipe."""
_MOST_KEYS = 256


class PipeError(ValueError):
    """The bytes are not a message. Nothing after them can be trusted to be one either."""


def encode(message: dict[str, Any]) -> bytes:
    body = pack(message)
    if len(body) > LONGEST_MESSAGE:
        raise PipeError(f"a message of {len(body):,} bytes is over the limit of 64 MiB")
    return len(body).to_bytes(_LENGTH_BYTES, "big") + body


def unpack(body: bytes) -> Any:
    try:
        # Nested lists could each claim as many items as there are bytes. Skipping allocates none of them.
        walker = msgpack.Unpacker(max_buffer_size=len(body) + 1)
        walker.feed(body)
        walker.skip()
        return msgpack.unpackb(body, max_array_len=_MOST_ITEMS, max_map_len=_MOST_KEYS)
    except BAD_MSGPACK as error:
        raise PipeError(f"the bytes {body[:24]!r} do not start one well-formed msgpack value") from error


def decode(body: bytes) -> dict[str, Any]:
    message = unpack(body)
    if not isinstance(message, dict):
        raise PipeError(f"a message must be a msgpack map, not {type(message).__name__}")
    return message


class Decoder:
    """Cuts a stream into messages. It holds only the bytes that have arrived, whatever a length claims."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    @property
    def pending(self) -> int:
        """Bytes that are not yet part of a whole message."""
        return len(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> dict[str, Any] | None:
        """The next message, or None until all of it has arrived."""
        buffer = self._buffer
        if len(buffer) < _LENGTH_BYTES:
            return None
        length = int.from_bytes(buffer[:_LENGTH_BYTES], "big")
        if length > LONGEST_MESSAGE:
            raise PipeError(
                f"the bytes {bytes(buffer[:40])!r} start with a length of {length:,}, over the limit of "
                "64 MiB; lengths are big-endian, and logs belong on standard error"
            )
        end = _LENGTH_BYTES + length
        if len(buffer) < end:
            return None
        body = bytes(buffer[_LENGTH_BYTES:end])
        del buffer[:end]
        return decode(body)
