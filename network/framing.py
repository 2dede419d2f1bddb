"""What Bluetooth Low Energy adds to a frame, at 1 Mbit/s.

A frame is cut into attribute writes of one packet each. A packet costs 14 bytes of link layer and 7 of
L2CAP and ATT, and then 380 µs for two gaps and the empty reply. So a full packet takes 708 µs with a
27-byte link-layer payload, and 2,500 µs with a 251-byte one. That is version 1's model. Version 2 is framed
by its GATT service, which has no link encryption; see `_radio.sizes`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._radio.sizes import message

LINK_LAYER_BYTES = 14
WRITE_HEADER_BYTES = 7
TURNAROUND_MICROSECONDS = 380


def on_air(
    lengths: NDArray[np.integer], packet_bytes: int, gatt: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The bytes and the microseconds that frames of these lengths take."""
    sizes = lengths.astype(np.int64)
    if gatt:
        fragments: Any = message(sizes, packet_bytes)
        sent, packets = fragments.bytes * (sizes > 0), fragments.packets * (sizes > 0)
    else:
        packets = -(-sizes // (packet_bytes - WRITE_HEADER_BYTES))
        sent = sizes + packets * (LINK_LAYER_BYTES + WRITE_HEADER_BYTES)
    return sent, 8 * sent + TURNAROUND_MICROSECONDS * packets
