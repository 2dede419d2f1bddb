"""What the client and a server send each other, in bytes of TCP payload. TCP's and IP's headers are extra."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from . import wire

RECORD, RECORD_OVERHEAD = 16_384, 22
"""A TLS 1.3 record: its most content, and its header, content type and tag."""
HOST = len("127.0.0.1:49152")
_NO_CONTENT = len("HTTP/1.1 204 \r\n\r\n")


class Size(NamedTuple):
    """One direction's bytes, by layer."""

    body: int = 0
    http: int = 0
    tls: int = 0

    @property
    def total(self) -> int:
        return self.body + self.http + self.tls


class Exchange(NamedTuple):
    """As the phone sees it."""

    sent: Size
    received: Size

    @property
    def total(self) -> int:
        return self.sent.total + self.received.total


def connection() -> Exchange:
    """A handshake, under the certificate that a server makes for itself. Closing sends nothing.

    ECDSA's signatures vary by a few bytes, and so does the client's hello between versions of OpenSSL.
    """
    return Exchange(Size(tls=247), Size(tls=654))


def post(frames: Iterable[int], host: int = HOST) -> list[Exchange]:
    """The requests that post frames of these sizes: one, or none for no frames, or more past the limits."""
    return [
        Exchange(_request("/post", sum(piece) + wire.LENGTH * len(piece), host), _answer(0))
        for piece in wire.pieces(frames, wire.LENGTH)
    ]


def poll(addresses: int, frames: Sequence[int] = (), read: int = 0, host: int = HOST) -> list[Exchange]:
    """The requests that poll `addresses`, `read` of them with a cursor, and get frames of these sizes.

    Exact for one request. Past the limits it leaves out the cursors that the earlier answers add, and
    takes all the mail to be at the first addresses.
    """
    extra = wire.LETTER_HEAD - wire.ADDRESS
    answers = [1 + sum(piece) + extra * len(piece) for piece in wire.pieces(frames, extra, 1)]
    exchanges = []
    for start in range(0, addresses, wire.MAX_ADDRESSES):
        count = min(addresses - start, wire.MAX_ADDRESSES)
        body = wire.COUNT + wire.ADDRESS * count + wire.NUMBER * min(max(read - start, 0), count)
        exchanges += [Exchange(_request("/poll", body, host), _answer(size)) for size in answers or [0]]
        answers = []
    return exchanges


def _records(size: int) -> int:
    return RECORD_OVERHEAD * -(-size // RECORD)


def _request(path: str, body: int, host: int) -> Size:
    head = len(f"POST {path} HTTP/1.1\r\nHost: \r\nContent-Length: {body}\r\n\r\n") + host
    return Size(body, head, _records(head + body))


def _answer(body: int) -> Size:
    """The server writes the head and the body in separate records."""
    head = len(f"HTTP/1.1 200 \r\ncontent-length: {body}\r\n\r\n") if body else _NO_CONTENT
    return Size(body, head, _records(head) + _records(body))
