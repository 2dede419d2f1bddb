"""A mailbox or a relay on a thread, over real TLS on loopback."""

import socket
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest
import trio

for package in "cryptography", "httpx", "hypercorn", "starlette":
    pytest.importorskip(package, reason="the extra `rehearse` is not installed")

from riskmesh.network._servers import hosting  # noqa: E402
from riskmesh.network._servers.client import Client  # noqa: E402
from riskmesh.network._servers.settings import Settings, SetupError  # noqa: E402
from riskmesh.network._servers.wire import RefusedError  # noqa: E402

A, B, C = b"\xffaaaaaaa", b"bbbbbbbb", bytes(8)


class Server:
    """A server on a thread."""

    def __init__(self, settings, stack):
        self.settings, self.stack = settings, stack
        self.certificate = settings.certificate or settings.data / "certificate.pem"
        self.start()
        stack.callback(self.stop)

    def start(self):
        ready = Future()

        async def main():
            self.scope, self.loop = trio.CancelScope(), trio.lowlevel.current_trio_token()
            try:
                with self.scope:
                    await hosting.serve(self.settings, ready.set_result)
            except SetupError as error:
                ready.set_exception(error)

        self.thread = threading.Thread(target=trio.run, args=[main], daemon=True)
        self.thread.start()
        self.url = ready.result(30)
        self.settings = replace(self.settings, port=int(self.url.rpartition(":")[2]))

    def stop(self):
        if self.thread.is_alive():
            self.loop.run_sync_soon(self.scope.cancel)
            self.thread.join(30)
            assert not self.thread.is_alive()

    def client(self, trusted=False, **options):
        token = (self.settings.data / "token").read_text() if trusted else None
        return self.stack.enter_context(Client(self.url, self.certificate, token=token, **options))

    def connect(self, tls=True):
        """A connection with the standard library's own checks, the name's among them."""
        connection = socket.create_connection(("127.0.0.1", self.settings.port), 30)
        if tls:
            context = ssl.create_default_context(cafile=self.certificate)
            connection = context.wrap_socket(connection, server_hostname="127.0.0.1")
        return self.stack.enter_context(connection)

    def say(self, data, tls=True):
        connection = self.connect(tls)
        with suppress(ConnectionError, ssl.SSLError):
            connection.sendall(data)
        return until_closed(connection)


def until_closed(connection):
    answer = b""
    with suppress(ConnectionError, ssl.SSLError):
        while data := connection.recv(1 << 16):
            answer += data
    return answer


def request(path, body, length=None):
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Length: {length or len(body)}"
    return head.encode() + b"\r\n\r\n" + body


def eventually(condition):
    for _ in range(1500):
        if result := condition():
            return result
        time.sleep(0.02)
    pytest.fail("it never happened")


def refusal(action, *arguments):
    with pytest.raises(RefusedError) as caught:
        action(*arguments)
    return caught.value.status


@pytest.fixture
def start(tmp_path):
    def start(role="mailbox", to=None, **options):
        if to:
            options |= {"mailbox": to.url, "mailbox_token": to.settings.data / "token"}
            options = {"mailbox_certificate": to.certificate, "batch_seconds": 0} | options
        return Server(Settings(role, **{"data": tmp_path / role, "rate": 0} | options), stack)

    with ExitStack() as stack:
        yield start
