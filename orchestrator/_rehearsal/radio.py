"""The radio's process: a Bluetooth host and a virtual controller for each phone, as its system would have.

The conductor says who is in range of whom. Messages come from the phones' own processes, and reach the other
phone only through the GATT service.
"""

import asyncio
from collections import defaultdict
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from ...network._radio.air import Air
from ...network._radio.gatt import Radio, Reply
from ...network._radio.sizes import Sent
from .keeper import PATIENCE_SECONDS, told


class Side(NamedTuple):
    person: int
    encounter: int
    """Its number among that phone's."""


class Held(NamedTuple):
    """A connection that was held."""

    people: tuple[int, int]
    """The central first, as in `sent`."""
    sent: list[Sent]
    lengths: list[int]


def serve(conductor: Connection, packet_bytes: int) -> None:
    asyncio.run(_Station(packet_bytes).serve(conductor))


class _Station:
    def __init__(self, packet_bytes: int) -> None:
        self._air, self._packet_bytes = Air(), packet_bytes
        self._radios: dict[int, Radio] = {}
        self._lines: dict[int, Connection] = {}
        self._busy: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def serve(self, conductor: Connection) -> None:
        while True:
            await _readable(conductor)
            order, lines = told(conductor)
            if not lines:
                conductor.send(await self._evening(order))
                continue
            if order in self._lines:
                self._lines[order].close()
            else:
                self._radios[order] = await self._air.radio(self._packet_bytes, PATIENCE_SECONDS)
            self._lines[order] = lines[0]

    async def _evening(self, pairs: list[tuple[Side, Side]]) -> list[Held]:
        present = sorted({side.person for pair in pairs for side in pair})
        openings = {person: await self._hear(person) or {} for person in present}
        held = await asyncio.gather(
            *(
                self._hold(central, peripheral, first)
                for central, peripheral in pairs
                if (first := openings[central.person].get(central.encounter)) is not None
            )
        )
        for person in present:
            self._say(person, None)
        return held

    async def _hold(self, central: Side, peripheral: Side, first: bytes) -> Held:
        people, lengths = (central.person, peripheral.person), []

        def phone(side: Side) -> Reply:
            async def reply(message: bytes) -> bytes | None:
                lengths.append(len(message))
                self._say(side.person, (side.encounter, message))
                return await self._hear(side.person)

            return reply

        async with self._busy[min(people)], self._busy[max(people)]:
            radios = self._radios[people[0]], self._radios[people[1]]
            encounter = await self._air.meeting(radios, first, (phone(central), phone(peripheral)))
        return Held(people, encounter.sent, lengths)

    def _say(self, person: int, message: object) -> None:
        try:
            self._lines[person].send(message)
        except OSError:
            return  # a phone that has been killed

    async def _hear(self, person: int) -> Any:
        """None from a phone that has been killed, whose system then ends the connection."""
        await _readable(self._lines[person])
        try:
            return self._lines[person].recv()
        except (EOFError, OSError):
            return None


async def _readable(line: Connection) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(line.fileno(), ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(line.fileno())
