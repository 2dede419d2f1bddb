"""`total` against a count by hand, from the formulas that other tests hold to the real stack."""

import pytest
from support import FORMS, small_run

from riskmesh.network._radio import sizes as radio
from riskmesh.network._servers import sizes as servers

STEADY = {"engine": "arrays", "world.kind": "regular", "world.degree": 4, "epidemic.patients_zero": 0}
MEETING = [32, 48, 528, 48, 32, 17, 16]
FRAME = 36 + 7 + 6 * 16


@pytest.mark.parametrize("packet", [27, 251])
def test_on_the_bus_a_phone_sends_and_receives_meetings_and_frames(packet):
    summary = small_run(STEADY, FORMS["compact"], {"network.packet_bytes": packet}).summary
    pair = (
        sum(side.bytes for side in radio.connection(MEETING, packet))
        + 2 * 3 * radio.message(FRAME, packet).bytes
    )
    assert summary["bytes_per_pair_day"]["total"] == pair
    assert summary["bytes_per_phone_day"]["total"] == summary["bytes_per_phone_day"]["bluetooth"] == 4 * pair


def test_through_the_mailbox_every_layer_of_the_internet_counts():
    summary = small_run(STEADY, FORMS["compact"], {"network.delivery": "mailbox"}).summary
    requests = servers.post([FRAME] * 4) + servers.poll(12, [FRAME] * 4, read=6)
    above_tcp = 4 * sum(request.total + servers.connection().total for request in requests)
    purposes, sent = summary["traffic"]["total_by_purpose"], summary["bytes_per_phone_day"]
    assert sent["internet"] - purposes["internet"]["tcp_ip"] == pytest.approx(above_tcp, rel=0.01)
    assert sent["bluetooth"] == 4 * sum(side.bytes for side in radio.connection(MEETING, 251))
    assert sent["total"] == pytest.approx(sum(sum(medium.values()) for medium in purposes.values()))
