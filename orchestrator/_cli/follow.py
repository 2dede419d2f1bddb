"""Follows one phone, or one pair, through a run: every frame, decoded, with its sizes."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...device import explain
from ...device.phone import Phone
from ...network.meter import ON_AIR, PAYLOAD
from ...network.parcels import Parcels
from ...protocol._v1.meeting import explain_meeting_frame
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from .._runs.capacity import _check_recording, check_memory
from .._simulation.day_loop import Simulation
from ..engines.choice import check_engine, run_async
from ..engines.phones import PhonesEngine


def follow(
    scenario: Scenario, names: Sequence[str], external: Sequence[str], emit: Callable[[dict[str, Any]], None]
) -> None:
    """`names` are one or two people: their ids in a recording, else their numbers. Frames are as sent."""
    if scenario.engine != "phones":
        raise InputError("the arrays engine sends no frames to follow; add --set engine=phones")
    check_engine(scenario, external, 1)
    check_memory(scenario)
    simulation = Simulation(scenario, external=external)
    _check_recording(scenario, simulation.world)
    if simulation.rules is None:
        raise InputError(f"with policy.strategy = {scenario.policy.strategy!r}, phones send nothing")
    ids = simulation.world.ids or [str(person) for person in range(simulation.world.people)]
    for name in names:
        if name not in ids:
            raise InputError(f"there is no person {name!r}; people run from {ids[0]} to {ids[-1]}")
        if not simulation.sensing.users[ids.index(name)]:
            raise InputError(f"person {name} has no phone, as policy.adoption is below 1")
    run_async(_run, simulation, ids, [ids.index(name) for name in names], external, emit)


async def _run(
    simulation: Simulation,
    ids: list[str],
    people: list[int],
    external: Sequence[str],
    emit: Callable[[dict[str, Any]], None],
) -> None:
    turns = Counter[tuple[int, int, int]]()

    def tap(parcels: Parcels, meeting: bool) -> None:
        ends = np.isin(parcels.senders, people), np.isin(parcels.receivers, people)
        for index in np.flatnonzero(ends[0] | ends[1] if len(people) == 1 else ends[0] & ends[1]).tolist():
            frame, sender, receiver = (
                parcels.frame(index),
                int(parcels.senders[index]),
                int(parcels.receivers[index]),
            )
            cost = simulation.meter.cost(len(frame))[0].tolist()
            emit(
                {
                    "day": len(simulation.daily),
                    "round": None if meeting else int.from_bytes(frame[8:10], "little"),
                    "from": ids[sender],
                    "to": ids[receiver] if receiver >= 0 else None,
                    "payload": None if meeting else cost[PAYLOAD],
                    "sealed": len(frame),
                    "on_air": cost[ON_AIR],
                    "content": met(frame, sender, receiver, int(parcels.marks[index]))
                    if meeting
                    else decoded(frame, sender, receiver),
                }
            )

    def python_phones(*ends: int) -> list[Phone]:
        """Only a Python phone can lend its keys."""
        phones = (engine.agents[person].phone for person in ends if person >= 0)
        return [phone for phone in phones if isinstance(phone, Phone)]

    def met(message: bytes, sender: int, receiver: int, encounter: int) -> dict[str, Any]:
        if engine.rules.version == 1:
            return explain_meeting_frame(message)
        meeting = len(simulation.daily), min(sender, receiver), max(sender, receiver)
        turns[meeting] += 1
        return explain._explain_meeting(
            turns[meeting], message, next(iter(python_phones(receiver)), None), encounter
        )

    def decoded(frame: bytes, *ends: int) -> dict[str, Any] | None:
        for phone in python_phones(*ends)[:1]:
            pretend = engine.rules.version > 1 and not phone.channels.without_decoys([frame])
            return {"pretend_link": True} if pretend else explain.explain_frame(phone, frame)
        return None

    async with simulation.running(external):
        assert isinstance(simulation.engine, PhonesEngine)
        engine = simulation.engine
        engine.bus.taps.append(tap)
        while not simulation.finished:
            await simulation.step()
