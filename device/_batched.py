"""A phone that can take and give a round's frames as one batch, with the same bytes as `Phone`.

It is several times as fast, once its kernels are compiled.
"""

from collections.abc import Sequence
from typing import Any

from riskmesh._jit import worth_compiling

from ..protocol import _operations as operations
from ..protocol._batched import meeting
from ..protocol._batched.batches import NO_FRAMES, Batch, batch_of
from ..protocol._batched.channels import BatchedChannels
from ..protocol._batched.payloads import as_opened
from ..protocol._batched.sodium import SODIUM
from ..protocol._batched.version1 import BatchedVersion1
from ..protocol._message import fields_of
from .phone import Phone

_BATCHED: dict[int, Any] = {1: BatchedVersion1, 2: BatchedChannels}


def batching_pays(person_days: int) -> bool:
    """Whether the kernels are compiled already, or so much work would repay it.

    A person's day is half a millisecond quicker, and they take as long to compile as five other kernels.
    """
    return worth_compiling(meeting.converse, person_days * 0.0005 / 5)


def batched(phone: Phone) -> Phone:
    """The phone to use in place of one with no encounter open: the same, where there is no faster."""
    return BatchedPhone(phone) if SODIUM and phone.rules.version in _BATCHED else phone


class BatchedPhone(Phone):
    __slots__ = ("_channels", "_kind")

    def __init__(self, plain: Phone) -> None:
        for name in Phone.__slots__:
            setattr(self, name, getattr(plain, name))
        self._channels: BatchedVersion1 | BatchedChannels = _BATCHED[self.rules.version](plain.channels)
        self.channels = self._channels
        self._kind = 0 if fields_of(self.rules) else self.rules.kind
        """The kernels pack only messages that have no further fields."""

    def send_batch(self, round_number: int) -> Batch:
        if self.rules.cover or not self._kind:
            return batch_of([(0, frame) for frame in self.send(round_number)])
        if (matrices := self._update(round_number)) is None:
            return NO_FRAMES
        data, parts = operations.write_numbers(self.book, self.rules, self.today, round_number, matrices)
        return self._channels.seal_numbers(round_number, self._kind, data, parts)

    def receive_batch(self, batch: Batch) -> int:
        book, rules, channels = self.book, self.rules, self._channels
        real, unpacked, arrivals, texts = channels.open_numbers(batch, self._kind)
        if unpacked:
            return real - operations.take_numbers(book, rules, self.today, arrivals, texts)
        opened = as_opened(arrivals, texts)
        return real - operations.take_payloads(book, rules, self.today, opened, channels.check_proof)

    def meet_batch(
        self, strengths: list[float], entropy: bytes = b"", initiates: Sequence[bool] = ()
    ) -> Batch:
        self._check_strengths(strengths)
        return self._channels.meet_batch(strengths, entropy, initiates)

    def converse_batch(self, batch: Batch) -> Batch:
        return self._channels.converse_batch(batch)
