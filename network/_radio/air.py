"""bumble's virtual controllers, with range, a count of every packet, and links that can drop."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from bumble import hci, ll
from bumble.controller import Controller
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from . import sizes
from .gatt import PATIENCE_SECONDS, Dropped, Radio, Reply
from .sizes import Sent


@dataclass
class _LengthRequest(ll.ControlPdu):
    """bumble's controller lacks the procedure that lengthens packets, which a real one must go through."""

    opcode = ll.ControlPdu.Opcode.LL_LENGTH_REQ


@dataclass
class _LengthResponse(ll.ControlPdu):
    opcode = ll.ControlPdu.Opcode.LL_LENGTH_RSP


_CONTROL_BYTES = {
    ll.TerminateInd: sizes.TERMINATE_IND,
    _LengthRequest: sizes.LENGTH_PDU,
    _LengthResponse: sizes.LENGTH_PDU,
}


@dataclass
class Encounter:
    """Two radios in range of each other."""

    chips: tuple["_Chip", "_Chip"]
    lasts: int | None
    """The link drops in place of the data packet after so many."""
    sent: list[Sent] = field(default_factory=lambda: [Sent(), Sent()])
    advertisements: list[ll.AdvInd] = field(default_factory=list)

    def count(self, sender: Controller, payload: int) -> None:
        side = int(sender is self.chips[1])
        self.sent[side] = self.sent[side].plus(sizes.packets(payload))

    def other(self, chip: Controller) -> "_Chip":
        return self.chips[chip is self.chips[0]]

    def drop(self) -> None:
        for chip in self.chips:
            for connection in list(chip.le_connections.values()):
                chip.on_le_disconnected(connection, hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR)


class _Chip(Controller):
    le_features = Controller.le_features & ~hci.LeFeatureMask.LE_EXTENDED_ADVERTISING
    encounter: Encounter | None = None

    def send_advertising_pdu(self, packet: ll.AdvertisingPdu) -> None:
        if not (encounter := self.encounter):
            return
        other = encounter.other(self)
        if isinstance(packet, ll.AdvInd):
            encounter.advertisements.append(packet)
        else:
            encounter.count(other, sizes.ADDRESS + len(encounter.advertisements[-1].data))
            encounter.count(self, sizes.CONNECT_IND)
        asyncio.get_running_loop().call_soon(other.on_ll_advertising_pdu, packet)

    def on_hci_acl_data_packet(self, packet: hci.HCI_AclDataPacket) -> None:
        """The host cuts its data to the link layer's payload, so each of these is one packet on air."""
        if not (encounter := self.encounter) or not self.le_connections:
            return
        encounter.count(self, len(packet.data))
        if encounter.lasts is not None:
            encounter.lasts -= 1
            if encounter.lasts < 0:
                asyncio.get_running_loop().call_soon(encounter.drop)  # after those already on their way
                return
        super().on_hci_acl_data_packet(packet)

    def on_ll_control_pdu(self, sender_address: hci.Address, packet: ll.ControlPdu) -> None:
        if self.encounter:
            self.encounter.count(self.encounter.other(self), _CONTROL_BYTES[type(packet)])
        if connection := self.le_connections.get(sender_address):
            if isinstance(packet, _LengthRequest):
                connection.send_ll_control_pdu(_LengthResponse())
            super().on_ll_control_pdu(sender_address, packet)

    def on_hci_le_set_data_length_command(
        self, command: Any
    ) -> hci.HCI_StatusAndConnectionHandleReturnParameters:
        status = hci.HCI_ErrorCode.UNKNOWN_CONNECTION_IDENTIFIER_ERROR
        if connection := self.find_le_connection_by_handle(command.connection_handle):
            connection.send_ll_control_pdu(_LengthRequest())
            status = hci.HCI_ErrorCode.SUCCESS
        return hci.HCI_StatusAndConnectionHandleReturnParameters(status, command.connection_handle)

    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        self.pending_le_connection = None  # bumble's would refuse every later connection
        return super().on_hci_le_create_connection_cancel_command(_command)


class Air:
    def __init__(self) -> None:
        self._link = LocalLink()
        self._chips: dict[Radio, _Chip] = {}

    async def radio(self, packet_bytes: int, patience: float = PATIENCE_SECONDS) -> Radio:
        """A new radio, switched on and out of everyone's range."""
        chip = _Chip(f"radio {len(self._chips)}", link=self._link)
        chip.le_acl_data_packet_length = packet_bytes
        radio = Radio(Host(chip, AsyncPipeSink(chip)), packet_bytes, patience)
        self._chips[radio] = chip
        await radio.device.power_on()
        return radio

    @contextmanager
    def together(self, one: Radio, other: Radio, lasts: int | None = None) -> Iterator[Encounter]:
        encounter = Encounter((self._chips[one], self._chips[other]), lasts)
        for chip in encounter.chips:
            chip.encounter = encounter
        try:
            yield encounter
        finally:
            encounter.drop()
            for chip in encounter.chips:
                chip.encounter = None

    async def meeting(
        self,
        radios: tuple[Radio, Radio],
        first: bytes,
        replies: tuple[Reply, Reply],
        lasts: int | None = None,
    ) -> Encounter:
        """One whole connection. Each pair has the central's first."""

        async def side(which: int) -> None:
            try:
                link = await (radios[which].answer() if which else radios[which].call())
            except Dropped:
                return
            await link.converse(replies[which], None if which else first)

        with self.together(*radios, lasts) as encounter:
            async with asyncio.TaskGroup() as group:
                group.create_task(side(0))
                group.create_task(side(1))
        return encounter
