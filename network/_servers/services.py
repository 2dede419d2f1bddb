"""What the mailbox and the relay do with a request, and between requests."""

import logging
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress

import trio
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from . import wire
from .client import Client, UnreachableError
from .gate import UNIT, Gate
from .identity import read_token
from .settings import Settings, SetupError
from .store import Mail, Queue, Store
from .wire import RefusedError

LONGEST_WAIT = 60
"""In batch intervals. A batch that is still too small then goes as it is, or its mail would expire unread."""
log = logging.getLogger("riskmesh.serve")


async def _refuse(_: Request, error: Exception) -> Response:
    assert isinstance(error, RefusedError)
    headers = {"connection": "close"}  # the rest of the body may be unread
    if error.status in (429, 503):
        headers["retry-after"] = "1"
    return PlainTextResponse(f"{error}\n", error.status, headers)


async def _health(_: Request) -> Response:
    return Response(status_code=204)


def _app(**posts: Callable[[Request], Awaitable[Response]]) -> Starlette:
    routes = [Route(f"/{name}", answer, methods=["POST"]) for name, answer in posts.items()]
    return Starlette(routes=[*routes, Route("/health", _health)], exception_handlers={RefusedError: _refuse})


def _limits(settings: Settings) -> tuple[float, int]:
    return settings.keep_hours * 3600, settings.store_megabytes * 10**6


async def _keep_expiring(store: Store, settings: Settings) -> None:
    while True:
        try:
            while await store.run(store.expire):
                pass
        except RefusedError as error:
            log.warning("Old mail was not erased: %s", error)
        await trio.sleep(min(max(settings.keep_hours * 360, 0.1), 60))


class Mailbox:
    def __init__(self, settings: Settings, gate: Gate) -> None:
        self._settings, self._gate = settings, gate
        self.store = Mail(settings.data / "mailbox.sqlite", *_limits(settings))
        self.app = _app(post=self._post, poll=self._poll)

    async def _post(self, request: Request) -> Response:
        if self._settings.only_relay and not self._gate.trusts(request):
            raise RefusedError(403, "this mailbox takes posts only from its relay")
        await self.store.run(self.store.add, wire.read_post(await self._gate.body(request)))
        return Response(status_code=204)

    async def _poll(self, request: Request) -> Response:
        letters, more = await self.store.read(wire.read_poll(await self._gate.body(request)))
        if not letters:
            return Response(status_code=204)
        body = wire.write_mail(letters, more)
        self._gate.charge(request, len(body) / UNIT)
        return Response(body)

    async def work(self) -> None:
        await _keep_expiring(self.store, self._settings)


class Relay:
    def __init__(self, settings: Settings, gate: Gate) -> None:
        self._settings, self._gate = settings, gate
        self._mailbox = _mailbox_client(settings)
        self._sending = trio.Lock()
        self._trouble = ""
        self.store = Queue(settings.data / "relay.sqlite", *_limits(settings))
        self.app = _app(post=self._post, flush=self._flush)

    async def _post(self, request: Request) -> Response:
        await self.store.run(self.store.add, wire.read_post(await self._gate.body(request)))
        return Response(status_code=204)

    async def _flush(self, request: Request) -> Response:
        """Whoever could close a batch at will could single out one upload, so only the operator may."""
        if not self._gate.trusts(request):
            raise RefusedError(403, "only the operator closes a batch; send the relay's token")
        await self._gate.body(request)
        await self.store.run(self.store.close_batch)
        await self._deliver()
        return Response(status_code=204)

    async def _deliver(self) -> None:
        """Frames are forgotten only once the mailbox has them, and it ignores any that come twice."""
        if self._mailbox is None:
            raise RefusedError(409, "the relay has no --mailbox, so it keeps its uploads")
        async with self._sending:
            while frames := await self.store.run(self.store.outgoing):
                try:
                    await trio.to_thread.run_sync(self._mailbox.post, list(frames.values()))
                except UnreachableError as error:
                    raise RefusedError(503, f"the mailbox cannot be reached ({error.cause})") from error
                except RefusedError as error:
                    raise RefusedError(502, f"the mailbox refused a batch: {error}") from error
                await self.store.run(self.store.forget, list(frames))

    async def _keep_delivering(self) -> None:
        interval = self._settings.batch_seconds
        while True:
            if interval:
                with suppress(RefusedError):  # a store that fails is reported by the delivery
                    await self.store.run(
                        self.store.close_batch, self._settings.least_uploads, LONGEST_WAIT * interval
                    )
            try:
                await self._deliver()
                self._trouble = ""
            except RefusedError as error:
                if str(error) != self._trouble:
                    log.warning("Holding mail: %s", error)
                self._trouble = str(error)
            await trio.sleep(interval or 1)

    async def work(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_keep_expiring, self.store, self._settings)
            nursery.start_soon(self._keep_delivering)


def _mailbox_client(settings: Settings) -> Client | None:
    if settings.mailbox is None:
        return None
    if settings.mailbox_certificate is None:
        raise SetupError("--mailbox needs --mailbox-certificate: the certificate.pem in the mailbox's --data")
    token = read_token(settings.mailbox_token) if settings.mailbox_token else None
    try:
        return Client(settings.mailbox, settings.mailbox_certificate, token=token, timeout=10)
    except ssl.SSLError as error:
        raise SetupError(f"--mailbox-certificate: {settings.mailbox_certificate} is no PEM file") from error
    except ValueError as error:
        raise SetupError(f"--mailbox: {error}") from error
