"""A phone's HTTPS client, with TCP's and IP's headers counted as well as what they carry."""

import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...network._servers.client import Client
from ...network._servers.transport import Counts, Transport, _Stream

_PATIENCE_SECONDS = 120
_SEGMENT_BYTES = 1460
"""As on Ethernet. Loopback's 64 kB would hide most headers."""
_HEADER_BYTES, _SYN_OPTIONS = 20 + 32, 8
"""IPv4, and TCP with timestamps."""
_SEGMENTS = struct.Struct("136xII")
"""Linux's tcp_info, as far as tcpi_segs_out and tcpi_segs_in."""


class Server(NamedTuple):
    url: str
    certificate: Path


class Used(NamedTuple):
    """Both directions together."""

    tcp_payload: int = 0
    tcp_ip_headers: int = 0
    connections: int = 0
    estimated: int = 0
    """The connections for which the kernel gave no count of segments."""


class _Watched(Transport):
    def __init__(self, certificate: Path, counts: Counts) -> None:
        super().__init__(certificate, counts)
        self.sockets: list[socket.socket] = []
        """Second handles, through which to read the kernel's counts once the connection has closed."""

    def connect_tcp(self, host: str, port: int, timeout: float | None = None, *_: Any, **__: Any) -> _Stream:
        with socket.socket() as connection:
            connection.settimeout(timeout)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT_BYTES)
            connection.connect((host, port))
            self.counts.connections += 1
            self.sockets.append(connection.dup())
            return _Stream(connection.dup(), self)


class Visitor(Client):
    """Hours pass between a phone's requests, so each has a connection of its own: `hang_up` after it."""

    def __init__(self, server: Server) -> None:
        super().__init__(server.url, server.certificate, patience=_PATIENCE_SECONDS)
        self._transport = self._watched = _Watched(server.certificate, self.counts)

    def hang_up(self) -> Used:
        """Returns what has been used since the last time."""
        self.close()
        counts, sockets, self._watched.sockets = self.counts, self._watched.sockets, []
        counted = [self._finish(connection) for connection in sockets]
        payload, segments = counts.sent + counts.received, sum(counted)
        if unknown := counted.count(0):  # opening, TLS and closing; a request and its answer; full segments
            segments = 10 * len(sockets) + 3 * counts.requests + payload // _SEGMENT_BYTES
        counts.sent = counts.received = counts.requests = 0
        return Used(
            payload, _HEADER_BYTES * segments + 2 * _SYN_OPTIONS * len(sockets), len(sockets), unknown
        )

    def _finish(self, connection: socket.socket) -> int:
        """Its segments, to the last of its closing; 0 if the kernel does not say."""
        with connection:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
                while data := connection.recv(1 << 16):
                    self.counts.received += len(data)
            if sys.platform == "linux":
                with suppress(OSError, struct.error):
                    info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _SEGMENTS.size)
                    return sum(_SEGMENTS.unpack(info))
        return 0
