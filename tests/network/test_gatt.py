import asyncio
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskmesh.network._radio import sizes
from riskmesh.network._radio.fragments import LONGEST_MESSAGE, BadFragment, Cutter, Joiner

pytest.importorskip("bumble", reason="needs the extra `rehearse`")

from bumble.device import Peer

from riskmesh.network._radio import gatt
from riskmesh.network._radio.air import Air

MEETING = (32, 48, 528, 48, 32, 17, 16)


async def new_pair(central=251, peripheral=None, patience=30):
    air = Air()
    return air, (await air.radio(central, patience), await air.radio(peripheral or central, patience))


async def talk(air, radios, lengths, lasts=None):
    """Returns what was to be said, what was heard, and the encounter."""
    said, heard = [random.Random(turn).randbytes(length) for turn, length in enumerate(lengths)], []

    async def reply(message):
        heard.append(message)
        return said[len(heard)] if len(heard) < len(said) else None

    return said, heard, await air.meeting(radios, said[0], (reply, reply), lasts)


@pytest.mark.parametrize("packet_bytes", [27, 28, 100, 251])
def test_messages_arrive_whole_and_cost_what_the_formulas_say(packet_bytes):
    async def main():
        air, radios = await new_pair(packet_bytes)
        room, draw = packet_bytes - 8, random.Random(packet_bytes)
        edges = (0, 1, room - 1, room, room + 1, 2 * room)
        for lengths in MEETING, edges, [draw.randrange(700) for _ in range(3)]:
            said, heard, encounter = await talk(air, radios, lengths)
            assert heard == said
            assert tuple(encounter.sent) == sizes.connection(lengths, packet_bytes)
            radios = radios[::-1]

    asyncio.run(main())


def test_the_cost_of_a_meeting_added_up_from_the_specification():
    central = [44, 19, 17, 35, 19, 50, 261, 261, 60, 50, 34]
    peripheral = [37, 19, 17, 19, 15, 66, 66, 35, 12]
    assert sizes.connection(MEETING, 251) == ((sum(central), 11), (sum(peripheral), 9))
    each = sizes.message(np.array([0, 19, 20]), 27)
    assert (each.bytes.tolist(), each.packets.tolist()) == ([18, 37, 56], [1, 1, 2])


@pytest.mark.parametrize(("central", "peripheral", "mtu"), [(251, 251, 247), (251, 27, 23), (27, 251, 23)])
def test_the_smaller_mtu_holds(central, peripheral, mtu):
    async def main():
        air, radios = await new_pair(central, peripheral)
        with air.together(*radios):
            one, other = await asyncio.gather(radios[0].call(), radios[1].answer())
            await one.send(bytes(300))
            await other.send(bytes(301))
            assert (await other.receive(), await one.receive()) == (bytes(300), bytes(301))
            assert one.connection.att_mtu == other.connection.att_mtu == mtu

    asyncio.run(main())


def test_nothing_lasting_is_advertised():
    async def main():
        air, (one, other) = await new_pair()
        third, addresses, data = await air.radio(251), [], set()
        for radios in (one, other), (one, other), (other, third), (other, one):
            encounter = (await talk(air, radios, [1]))[2]
            addresses += [bytes(radios[0].device.random_address)]
            addresses += {bytes(packet.advertiser_address) for packet in encounter.advertisements}
            data |= {packet.data for packet in encounter.advertisements}
        assert len(set(addresses)) == len(addresses) == 8
        assert all(address[5] >> 6 == 0 for address in addresses)
        assert data == {bytes.fromhex("0201061107") + bytes.fromhex("6d1f00018c3b4e579a42b7e05c9d2f68")[::-1]}

    asyncio.run(main())


def test_a_link_may_drop_at_any_packet_and_the_next_meeting_works():
    async def main():
        air, radios = await new_pair()
        whole = []
        for lasts in range(16):
            said, heard, _ = await talk(air, radios, MEETING, lasts)
            assert heard == said[: len(heard)]
            whole.append(len(heard))
        assert whole == [0] * 7 + [1, 2, 2, 2, 3, 4, 5, 6, 7]

    asyncio.run(main())


@pytest.mark.parametrize("sender", [0, 1])
@pytest.mark.parametrize("bad", [[b""], [b"\x82late"], [b"\x01"], [b"\x01half", b"\x81again"]])
def test_a_bad_fragment_ends_the_connection_and_delivers_nothing(sender, bad):
    async def main():
        air, radios = await new_pair(27)
        with air.together(*radios):
            links = await asyncio.gather(radios[0].call(), radios[1].answer())
            for fragment in b"\x80good", *bad:
                await links[sender].put(fragment)
            assert await links[1 - sender].receive() == b"good"
            for link in links[1 - sender], links[sender]:
                with pytest.raises(gatt.Dropped):
                    await link.receive()
            assert not radios[0].device.connections
        said, heard, _ = await talk(air, radios, [30, 30])
        assert heard == said

    asyncio.run(main())


def test_a_radio_out_of_range_is_not_found():
    async def main():
        _, radios = await new_pair(patience=0.05)
        outcomes = await asyncio.gather(radios[0].call(), radios[1].answer(), return_exceptions=True)
        assert [str(outcome) for outcome in outcomes] == ["no phone is near"] * 2

    asyncio.run(main())


def test_an_ordinary_client_that_walks_the_services_can_meet_too():
    async def main():
        air, radios = await new_pair(27)
        with air.together(*radios):
            answering = asyncio.create_task(radios[1].answer())
            await asyncio.sleep(0)
            while not radios[1].device.is_advertising:
                await asyncio.sleep(0)
            peer = Peer(await radios[0].device.connect(radios[1].device.random_address))
            (service,) = await peer.discover_service(gatt.SERVICE)
            (characteristic,) = await service.discover_characteristics()
            notified, link = asyncio.Queue(), await answering
            await characteristic.subscribe(notified.put_nowait)
            await characteristic.write_value(b"\x80hello")
            assert await link.receive() == b"hello"
            await link.send(b"back")
            assert await notified.get() == b"\x80back"

    asyncio.run(main())


@given(st.lists(st.binary(max_size=3000), max_size=4), st.integers(23, 247))
def test_fragments_fit_and_join(messages, mtu):
    cutter, joiner = Cutter(), Joiner()
    for message in [bytes(128 * 19), *messages]:
        fragments = cutter.cut(message, mtu)
        assert max(map(len, fragments)) <= mtu - 3
        assert [joiner.add(piece) for piece in fragments] == [None] * (len(fragments) - 1) + [message]


def test_a_message_has_a_limit():
    joiner, fragments = Joiner(), Cutter().cut(bytes(LONGEST_MESSAGE), 247)
    for fragment in fragments[:-1]:
        joiner.add(fragment)
    with pytest.raises(BadFragment, match="longer"):
        joiner.add(fragments[-1] + b"x")
    assert joiner.add(fragments[-1]) == bytes(LONGEST_MESSAGE)
    with pytest.raises(ValueError, match="longer"):
        Cutter().cut(bytes(LONGEST_MESSAGE + 1), 247)
