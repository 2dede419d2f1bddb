"""Runs a service: hypercorn speaks HTTP on each connection, and this module decides how long one may last.

hypercorn's own loop sets no limit on connections, waits for ever on a client that does not read, and stops
the whole server if one connection raises. So connections are accepted here, and handed to it one by one.
"""

import signal
import socket
import ssl
from collections.abc import Callable
from contextlib import closing
from math import inf
from typing import Any, cast

import trio
from hypercorn.app_wrappers import ASGIWrapper
from hypercorn.config import Config
from hypercorn.trio.tcp_server import TCPServer
from hypercorn.trio.worker_context import WorkerContext
from starlette.types import ASGIApp, Receive, Scope, Send

from .gate import Gate
from .identity import own_token, tls_context
from .services import Mailbox, Relay, log
from .settings import Settings, SetupError


class _Http(TCPServer):
    async def _idle_timeout(self) -> None:
        """hypercorn's timer would keep a connection, long after its client has gone, until it ran out."""


class _Connections:
    def __init__(self, app: ASGIApp, context: ssl.SSLContext, settings: Settings) -> None:
        self._app, self._context, self._settings = app, context, settings
        self._worker = WorkerContext(None)
        self._open: dict[trio.CancelScope, None] = {}
        """Each connection's timer, from the one that has gone longest without progress."""
        self._config = Config.from_mapping(
            include_date_header=False,
            include_server_header=False,
            errorlog=None,
            keep_alive_max_requests=inf,
            max_app_queue_size=inf,  # a full queue would hang the refusal of a body that nobody reads
            h11_max_incomplete_size=8192,
        )

    def _renew(self, timer: trio.CancelScope) -> None:
        if not timer.cancel_called:
            timer.deadline = trio.current_time() + self._settings.request_seconds
            self._open.pop(timer, None)
            self._open[timer] = None

    async def serve(self, stream: trio.SocketStream) -> None:
        if len(self._open) >= self._settings.connections:
            # Turning newcomers away would let idle connections shut everybody out.
            stalest = next(iter(self._open))
            del self._open[stalest]
            stalest.cancel()
        timer = trio.CancelScope()
        self._renew(timer)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._speak, stream, timer)
            try:
                with timer:
                    await trio.sleep_forever()
            finally:
                self._open.pop(timer, None)
                stream.socket.close()  # hypercorn shields its writes from cancellation
                nursery.cancel_scope.cancel()

    async def _speak(self, stream: trio.SocketStream, timer: trio.CancelScope) -> None:
        async def app(scope: Scope, receive: Receive, send: Send) -> None:
            if scope["type"] != "http" or scope["http_version"] == "2":
                timer.cancel()  # one connection could then hold many bodies at once
                return
            self._renew(timer)
            try:
                await self._app(scope, receive, send)
            except Exception as error:
                log.error("A request failed with %s.", type(error).__name__)  # its text may quote the request
            self._renew(timer)

        secure = trio.SSLStream(stream, self._context, server_side=True, https_compatible=True)
        try:
            await _Http(ASGIWrapper(cast(Any, app)), self._config, self._worker, cast(Any, {}), secure)
        except Exception as error:
            log.debug("A connection ended with %s.", type(error).__name__)
        finally:
            timer.cancel()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).split(" (while")[0]
        raise SetupError(
            f"cannot listen on {host}, port {port}: {reason}; change --host or --port"
        ) from error


async def serve(settings: Settings, ready: Callable[[str], object]) -> None:
    """Serve until cancelled. `ready` is told the URL."""
    with _listen(settings.host, settings.port) as listening:
        try:
            settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
            gate = Gate(own_token(settings.data), settings.rate)
            context = tls_context(settings)
            service = (Mailbox if settings.role == "mailbox" else Relay)(settings, gate)
        except OSError as error:
            raise SetupError(
                f"{error.filename}: {error.strerror}; mend that, or give another path"
            ) from error
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(listening))
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        with closing(service.store):
            async with listener, trio.open_nursery() as nursery:
                nursery.start_soon(service.work)
                connections = _Connections(service.app, context, settings)
                await nursery.start(trio.serve_listeners, connections.serve, [listener])
                ready(f"https://{host}:{listener.socket.getsockname()[1]}")


def run(settings: Settings, ready: Callable[[str], object]) -> None:
    """Serve until interrupted or terminated."""

    async def main() -> None:
        with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(serve, settings, ready)
                await anext(signals)
                nursery.cancel_scope.cancel()

    try:
        trio.run(main)
    except* SetupError as errors:
        raise errors.exceptions[0] from None
