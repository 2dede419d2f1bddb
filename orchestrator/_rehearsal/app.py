"""A phone's process: the core, with what an app puts around it. It may be killed at any moment.

Each job is numbered. Its effect, its answer and the frames that it made are saved in one step before anything
is sent, so a job that is asked again after a kill is finished, and never done twice.
"""

import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import msgpack

from ...device import explain
from ...device.phone import Phone, Result
from ...protocol.rules import Rules
from ..engines.hosts import Host, PythonHost
from ..porting.external import ExternalHost
from .internet import Server, Used, Visitor
from .keeper import told

STATE = "state.msgpack"
_ENTROPY_BYTES = 32


class Install(NamedTuple):
    """All that a phone's process is given."""

    folder: Path
    rules: dict[str, Any]
    mailbox: Server
    uploads: Server
    """The relay, or the mailbox again."""
    strategy: bytes
    """Pickled: what makes a Python strategy, or None."""
    lies: bool = False
    external: Sequence[str] = ()
    timeout_seconds: float = 0


class Done(NamedTuple):
    answer: Any
    used: list[Used]
    cpu_seconds: float


@dataclass
class _Saved:
    format: int = 1
    core: bytes = b""
    day: int = -1
    round: int = -1
    addresses: bytes = b""
    cursors: dict[bytes, int] = field(default_factory=dict)
    awake: bool = False
    outbox: list[bytes] = field(default_factory=list)
    job: int = -1
    answer: Any = None


def serve(conductor: Connection, radio: Connection, install: Install) -> None:
    rules = Rules.from_map(install.rules)
    with ExitStack() as stack:
        host: Host = (
            stack.enter_context(ExternalHost(install.external, rules, install.timeout_seconds))
            if install.external
            else PythonHost(rules, cloudpickle.loads(install.strategy), install.lies)
        )
        app = App(install, host, radio)
        while True:
            conductor.send(app.do(*told(conductor)[0]))


class App:
    def __init__(self, install: Install, host: Host, radio: Connection) -> None:
        self._host, self._radio, self._file = host, radio, install.folder / STATE
        self._mailbox, self._uploads = Visitor(install.mailbox), Visitor(install.uploads)
        self._core, self._saved, self._written = host.create(), _Saved(), b""
        install.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._file.exists():
            self._saved = saved = _Saved(**msgpack.unpackb(self._file.read_bytes()))
            self._core = host.restore(self._core, saved.core, saved.day, saved.round)

    def do(self, number: int, job: Callable[..., Any], arguments: Sequence[Any]) -> Done:
        """`job` is one of the methods below."""
        saved, clock = self._saved, time.process_time()
        if number != saved.job:
            saved.answer, saved.job = job(self, *arguments), number
            self._save()
        if saved.outbox:
            self._uploads.post(saved.outbox)
            saved.outbox = []
            self._save()
        used = [self._mailbox.hang_up(), self._uploads.hang_up()]
        return Done(saved.answer, used, time.process_time() - clock)

    def start_day(self, day: int) -> bytes:
        saved = self._saved
        saved.addresses = self._core.start_day(day, secrets.token_bytes(_ENTROPY_BYTES))
        saved.day, saved.round, saved.awake = day, -1, True
        return saved.addresses

    def observe(self, results: Sequence[Result]) -> None:
        self._core.observe(results)

    def proof_request(self, test_day: int) -> list[bytes]:
        return self._core.proof_request(test_day)

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        self._core.take_proofs(test_day, signatures)

    def post(self, round_number: int) -> list[bytes]:
        saved = self._saved
        if saved.awake:
            saved.outbox = self._core.send(round_number)
            saved.round, saved.awake = round_number, self._core.wants_round()
        return saved.outbox

    def poll(self) -> tuple[int, int]:
        """How many frames came, and how many of them were rejected."""
        saved = self._saved
        addresses = [saved.addresses[at : at + 8] for at in range(0, len(saved.addresses), 8)]
        frames, saved.cursors = self._mailbox.poll(addresses, saved.cursors)
        saved.awake |= bool(frames)
        return len(frames), self._core.receive(frames) if frames else 0

    def assess(self) -> list[float]:
        return list(map(float, self._core.assess()))

    def marginals(self) -> list[list[float]]:
        return self._core.marginals().tolist()

    def meet(self, strengths: list[float], initiates: list[bool]) -> None:
        """Until the radio says that nobody else is near."""
        self._radio.send(dict(self._core.meet(strengths, secrets.token_bytes(_ENTROPY_BYTES), initiates)))
        while arrived := self._radio.recv():
            replies = dict(self._core.converse([arrived]))
            self._save()  # keys change during a meeting, and the other phone will rely on what it is told
            self._radio.send(replies.get(arrived[0]))

    def part(self) -> None:
        self._core.part()

    def suspicions(self) -> tuple[bytes, list[float]]:
        """For the audit's curious contact. A port's phone cannot be looked into."""
        if not isinstance(self._core, Phone):
            return b"", []
        addresses, heard = explain.suspicions(self._core)
        return addresses, heard.tolist()

    def storage(self) -> int:
        return len(self._saved.core)

    def _save(self) -> None:
        """Whole or not at all. A real app would also sync, against a loss of power."""
        self._saved.core = self._host.save(self._core)
        data: Any = msgpack.packb(asdict(self._saved))
        if data != self._written:
            partial = self._file.with_suffix(".partial")
            partial.write_bytes(data)
            partial.replace(self._file)
            self._written = data


def warm_up(rules: dict[str, Any], strategy: bytes) -> None:
    """Take two phones through a contact and its messages, so that the kernels are loaded before any fork."""
    host = PythonHost(Rules.from_map(rules), cloudpickle.loads(strategy))
    one, other = phones = host.create(), host.create()
    for day in range(3):
        for phone in phones:
            phone.start_day(day, secrets.token_bytes(_ENTROPY_BYTES))
        if day:
            one.observe([Result(day - 1, Phone.POSITIVE, (0.0, 1.0, 0.0))])
        for speaker, listener in phones, phones[::-1]:
            listener.receive(speaker.send(0))
            listener.assess()
        said = one.meet([0.5], secrets.token_bytes(_ENTROPY_BYTES), [True])
        other.meet([0.5], secrets.token_bytes(_ENTROPY_BYTES), [False])
        while said:
            said = one.converse(other.converse(said))
        for phone in phones:
            phone.part()
    host.restore(one, host.save(one), 2, 0)
