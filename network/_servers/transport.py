"""An httpx transport that pins a certificate, and counts every byte that crosses its sockets."""

import select
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpcore
import httpx

from .wire import MAX_BODY

T = TypeVar("T")


@dataclass
class Counts:
    """`sent` and `received` are bytes of TCP payload, TLS included."""

    sent: int = 0
    received: int = 0
    connections: int = 0
    resumed: int = 0
    requests: int = 0


class Transport(httpx.BaseTransport, httpcore.NetworkBackend):
    def __init__(self, certificate: Path, counts: Counts) -> None:
        self.counts = counts
        self.session: ssl.SSLSession | None = None
        self.context = context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.options &= ~ssl.OP_ENABLE_MIDDLEBOX_COMPAT
        context.check_hostname = False  # the pin says more than a name could
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        with suppress(ValueError, ssl.SSLError):  # newer defaults add a key share of over a kilobyte
            context.set_ecdh_curve("X25519")
        text = certificate.read_text("ascii", "ignore")
        first = text[text.find(ssl.PEM_HEADER) :].partition(ssl.PEM_FOOTER)[0] + ssl.PEM_FOOTER
        context.load_verify_locations(cadata=first)
        self.pin = ssl.PEM_cert_to_DER_cert(first)
        # The pool wants a context, and would change the one that it is given.
        unused = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._pool = httpcore.ConnectionPool(unused, network_backend=self)

    def connect_tcp(
        self, host: str, port: int, timeout: float | None = None, *_: Any, **__: Any
    ) -> "_Stream":
        connection = socket.create_connection((host, port), timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.counts.connections += 1
        return _Stream(connection, self)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        self.counts.requests += 1
        body = bytearray()
        try:
            with self._pool.stream(
                request.method,
                str(request.url),
                headers=request.headers.raw,
                content=request.read(),
                extensions=request.extensions,
            ) as answer:
                for chunk in answer.iter_stream():
                    body += chunk
                    if len(body) > MAX_BODY:
                        raise httpx.ReadError("the answer is too long")
        except (OSError, httpcore.ProtocolError) as error:
            raise httpx.TransportError(str(error)) from error
        return httpx.Response(answer.status, content=bytes(body))

    def close(self) -> None:
        self._pool.close()


class _Stream(httpcore.NetworkStream):
    """TLS through memory, so that the bytes on the socket can be counted."""

    def __init__(self, connection: socket.socket, transport: Transport) -> None:
        self._socket, self._transport = connection, transport
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = transport.context.wrap_bio(self._incoming, self._outgoing, session=transport.session)
        self._unsent = bytearray()

    def _send(self) -> None:
        data = memoryview(self._outgoing.read())
        while data:
            count = self._socket.send(data)
            self._transport.counts.sent += count
            data = data[count:]

    def _drive(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self._send()
                data = self._socket.recv(1 << 16)
                if not data:
                    raise ConnectionResetError("the server closed the connection") from None
                self._transport.counts.received += len(data)
                self._incoming.write(data)

    def start_tls(self, *_: Any, **__: Any) -> "_Stream":
        """The handshake's last message leaves with the first request."""
        try:
            self._drive(self._tls.do_handshake)
            if self._tls.getpeercert(binary_form=True) != self._transport.pin:
                raise ssl.SSLCertVerificationError("the server's certificate is not the pinned one")
        except OSError:
            self._socket.close()
            raise
        self._transport.counts.resumed += bool(self._tls.session_reused)
        return self

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        """Held until the answer is awaited, so that a request's head and body share a record."""
        self._unsent += buffer

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        if self._unsent:
            self._tls.write(self._unsent)
            self._unsent.clear()
            with suppress(ConnectionError):  # a server may refuse, and close, before the body is through
                self._send()
        return self._drive(lambda: self._tls.read(max_bytes))

    def close(self) -> None:
        session = self._tls.session
        if session and session.has_ticket:
            self._transport.session = session
        self._socket.close()

    def get_extra_info(self, info: str) -> Any:
        if info == "is_readable":
            return self._socket.fileno() < 0 or bool(select.select([self._socket], [], [], 0)[0])
        return None
