"""What Bluetooth Low Energy adds to a frame, at 1 Mbit/s.

A frame is cut into attribute writes of one packet each. A packet costs 14 bytes of link layer and 7 of
L2CAP and ATT, and then 380 µs for two gaps and the empty reply. So a full packet takes 708 µs with a
27-byte link-layer payload, and 2,500 µs with a 251-byte one.
"""

import numpy as np
from numpy.typing import NDArray

LINK_LAYER_BYTES = 14
WRITE_HEADER_BYTES = 7
TURNAROUND_MICROSECONDS = 380


def on_air(lengths: NDArray[np.integer], packet_bytes: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The bytes and the microseconds that frames of these lengths take."""
    sizes = lengths.astype(np.int64)
    packets = -(-sizes // (packet_bytes - WRITE_HEADER_BYTES))
    sent = sizes + packets * (LINK_LAYER_BYTES + WRITE_HEADER_BYTES)
    return sent, 8 * sent + TURNAROUND_MICROSECONDS * packets
