"""What the mailbox and the relay carry, and what it costs."""

import json
import random
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from loopback import A, B, C, eventually, refusal, request
from loopback import start as start
from support import ROOT

from riskmesh.network._servers import identity, sizes, store, wire
from riskmesh.network._servers.client import Client
from riskmesh.network._servers.wire import RefusedError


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
