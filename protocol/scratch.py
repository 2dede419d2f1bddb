"""Working memory for one person's update. It is allocated for each call and carries nothing over.

BP's hypotheses form a table. Lane 0 is "infected before the window" and lane t + 1 is "infected on window
day t". Row r + 1 is "last infectious on window day r"; the last row is "still infectious today".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Integers, kernel
from .lanes import WIDTH

STEP_VALUES = 4
"""Vectors kept for each contact day between the two passes over a link."""


class Scratch(NamedTuple):
    # By contact day, counted from the person's first.
    push: Floats
    pull: Floats
    chance: Floats
    odds: Floats
    fresh_push: Floats
    fresh_pull: Floats
    # By link.
    reach: Floats
    """Bounds how far the link's message can move a weight, as a factor; 1 if it says nothing."""
    wanted: NDArray[np.bool_]
    never_sent: Floats
    # By window day.
    escape: Floats
    infectious: Floats
    old_weight: Floats
    old_infectiousness: Floats
    # By lane.
    outside: Floats
    base: Floats
    power: Integers
    infection: Floats
    still: Floats
    # By (row or day, lane).
    plain: Floats
    extra: Floats
    spreading: Floats
    # By (first row, end row, lane of one block), `plain` and `extra` side by side.
    spans: Floats
    steps: Floats
    matrix: Floats


@kernel
def allocate(span: int, links: int, days: int, tables: bool) -> Scratch:
    """Room for a window of `span` days and one person's links and days; `tables` if the method is BP's."""
    lanes, rows = (span + WIDTH) // WIDTH * WIDTH, span + 2
    sizes = (rows * lanes, (rows + 1) ** 2 * 2 * WIDTH, rows * STEP_VALUES * WIDTH)
    table, spans, steps = sizes if tables else (0, 0, 0)
    arena = np.empty(3 * table + spans + steps + WIDTH)
    at = -(np.int64(arena.ctypes.data) // 8) % WIDTH  # a vector must not straddle two cache lines
    by_day, by_link, by_lane = np.empty((6, days)), np.empty((2, links)), np.empty((8, lanes + 2 * WIDTH))
    return Scratch(
        by_day[0],
        by_day[1],
        by_day[2],
        by_day[3],
        by_day[4],
        by_day[5],
        by_link[0],
        np.empty(links, np.bool_),
        by_link[1],
        by_lane[0],
        by_lane[1],
        by_lane[2],
        by_lane[3],
        by_lane[4],
        by_lane[5],
        np.empty(lanes, np.int64),
        by_lane[6],
        by_lane[7],
        arena[at : at + table],
        arena[at + table : at + 2 * table],
        arena[at + 2 * table : at + 3 * table],
        arena[at + 3 * table : at + 3 * table + spans],
        arena[at + 3 * table + spans :],
        np.empty((span + 1) ** 2 if tables else 0),
    )
