"""Everything that phones send and receive, down to the link layer on Bluetooth and to IP on the internet.

The meter counts frames and events. What each costs around them is from the formulas of `_radio.sizes` and
`_servers.sizes`, which tests hold to the real stack. `riskmesh rehearse` counts the same quantity for real.
"""

from collections.abc import Mapping

from ._radio import sizes as radio
from ._servers import sizes as servers
from ._servers import wire

OWN_EVENTS, COMMON_EVENTS = ("polls", "polled", "uploads"), ("meetings", "proofs", "signed")
"""Each rank counts its own phones' share of the first, and all of the second."""
_SEGMENT_HEADERS, _SEGMENT_BYTES = 52, 1448
"""IPv4's, and TCP's with timestamps; and the most that follows them on Ethernet."""
_CONNECTION_SEGMENTS = 15
"""To open, shake hands, ask once and close, in both directions, as the kernel counts them."""
_SIGNED_BYTES = 16 + 64
_CURSORS_A_FRAME, _CURSORS_AN_ADDRESS = 1.5, 0.5
"""A poll names a cursor for each address that has had mail since yesterday: about the lesser of these."""


def sent_and_received(
    totals: Mapping[str, int], events: Mapping[str, int], arriving: float, packet_bytes: int, has_server: bool
) -> dict[str, dict[str, float]]:
    """Bytes by medium and purpose, summed over phones. Both ends count what passes between two phones.

    Without a server, messages are taken to need no connection of their own. `arriving` is the share not lost.
    """
    connection = sum(sent.bytes for sent in (*radio.opening(packet_bytes), radio.CLOSING))
    bluetooth = {
        "connections": 2.0 * connection * events["meetings"],
        "meetings": 2.0 * totals["handshake"],
        "messages": 0.0 if has_server else 2.0 * totals["on_air"],
    }
    frames, sealed, polls, uploads = (
        count * has_server
        for count in (totals["messages"], totals["sealed"], events["polls"], events["uploads"])
    )
    cursors = min(_CURSORS_A_FRAME * frames * arriving, _CURSORS_AN_ADDRESS * events["polled"])
    bodies = {
        "uploads": float(sealed + wire.LENGTH * frames),
        "polls": wire.COUNT * polls + wire.ADDRESS * events["polled"] + wire.NUMBER * cursors,
        "downloads": (sealed + (wire.LETTER_HEAD - wire.ADDRESS) * frames) * arriving,
        "proofs": float(_SIGNED_BYTES * events["signed"]),
    }
    answered = min(polls, frames * arriving)
    requests = [
        (uploads, servers.post([100])[0]),
        (polls - answered, servers.poll(100)[0]),
        (answered + events["proofs"], servers.poll(100, [100])[0]),
    ]
    connections, body_bytes = sum(count for count, _ in requests), sum(bodies.values())
    segments = _CONNECTION_SEGMENTS * connections + body_bytes / _SEGMENT_BYTES
    around = {
        "http": sum(count * (each.sent.http + each.received.http) for count, each in requests),
        "tls": sum(
            count * (each.sent.tls + each.received.tls + servers.connection().total)
            for count, each in requests
        ),
        "tcp_ip": _SEGMENT_HEADERS * segments,
    }
    return {"bluetooth": bluetooth, "internet": bodies | around}
