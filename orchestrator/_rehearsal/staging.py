"""What a scenario must be to be rehearsed. This module needs no extra."""

from collections.abc import Callable, Collection
from typing import Any

from ...scenarios.errors import InputError
from ...scenarios.loading import with_overrides
from ...scenarios.schema import Scenario
from .._simulation.deployment import version_of

_IMPOSSIBLE = ("loss", "delay", "reordering", "replay", "corruption")


def staged(scenario: Scenario, asked: Collection[str], note: Callable[[str], None]) -> Scenario:
    """The scenario on the mailbox and on phones. Keys that were `asked` for are refused, not changed."""
    network = scenario.network
    if faults := [f"network.{name}" for name in _IMPOSSIBLE if getattr(network, name)]:
        raise InputError(
            f"a rehearsal cannot show {' or '.join(faults)}, as TLS delivers whole and in order; add "
            + " ".join(f"--set {key}=0" for key in faults)
            + ", or use `riskmesh run`"
        )
    if network.restarts and network.save_every_days > 1:
        raise InputError("a rehearsal's phones save after every change; set network.save_every_days = 1")
    if version_of(scenario) == 1:
        raise InputError("the real stack carries protocol version 2; add --set protocol.version=2")
    changes: dict[str, Any] = {}
    for key, value, needed in (
        ("network.delivery", network.delivery, "mailbox"),
        ("engine", scenario.engine, "phones"),
    ):
        if value != needed and (key in asked or value == "proximity"):
            raise InputError(
                f'{key} is "{value}", but a rehearsal needs "{needed}"; set that, or use `riskmesh run`'
            )
        if value != needed:
            changes[key] = needed
            note(f'A rehearsal needs {key} = "{needed}", so it is set in place of "{value}".')
    return with_overrides(scenario, changes)
