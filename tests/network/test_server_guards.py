"""What the mailbox, the relay and their client refuse."""

import logging
import sqlite3
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from loopback import A, B, refusal, request, until_closed
from loopback import start as start

from riskmesh.network._servers import gate, identity, wire
from riskmesh.network._servers.client import Client, UnreachableError
from riskmesh.network._servers.settings import SetupError
from riskmesh.network._servers.wire import RefusedError
from riskmesh.orchestrator._cli.stack import serve
from riskmesh.scenarios.errors import InputError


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
