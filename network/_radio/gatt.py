"""The GATT service for meetings, on any controller that bumble drives. It carries opaque messages."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from bumble import att, core, hci
from bumble.device import Advertisement, Connection, Device, DeviceConfiguration
from bumble.gatt import Characteristic, CharacteristicValue, Service
from bumble.host import Host

from .fragments import BadFragment, Cutter, Joiner
from .sizes import L2CAP_HEADER, SMALLEST_PACKET

SERVICE = core.UUID("6d1f0001-8c3b-4e57-9a42-b7e05c9d2f68")
CHARACTERISTIC = core.UUID("6d1f0002-8c3b-4e57-9a42-b7e05c9d2f68")
SERVICE_VERSION = b"\x01"
_SERVICES = core.AdvertisingData.Type.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS
ADVERTISEMENT = bytes(
    core.AdvertisingData([(core.AdvertisingData.Type.FLAGS, b"\x06"), (_SERVICES, bytes(SERVICE))])
)
PATIENCE_SECONDS = 30.0
_ADVERTISING_MILLISECONDS = 20
_NOTIFY = b"\x01\x00"

Answer = TypeVar("Answer")
Reply = Callable[[bytes], Awaitable[bytes | None]]


class Dropped(ConnectionError):
    """The connection has ended, or could not be made."""


class Link:
    """One end of a connection. It hands over whole messages, in order, or nothing."""

    def __init__(self, connection: Connection, patience: float) -> None:
        self.connection, self._patience = connection, patience
        self.put: Callable[[bytes], Awaitable[None]] | None = None
        """Sends one fragment; None until notifications are on."""
        self._cutter, self._joiner = Cutter(), Joiner()
        self._arrived: asyncio.Queue[bytes] = asyncio.Queue()
        self._ended = asyncio.get_running_loop().create_future()
        connection.on(connection.EVENT_DISCONNECTION, self._ended.set_result)

    def take(self, fragment: bytes) -> None:
        self._arrived.put_nowait(fragment)

    async def send(self, message: bytes) -> None:
        for fragment in self._cutter.cut(message, self.connection.att_mtu):
            if self.put is None or self._ended.done():
                raise Dropped("the other phone is not listening")
            await self.put(fragment)

    async def receive(self) -> bytes:
        try:
            async with asyncio.timeout(self._patience):
                while True:
                    waiting = not self._arrived.empty()  # what came before the end is still delivered
                    fragment = await (self._arrived.get() if waiting else self.during(self._arrived.get()))
                    if (message := self._joiner.add(fragment)) is not None:
                        return message
        except (BadFragment, TimeoutError) as error:
            await self.close()
            raise Dropped(str(error) or "the other phone has gone quiet") from error

    async def converse(self, reply: Reply, first: bytes | None = None) -> None:
        """Take turns until either side has nothing to say, or the link drops."""
        try:
            if first is not None:
                await self.send(first)
            while (answer := await reply(await self.receive())) is not None:
                await self.send(answer)
        except Dropped:
            pass
        finally:
            await self.close()

    async def close(self) -> None:
        if not self._ended.done():
            reason = hci.HCI_ErrorCode.REMOTE_USER_TERMINATED_CONNECTION_ERROR
            await self.connection.device.send_async_command(
                hci.HCI_Disconnect_Command(connection_handle=self.connection.handle, reason=reason)
            )
            await asyncio.shield(self._ended)

    async def during(self, work: Awaitable[Answer]) -> Answer:
        """`work`, unless the connection ends first. bumble would cancel the caller, or let it wait."""
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait([task, self._ended], return_when=asyncio.FIRST_COMPLETED)
            if not task.done() or task.cancelled():
                raise Dropped("the connection has ended")
            return task.result()
        finally:
            task.cancel()


class Radio:
    """A phone's Bluetooth host. It holds one connection at a time, under a new address for each."""

    def __init__(self, host: Host, packet_bytes: int, patience: float = PATIENCE_SECONDS) -> None:
        # The default name is the same on every phone, and no public address is ever used.
        self.device = Device(config=DeviceConfiguration(name="riskmesh"), host=host)
        self._packet_bytes, self._patience = packet_bytes, patience
        self._link: Link | None = None
        can = Characteristic.Properties
        self._characteristic: Characteristic[bytes] = Characteristic(
            CHARACTERISTIC,
            can.READ | can.WRITE_WITHOUT_RESPONSE | can.NOTIFY,
            Characteristic.READABLE | Characteristic.WRITEABLE,
            CharacteristicValue(read=lambda _: SERVICE_VERSION, write=self._written),
        )
        self._characteristic.on(Characteristic.EVENT_SUBSCRIPTION, self._subscribed)
        self.device.add_service(Service(SERVICE, [self._characteristic]))
        self.device.gatt_server.max_mtu = packet_bytes - L2CAP_HEADER
        self.device.on(Device.EVENT_CONNECTION, self._connected)

    async def answer(self) -> Link:
        """As the peripheral: advertise until a phone connects."""
        await self._new_address()
        try:
            await self._first(
                Device.EVENT_CONNECTION,
                lambda _: True,
                self.device.start_advertising(
                    advertising_data=ADVERTISEMENT,
                    advertising_interval_min=_ADVERTISING_MILLISECONDS,
                    advertising_interval_max=_ADVERTISING_MILLISECONDS,
                ),
            )
        finally:
            await self.device.stop_advertising()
        assert self._link
        return self._link

    async def call(self) -> Link:
        """As the central: connect to the first phone heard, and make ready for messages."""
        await self._new_address()
        try:
            heard = await self._first(
                Device.EVENT_ADVERTISEMENT, _offers_meetings, self.device.start_scanning(active=False)
            )
        finally:
            await self.device.stop_scanning()
        try:
            async with asyncio.timeout(self._patience):
                await self.device.connect(heard.address, timeout=None)
        except TimeoutError:
            await self.device.send_sync_command(hci.HCI_LE_Create_Connection_Cancel_Command())
            raise Dropped("the other phone has left") from None
        link = self._link
        assert link
        try:
            async with asyncio.timeout(self._patience):
                await link.during(self._prepare(link))
        except (Dropped, TimeoutError, core.BaseBumbleError) as error:
            await link.close()
            raise Dropped(f"no meeting could be set up: {error}") from error
        return link

    async def _prepare(self, link: Link) -> None:
        client = link.connection.gatt_client
        if self._packet_bytes > SMALLEST_PACKET:
            await link.connection.set_data_length(self._packet_bytes, 8 * (self._packet_bytes + 14))
            await client.request_mtu(self._packet_bytes - L2CAP_HEADER)
        # One request gives the handle. Walking services, characteristics and descriptors takes five or more.
        found = await client.send_request(
            att.ATT_Read_By_Type_Request(
                starting_handle=1, ending_handle=0xFFFF, attribute_type=CHARACTERISTIC
            )
        )
        if not isinstance(found, att.ATT_Read_By_Type_Response) or not found.attributes:
            raise Dropped("the other device has no such characteristic")
        handle, version = found.attributes[0]
        if version != SERVICE_VERSION or handle == 0xFFFF:
            raise Dropped("the other device has another version of the service")
        client.notification_subscribers[handle] = {link.take}
        await client.write_value(handle + 1, _NOTIFY, with_response=True)
        link.put = lambda fragment: client.write_value(handle, fragment)

    async def _first(self, event: str, wanted: Callable[[Any], bool], start: Awaitable[None]) -> Any:
        found = asyncio.get_running_loop().create_future()

        def look(value: Any) -> None:
            if not found.done() and wanted(value):
                found.set_result(value)

        self.device.on(event, look)
        try:
            await start
            async with asyncio.timeout(self._patience):
                return await found
        except TimeoutError:
            raise Dropped("no phone is near") from None
        finally:
            self.device.remove_listener(event, look)

    async def _new_address(self) -> None:
        """A non-resolvable private address: 46 random bits, which no key ties to the last."""
        value = 1 + secrets.randbelow(2**46 - 2)
        address = hci.Address(value.to_bytes(6, "little"), hci.Address.RANDOM_DEVICE_ADDRESS)
        await self.device.send_sync_command(hci.HCI_LE_Set_Random_Address_Command(random_address=address))
        self.device.random_address = address

    def _connected(self, connection: Connection) -> None:
        self._link = Link(connection, self._patience)

    def _written(self, connection: Connection, fragment: bytes) -> None:
        if self._link and self._link.connection is connection and connection.role == hci.Role.PERIPHERAL:
            self._link.take(fragment)

    def _subscribed(self, connection: Connection, notify: bool, _: bool) -> None:
        if self._link and self._link.connection is connection and connection.role == hci.Role.PERIPHERAL:
            send = self.device.gatt_server.notify_subscriber
            self._link.put = (lambda piece: send(connection, self._characteristic, piece)) if notify else None


def _offers_meetings(advertisement: Advertisement) -> bool:
    return advertisement.is_connectable and advertisement.data.get(_SERVICES, raw=True) == bytes(SERVICE)
