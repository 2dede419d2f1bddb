"""The mailbox and the relay, over real TLS on loopback."""

import json
import logging
import random
import socket
import sqlite3
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

for package in "cryptography", "httpx", "hypercorn", "starlette":
    pytest.importorskip(package, reason="the extra `rehearse` is not installed")

from riskmesh.network._servers import gate, hosting, identity, sizes, store, wire  # noqa: E402
from riskmesh.network._servers.client import Client, UnreachableError  # noqa: E402
from riskmesh.network._servers.settings import Settings, SetupError  # noqa: E402
from riskmesh.network._servers.wire import RefusedError  # noqa: E402
from riskmesh.orchestrator._cli.stack import serve  # noqa: E402
from riskmesh.scenarios.errors import InputError  # noqa: E402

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


def test_the_documented_bytes(start):
    server = start()
    assert server.say(request("/post", b"\0\0\x0dABCDEFGHhello\0\0\x0aABCDEFGHhi")).startswith(
        b"HTTP/1.1 204"
    )
    answer = server.say(request("/poll", b"\0\1nobody's" + b"ABCDEFGH\0\0\0\1"))
    assert answer.endswith(b"\r\n\r\n" + b"\0" + b"\0\1" + b"\0\0\0\2" + b"\0\0\2hi")


def test_readers_with_any_earlier_cursor_get_just_what_followed_it_across_restarts(start):
    server, draw = start(), random.Random(1)
    client, addresses = server.client(patience=30), [draw.randbytes(8) for _ in range(6)]
    posted, saves = [], [({}, {})]
    for step in range(60):
        frames = [draw.choice(addresses) + draw.randbytes(1) for _ in range(draw.randrange(5))]
        frames += draw.sample(posted, min(len(posted), 2))
        client.post(frames)
        posted = list(dict.fromkeys(posted + frames))
        if step % 20 == 10:
            server.stop()
            server.start()
        cursors, had = draw.choice(saves)
        asked = draw.sample(addresses, 4)
        now = {address: [f for f in posted if f[:8] == address] for address in asked}
        got = client.poll(asked, cursors)
        assert got.frames == [f for address in asked for f in now[address] if f not in had.get(address, [])]
        assert got.cursors == {address: len(frames) for address, frames in now.items() if frames}
        saves.append((cursors | got.cursors, had | now))


def test_more_than_one_request_holds_goes_in_several(start):
    client, draw = start().client(), random.Random(2)
    large = [A + draw.randbytes(size - 8) for size in [120_000] * 10 + [wire.MAX_FRAME]]
    small = [draw.randbytes(40) for _ in range(wire.MAX_FRAMES + 10)]
    client.post(large + small)
    assert client.poll([A, *(frame[:8] for frame in small)]).frames == large + small


def test_mail_expires_and_an_old_cursor_misses_nothing_newer(tmp_path, monkeypatch):
    def at(second):
        monkeypatch.setattr(store.time, "time", lambda: second)
        mail.expire()

    with closing(store.Mail(tmp_path / "mail", 100, 10**7)) as mail:
        at(0)
        mail.add([A + b"1", B + b"secret one", B + b"secret two"])
        at(100)
        mail.add([A + b"2"])
        assert len(mail.fetch([(A, 0), (B, 0)])[0]) == 4
        at(102)
        mail.add([A + b"3", B + b"4"])
        assert mail.fetch([(A, 0), (B, 2)]) == ([(0, 2, b"2"), (0, 3, b"3"), (1, 1, b"4")], False)
    assert b"secret" not in (tmp_path / "mail").read_bytes()


def test_a_running_mailbox_erases_old_mail(start):
    client = start(keep_hours=1e-6).client()
    client.post([A + b"1"])
    eventually(lambda: not client.poll([A]).frames)


def test_the_relay_holds_mail_until_its_operator_closes_the_batch(start):
    mailbox = start(only_relay=True)
    relay = start("relay", mailbox)
    phone, reader = relay.client(), mailbox.client()
    assert refusal(reader.post, [A + b"direct"]) == 403
    for frames in [A + b"2", B + b"1"], [A + b"1"], [A + b"1"]:
        phone.post(frames)
    assert refusal(phone.flush) == 403
    assert reader.poll([A, B]).frames == []
    mailbox.stop()
    assert refusal(relay.client(trusted=True).flush) == 503
    relay.stop()
    mailbox.start()
    relay.start()
    relay.client(trusted=True).flush()
    assert mailbox.client().poll([A, B]).frames == [A + b"2", A + b"1", B + b"1"]


def test_the_relay_sends_batches_unasked(start):
    mailbox = start()
    start("relay", mailbox, batch_seconds=0.02, least_uploads=1).client().post([A + b"1"])
    reader = mailbox.client()
    assert eventually(lambda: reader.poll([A]).frames) == [A + b"1"]


def test_a_relay_keeps_mail_from_a_mailbox_with_another_certificate(start, tmp_path):
    identity.make_certificate(tmp_path, "127.0.0.1")
    mailbox = start()
    operator = start("relay", mailbox, mailbox_certificate=tmp_path / "certificate.pem").client(trusted=True)
    operator.post([A + b"1"])
    with pytest.raises(RefusedError, match="not the pinned one"):
        operator.flush()
    assert mailbox.client().poll([A]).frames == []


def test_a_batchs_order_says_nothing_of_its_uploads(tmp_path):
    draw = random.Random(3)
    uploads = [[draw.randbytes(40) for _ in range(5)] for _ in range(6)]
    batches = []
    for name, order in ("one", uploads), ("other", uploads[::-1]):
        with closing(store.Queue(tmp_path / name, 100, 10**7)) as queue:
            for upload in order:
                queue.add(upload)
            queue.close_batch()
            batches.append(list(queue.outgoing().values()))
    assert batches[0] == batches[1]
    assert sorted(batches[0]) == sorted(frame for upload in uploads for frame in upload)


def test_a_small_batch_waits_but_not_for_ever(tmp_path, monkeypatch):
    def closed(second):
        monkeypatch.setattr(store.time, "time", lambda: second)
        queue.close_batch(2, 50)
        frames = queue.outgoing()
        queue.forget(list(frames))
        return set(frames.values())

    with closing(store.Queue(tmp_path / "queue", 100, 10**7)) as queue:
        assert closed(0) == set()
        for _ in "a post", "its retry":
            queue.add([A + b"1", B + b"1"])
        assert closed(1) == set()
        queue.add([C + b"1"])
        assert closed(2) == {A + b"1", B + b"1", C + b"1"}
        queue.add([C + b"2"])
        assert closed(50) == set()
        assert closed(54) == {C + b"2"}


def test_counts_are_what_crosses_the_wire(start):
    server, seen = start(), []

    def carry(source, sink):
        count = 0
        while data := source.recv(1 << 16):
            count += len(data)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)
        return count

    def tap():
        with listener.accept()[0] as near:
            far = server.connect(tls=False)
            down = pool.submit(carry, far, near)
            seen.extend([carry(near, far), down.result()])

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(2) as pool:
        tapped = pool.submit(tap)
        with Client(f"https://127.0.0.1:{listener.getsockname()[1]}", server.certificate) as client:
            client.post([A + bytes(50_000)])
            client.poll([A])
        tapped.result()
    assert seen == [client.counts.sent, client.counts.received]


def test_the_formulas_give_the_counts(start):
    server, draw = start(), random.Random(4)
    client, host = server.client(), len(server.url.removeprefix("https://"))

    def excess(exchanges, action, *arguments):
        before = replace(client.counts)
        action(*arguments)
        return (
            client.counts.sent - before.sent - sum(each.sent.total for each in exchanges),
            client.counts.received - before.received - sum(each.received.total for each in exchanges),
        )

    first = [sizes.connection(), *sizes.poll(1, host=host)]
    assert excess(first, client.poll, [A]) == pytest.approx((0, 0), abs=16)
    edges = [[size] for size in (16_311, 16_312, 16_313, 16_382, 16_383)]
    drawn = [[draw.randrange(40, 400) for _ in range(draw.randrange(300))] for _ in range(8)]
    for lengths in [[], [40], [120_000] * 3, *edges, *drawn]:
        frames = [draw.randbytes(length) for length in lengths]
        addresses = [frame[:8] for frame in frames] + [draw.randbytes(8) for _ in range(draw.randrange(1500))]
        assert excess(sizes.post(lengths, host), client.post, frames) == (0, 0)
        assert excess(sizes.poll(len(addresses), lengths, 0, host), client.poll, addresses) == (0, 0)
        again = sizes.poll(len(addresses), [], len(frames), host)
        assert excess(again, client.poll, addresses, {frame[:8]: 1 for frame in frames}) == (0, 0)
    assert excess(sizes.post([120_000] * 10, host), client.post, [A + bytes(119_992)] * 10) == (0, 0)
    assert client.counts.connections == 1


def test_a_given_certificate_is_resumed_and_resuming_would_not_pay_for_the_small_one(start, tmp_path):
    identity.make_certificate(tmp_path, "127.0.0.1")
    given = start(certificate=tmp_path / "certificate.pem", key=tmp_path / "key.pem").client()
    own = start(data=tmp_path / "own").client()
    costs = {}
    for client in [given, own] * 2:
        before = client.counts.sent + client.counts.received
        client.poll([A])
        client.close()
        costs[client] = client.counts.sent + client.counts.received - before
    assert (given.counts.resumed, own.counts.resumed) == (1, 0)
    assert costs[own] < costs[given]


def test_the_client_refuses_another_certificate(start, tmp_path):
    identity.make_certificate(tmp_path, "127.0.0.1")
    with pytest.raises(UnreachableError) as caught:
        Client(start().url, tmp_path / "certificate.pem", patience=1000).poll([A])
    assert caught.value.wrong_certificate


@given(st.binary(max_size=60) | st.lists(st.sampled_from([b"\0", b"\0\0", b"\1", b"\x09", A])).map(b"".join))
def test_any_body_is_read_whole_or_refused(body):
    with suppress(RefusedError):
        assert wire.write_post(wire.read_post(body)) == body
    with suppress(RefusedError):
        asked, unread = wire.read_poll(body), int.from_bytes(body[:2])
        assert wire.write_poll([address for address, _ in asked[:unread]], asked[unread:]) == body


def test_bad_requests_are_refused_whole_and_leave_it_serving_with_no_address_logged(start, caplog, capfd):
    caplog.set_level(logging.DEBUG, "riskmesh.serve")
    server, good = start(), b"\0\0\x09" + B + b"1"
    chunked = b"POST /post HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"
    for status, data in [
        (400, request("/post", good + b"\0\0\x20short")),
        (400, request("/post", good + b"\0\0\x08" + B)),
        (400, request("/poll", b"")),
        (400, request("/poll", b"\0\2" + B)),
        (400, b"\xff\xfe nonsense\r\n\r\n"),
        (400, request("/post", b"", "-1")),
        (404, request("/" + B.decode(), b"")),
        (413, request("/post", b"", 10**12)),
        (413, request("/post", good * (wire.MAX_FRAMES + 1))),
        (413, request("/post", wire.write_post([B + bytes(wire.MAX_FRAME)]))),
        (413, request("/poll", wire.write_poll([B] * (wire.MAX_ADDRESSES + 1), []))),
        (413, chunked + b"100001\r\n" + bytes(wire.MAX_BODY + 1)),
        (431, b"GET /health HTTP/1.1\r\nHost: " + b"x" * 9000),
    ]:
        assert server.say(data).startswith(b"HTTP/1.1 %d" % status), data[:80]
    server.say(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"\xff" * 20 + bytes(100), tls=False)
    upgrade = b"GET / HTTP/1.1\r\nHost: x\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
    server.say(upgrade + b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: a2V5\r\n\r\n")
    server.say(b"GET / HTTP/1.1\r\nHost: x\r\nUpgrade: h2c\r\nHTTP2-Settings: \xff\r\n\r\n")
    server.client().post([A + b"1"])
    assert server.client().poll([A, B]).frames == [A + b"1"]
    logged = caplog.text + "".join(capfd.readouterr())
    assert [word for word in ("127.0.0.1", B.decode(), B.hex(), "Traceback") if word in logged] == []


def test_slow_clients_are_dropped_while_others_are_served(start):
    server = start(request_seconds=0.5)
    client = server.client(patience=30)
    client.post([A + bytes([n]) * 250_000 for n in range(4)])
    silent, half_head, half_body, deaf = server.connect(tls=False), *(server.connect() for _ in range(3))
    half_head.sendall(b"POST /post HT")
    half_body.sendall(request("/post", b"\0\0\x09" + B + b"1", 100))
    deaf.sendall(request("/poll", b"\0\1" + A).replace(b"Connection: close\r\n", b"") * 40)
    assert client.poll([B]).frames == []
    assert [until_closed(each) for each in (silent, half_head, half_body)] == [b""] * 3
    server.stop()  # which a write that nobody reads must not hold up


def test_idle_connections_make_way(start):
    server = start(connections=4, request_seconds=1000)
    idle = [server.connect() for _ in range(4)]
    assert server.client().poll([A]).frames == []
    assert until_closed(idle[0]) == b""


def test_a_source_over_its_rate_is_refused_but_the_relay_is_not(start):
    server = start(rate=0.001)
    phone = server.client()
    phone.post([A + b"1"])
    assert refusal(phone.post, [A + b"2"]) == 429
    assert server.client(trusted=True).poll([A]).frames == [A + b"1"]
    assert gate.source_of("2001:db8::1") == gate.source_of("2001:db8::2") != gate.source_of("2001:db8:1::1")
    assert gate.source_of("::ffff:192.0.2.1") == gate.source_of("192.0.2.1") != gate.source_of("192.0.2.2")


def test_a_full_store_refuses_a_post_whole_and_still_answers(start):
    client = start(store_megabytes=1).client()
    frames = [A + bytes([n]) * 200_000 for n in range(6)]
    client.post(frames[:3])
    assert refusal(client.post, frames[3:]) == 507
    assert client.poll([A]).frames == frames[:3]


def test_what_stops_a_start_is_named(start, tmp_path):
    running, junk = start(), tmp_path / "junk" / "mailbox.sqlite"
    junk.parent.mkdir()
    junk.write_text("not a database, nor a certificate" * 10)
    (tmp_path / "later").mkdir()
    with closing(sqlite3.connect(tmp_path / "later" / "mailbox.sqlite")) as later:
        later.execute("PRAGMA user_version = 99")
    relay = {"role": "relay", "mailbox": running.url, "mailbox_certificate": running.certificate}
    for words, options in [
        ("change --host or --port", {"port": running.settings.port}),
        ("another server", {}),
        ("not a database", {"data": junk.parent}),
        ("format 99", {"data": tmp_path / "later"}),
        ("mailbox.sqlite", {"data": junk}),
        ("PEM chain", {"certificate": junk}),
        ("https://HOST:PORT", relay | {"mailbox": "127.0.0.1"}),
        ("needs --mailbox-certificate", relay | {"mailbox_certificate": None}),
        ("no PEM file", relay | {"mailbox_certificate": junk}),
        ("absent", relay | {"mailbox_certificate": tmp_path / "absent"}),
        ("no token", relay | {"mailbox_token": junk}),
    ]:
        with pytest.raises(SetupError, match=words):
            start(**options)


def test_the_command_names_a_wrong_option_or_a_missing_extra(tmp_path, monkeypatch):
    for words, options in [
        ("--least-uploads is not", {"least_uploads": 2}),
        ("--key needs", {"key": tmp_path}),
        ("--rate must", {"rate": float("nan")}),
        ("PEM chain", {"certificate": tmp_path / "absent"}),
    ]:
        with pytest.raises(InputError, match=words):
            serve.command(serve.Role.mailbox, port=0, data=tmp_path, **options)
    monkeypatch.setattr(serve, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"riskmesh\[rehearse\]"):
        serve.command(serve.Role.relay)


def benchmark(*arguments):
    command = [sys.executable, ROOT / "benchmarks" / "mailbox.py", *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


@pytest.mark.slow
def test_kills_under_load_lose_nothing_acknowledged():
    result = benchmark("kills", "--kills", "2")
    assert (result["lost"], result["doubled"]) == (0, 0)
    assert result["acknowledged"] > 0


@pytest.mark.slow
def test_the_load_test_runs():
    result = benchmark("load", "--seconds", "0", "--stored", "100")
    assert [result[name]["visits"] for name in ("saturated", "load", "tenth")] == [1, 1, 1]
