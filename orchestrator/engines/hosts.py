"""Where a phone's code runs."""

from collections.abc import Callable
from typing import Any, Protocol

from ...device import state
from ...device._batched import batched, batching_pays
from ...device.agent import Core
from ...device.phone import Phone
from ...protocol.custom import Strategy
from ...protocol.rules import Rules


class Host(Protocol):
    def create(self) -> Core: ...

    def save(self, phone: Any) -> bytes: ...

    def restore(self, phone: Any, data: bytes, day: int, round_number: int) -> Core:
        """Kill `phone` and start it again from a save; see `device.state.restore`."""
        ...


class PythonHost:
    """This process."""

    def __init__(
        self, rules: Rules, strategy: Callable[[], Strategy] | None = None, lies: bool = False
    ) -> None:
        self._rules, self._strategy, self._lies = rules, strategy, lies

    def create(self) -> Phone:
        return Phone(self._rules, lies=self._lies, strategy=self._strategy() if self._strategy else None)

    def save(self, phone: Phone) -> bytes:
        return state.save(phone)

    def restore(self, phone: Phone, data: bytes, day: int, round_number: int) -> Phone:
        return state.restore(
            self._rules, data, day, round_number, self._strategy() if self._strategy else None
        )


class _BatchingHost(PythonHost):
    """This process, with phones that are faster but have more kernels to compile."""

    def create(self) -> Phone:
        return batched(super().create())

    def restore(self, phone: Phone, data: bytes, day: int, round_number: int) -> Phone:
        return batched(super().restore(phone, data, day, round_number))


def _python_host(person_days: int) -> type[PythonHost]:
    return _BatchingHost if batching_pays(person_days) else PythonHost
