"""The trio task that connects one phone core to its radio.

A task sleeps until it is handed a job, and a barrier tells the caller when all who were woken have
finished. trio runs ready tasks in a random order; nothing here depends on it.
"""

from collections.abc import Callable, Generator, Sequence
from types import coroutine
from typing import Any, Protocol, cast

import trio

from ..protocol._arrays import Floats
from ..protocol._assessment import Assessment
from ._batched import Batch, BatchedPhone
from .phone import Result


class Core(Protocol):
    """A phone: `phone.Phone`, or a stand-in for one that another program hosts."""

    def start_day(self, day: int, entropy: bytes) -> bytes: ...
    def observe(self, results: Sequence[Result]) -> None: ...
    def wants_round(self) -> bool: ...
    def send(self, round_number: int) -> list[bytes]: ...
    def receive(self, frames: list[bytes]) -> int: ...
    def assess(self) -> Assessment: ...
    def marginals(self) -> Floats: ...
    def proof_request(self, test_day: int) -> list[bytes]: ...
    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None: ...
    def meet(
        self, strengths: list[float], entropy: bytes = ..., initiates: Sequence[bool] = ...
    ) -> list[tuple[int, bytes]]: ...
    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]: ...
    def part(self) -> None: ...


class Radio(Protocol):
    """All that a phone can do to the outside world."""

    def listen(self, addresses: bytes) -> None: ...
    def transmit(self, frames: list[bytes]) -> None: ...
    def collect(self) -> list[bytes]: ...
    def count_rejected(self, frames: int) -> None: ...
    def transmit_near(self, frames: list[tuple[int, bytes]]) -> None: ...
    def collect_near(self) -> list[tuple[int, bytes]]: ...


class _BatchRadio(Radio, Protocol):
    """A radio that also carries frames in batches, which a `BatchedPhone` needs."""

    def transmit_batch(self, batch: Batch) -> None: ...
    def collect_batch(self) -> Batch: ...


class Barrier:
    def __init__(self) -> None:
        self._busy = 0
        self._lot = trio.lowlevel.ParkingLot()

    def enter(self) -> None:
        self._busy += 1

    def leave(self) -> None:
        self._busy -= 1
        if not self._busy:
            self._lot.unpark_all()

    async def wait(self) -> None:
        if self._busy:
            await self._lot.park()


class Agent:
    __slots__ = ("_barrier", "_batches", "_go_on", "_job", "_sleeping", "answer", "awake", "phone", "radio")

    def __init__(self, phone: Core, radio: Radio, barrier: Barrier) -> None:
        self.phone, self.radio, self._barrier = phone, radio, barrier
        self._batches: _BatchRadio = cast(Any, radio)
        self.awake = False
        """Whether the phone wants the next round even if nothing arrives."""
        self.answer: Any = None
        """What the last job returned."""
        self._job: tuple[Callable[..., Any], tuple[Any, ...]] | None = None
        self._sleeping: trio.lowlevel.Task | None = None
        self._go_on: Any = None

    def wake(self, job: Callable[..., Any], *arguments: Any) -> None:
        """Have the task run `job(self, *arguments)`, where `job` is one of the methods below."""
        self._job = job, arguments
        self._barrier.enter()
        if task := self._sleeping:
            self._sleeping = None
            if self._go_on is None:
                trio.lowlevel.reschedule(task)
            else:
                trio.lowlevel.reschedule(task, self._go_on)

    async def run(self) -> None:
        await self._serve()

    @coroutine
    def _serve(self) -> Generator[Any, Any, None]:
        # A phone is woken a dozen times a day, and building trio's request to sleep and its answer would be
        # most of the cost. So one of each is used again and again.
        task, sleeping = trio.lowlevel.current_task(), trio.lowlevel.wait_task_rescheduled(self._cancelled)
        request = sleeping.send(None)
        sleeping.close()
        while True:
            if self._job is None:
                self._sleeping = task
                answer = yield request
                if answer is not self._go_on:
                    answer.unwrap()  # raises if the task is cancelled
                    self._go_on = answer
            assert self._job is not None
            (job, arguments), self._job = self._job, None
            self.answer = job(self, *arguments)
            self._barrier.leave()

    def _cancelled(self, _: object) -> trio.lowlevel.Abort:
        self._sleeping = None
        return trio.lowlevel.Abort.SUCCEEDED

    def _batching(self) -> BatchedPhone | None:
        """Whatever has been put in place of the first radio gets each frame singly."""
        return self.phone if type(self.phone) is BatchedPhone and self.radio is self._batches else None

    def start_day(self, day: int, entropy: bytes) -> None:
        self.radio.listen(self.phone.start_day(day, entropy))
        self.awake = True

    def observe(self, results: Sequence[Result]) -> None:
        self.phone.observe(results)

    def read_mail(self) -> None:
        if phone := self._batching():
            if (batch := self._batches.collect_batch())[1] and (rejected := phone.receive_batch(batch)):
                self.radio.count_rejected(rejected)
        elif frames := self.radio.collect():
            self.radio.count_rejected(self.phone.receive(frames))

    def round(self, round_number: int) -> None:
        self.read_mail()
        if phone := self._batching():
            self._batches.transmit_batch(phone.send_batch(round_number))
        else:
            self.radio.transmit(self.phone.send(round_number))
        self.awake = self.phone.wants_round()

    def assess(self) -> Assessment:
        self.read_mail()
        return self.phone.assess()

    def marginals(self) -> Floats:
        self.read_mail()
        return self.phone.marginals()

    def prove(self, test_day: int, laboratory: Callable[[int, list[bytes]], list[bytes]]) -> None:
        self.phone.take_proofs(test_day, laboratory(test_day, self.phone.proof_request(test_day)))

    def meet(self, strengths: list[float], *version_2: Any) -> None:
        if phone := self._batching():
            self._batches.transmit_batch(phone.meet_batch(strengths, *version_2))
        else:
            self.radio.transmit_near(self.phone.meet(strengths, *version_2))

    def converse(self) -> None:
        if phone := self._batching():
            self._batches.transmit_batch(phone.converse_batch(self._batches.collect_batch()))
        else:
            self.radio.transmit_near(self.phone.converse(self.radio.collect_near()))

    def part(self) -> None:
        self.phone.part()
