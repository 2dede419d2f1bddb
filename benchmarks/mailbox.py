"""How many phones one mailbox serves, and whether kills lose mail. It starts its own servers, on loopback.

    python benchmarks/mailbox.py load [--seconds S] [--addresses N] [--frames N] [--stored N]
    python benchmarks/mailbox.py kills [--kills N]

A visit is one round of one phone: its frames arrive in a relay's batch, and it polls on a new TLS connection.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle, islice
from pathlib import Path
from statistics import quantiles

import psutil

from riskmesh.network._servers import wire
from riskmesh.network._servers.client import Client, UnreachableError
from riskmesh.network._servers.settings import CERTIFICATE, TOKEN

POLLS_A_DAY, FRAME = 4, 60
MOST_VISITS, MOST_POSTS = 20_000, 20_000
HEADROOM = 0.6
"""The load that is reported, as a share of the most that was carried."""


class Server:
    """A server's process. It comes back on the same port."""

    def __init__(self, role: str, data: Path, *options: object) -> None:
        self.data = data
        self._command = [sys.executable, "-m", "riskmesh", "serve", role, "--data", str(data), "--rate", "0"]
        self._command += map(str, options)
        self.url = ":0"
        self.start()

    def start(self) -> None:
        port = self.url.rpartition(":")[2]
        self.process = psutil.Popen([*self._command, "--port", port], stdout=subprocess.PIPE, text=True)
        with self.process.stdout as announcement:
            self.url = announcement.readline().strip()
        if not self.url:
            sys.exit("a server did not start")

    def close(self) -> None:
        if self.process.poll() is None:
            self.process.kill()
        self.process.wait()

    def client(self, trusted: bool = False, patience: float = 0) -> Client:
        token = (self.data / TOKEN).read_text() if trusted else None
        return Client(self.url, self.data / CERTIFICATE, token=token, patience=patience)

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])


def offer(data: Path, options: argparse.Namespace, rate: float | None) -> dict[str, float]:
    """Visits at `rate` a second, or as fast as they are answered, to a newly started mailbox.

    Latency runs from when a visit was due, so a server that falls behind is charged for the queue.
    """
    draw = random.Random(f"{rate}")
    batch = max(min(wire.MAX_FRAMES // options.frames, int((rate or 1e3) * options.seconds / 4)), 1)
    local, room = threading.local(), threading.Semaphore(8)

    def visit(addresses: list[bytes], frames: list[bytes], posted: Future[None], due: float) -> float:
        try:
            posted.result()
            local.client = getattr(local, "client", None) or server.client()
            with local.client as client:
                if client.poll(addresses).frames != frames:
                    raise RuntimeError("a poll did not return what was posted")
            return time.perf_counter() - due
        finally:
            room.release()

    def next_batch() -> tuple[list[tuple[list[bytes], list[bytes]]], Future[None]]:
        phones = []
        for _ in range(batch):
            addresses = [draw.randbytes(wire.ADDRESS) for _ in range(options.addresses)]
            frames = [to + draw.randbytes(FRAME - wire.ADDRESS) for to in addresses[: options.frames]]
            phones.append((addresses, frames))
        return phones, uplink.submit(relay.post, sorted(f for _, frames in phones for f in frames))

    with (
        closing(Server("mailbox", data)) as server,
        server.client(trusted=True) as relay,
        ThreadPoolExecutor(1) as uplink,
        ThreadPoolExecutor(16) as pool,
    ):
        ahead = next_batch()
        ahead[1].result()
        visits: list[Future[float]] = []
        memory, cpu, start = 0, server.cpu_seconds(), time.perf_counter()
        while not visits or (time.perf_counter() < start + options.seconds and len(visits) < MOST_VISITS):
            (phones, posted), ahead = ahead, next_batch()
            for addresses, frames in phones:
                if rate is None:
                    room.acquire()
                due = start + len(visits) / rate if rate else time.perf_counter()
                time.sleep(max(due - time.perf_counter(), 0))
                visits.append(pool.submit(visit, addresses, frames, posted, due))
            memory = max(memory, server.process.memory_info().rss)
        latency = quantiles([each.result() for each in visits] * (1 + (len(visits) == 1)), n=100)
        ahead[1].result()
        carried = len(visits) / (time.perf_counter() - start)
        return {
            "visits": len(visits),
            "visits_a_second": round(carried, 1),
            "phones": round(carried * 86_400 / POLLS_A_DAY),
            "median_ms": round(1e3 * latency[49], 1),
            "p99_ms": round(1e3 * latency[98], 1),
            "server_cpu_ms_a_visit": round(1e3 * (server.cpu_seconds() - cpu) / len(visits), 2),
            "server_memory_mb": round(memory / 1e6),
        }


def load(folder: Path, options: argparse.Namespace) -> dict[str, object]:
    draw = random.Random(0)
    with closing(Server("mailbox", folder)) as server, server.client(trusted=True) as relay:
        relay.post(sorted(draw.randbytes(FRAME) for _ in range(options.stored)))
        server.process.terminate()
        server.process.wait()
    disk = (folder / "mailbox.sqlite").stat().st_size / options.stored
    most = offer(folder, options, None)
    rate = HEADROOM * most["visits_a_second"]
    return {
        "disk_bytes_a_frame": round(disk),
        "saturated": most,
        "load": offer(folder, options, rate),
        "tenth": offer(folder, options, rate / 10),
    }


@contextmanager
def senders(servers: list[Server]) -> Iterator[list[bytes]]:
    """Gives the acknowledged frames. A failed post is not repeated, since that could hide a loss."""
    acknowledged: list[bytes] = []
    stop = threading.Event()

    def send(number: int, server: Server) -> None:
        draw = random.Random(number)
        with server.client() as client:
            for _ in range(MOST_POSTS):
                frames = [draw.randbytes(FRAME) for _ in range(8)]
                try:
                    client.post(frames)
                    acknowledged.extend(frames)
                except UnreachableError:
                    stop.wait(0.05)
                if stop.wait(0.005):
                    return

    with ThreadPoolExecutor(len(servers)) as pool:
        running = [pool.submit(send, *each) for each in enumerate(servers)]
        try:
            yield acknowledged
        finally:
            stop.set()
    for sender in running:
        sender.result()


def kills(folder: Path, options: argparse.Namespace) -> dict[str, object]:
    """The servers are killed in turn, while both take posts and the relay delivers."""
    draw = random.Random(0)
    with ExitStack() as stack:
        mailbox = stack.enter_context(closing(Server("mailbox", folder / "mailbox")))
        link = "--mailbox", mailbox.url, "--mailbox-certificate", mailbox.data / CERTIFICATE
        batches = "--batch-seconds", 0.05, "--least-uploads", 2
        relay = stack.enter_context(closing(Server("relay", folder / "relay", *link, *batches)))
        with senders([relay, relay, mailbox]) as acknowledged:
            for server in islice(cycle([mailbox, relay]), options.kills):
                time.sleep(draw.uniform(0.1, 0.4))
                server.close()
                server.start()
        stack.enter_context(relay.client(trusted=True, patience=30)).flush()
        reader = stack.enter_context(mailbox.client())
        fetched = Counter(reader.poll(frame[: wire.ADDRESS] for frame in acknowledged).frames)
    return {
        "kills": options.kills,
        "acknowledged": len(acknowledged),
        "lost": sum(frame not in fetched for frame in acknowledged),
        "doubled": sum(count > 1 for count in fetched.values()),
    }


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("test", choices=["load", "kills"])
    parser.add_argument("--seconds", type=float, default=10, help="for each of the three loads")
    parser.add_argument("--addresses", type=positive, default=192, help="in a poll")
    parser.add_argument("--frames", type=positive, default=32, help="that a poll finds")
    parser.add_argument("--stored", type=positive, default=200_000, help="frames in the mailbox beforehand")
    parser.add_argument("--kills", type=positive, default=20, help="of the two servers in turn")
    options = parser.parse_args()
    if options.frames > options.addresses:
        parser.error("--frames must be at most --addresses")
    with tempfile.TemporaryDirectory() as folder:
        result = (load if options.test == "load" else kills)(Path(folder), options)
    print(json.dumps(result, indent=2))
    sys.exit(bool(result.get("lost") or result.get("doubled")))


if __name__ == "__main__":
    main()
