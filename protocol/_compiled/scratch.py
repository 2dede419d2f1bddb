"""Working memory for one person's update. It is allocated for each call and carries nothing over.

BP's hypotheses form a table. Lane 0 is "infected before the window" and lane t + 1 is "infected on window
day t". Row r + 1 is "last infectious on window day r"; the last row is "still infectious today".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import built_in

from .._arrays import Floats, Integers, Records
from .jit import allocating
from .lanes import WIDTH

STEP_VALUES = 5
"""Vectors kept for each contact day between the two passes over a block."""
# A contact day as BP's inner loops want it. They run over all of a person's days with no branch for where
# a link ends, since links are short and the processor cannot guess their lengths.
SHARED_DAY = np.dtype(
    [
        ("chance", "f8"),
        ("push", "f8"),
        ("pull", "f8"),
        ("odds", "f8"),
        ("unpushed", "f8"),  # 1 - push
        ("earlier", "f8"),  # the product of 1 + odds over the link's earlier days
        ("through", "f8"),  # and over this one too
        ("row", "i4"),
        ("previous_row", "i4"),  # of the link's day before, or -1
        ("next_row", "i4"),  # of the link's day after, or the end of the table
        ("place", "u4"),  # of the link
        ("span", "u4"),  # where `spans` keeps the rows from `row` up to `next_row`
    ],
    align=True,
)


class Scratch(NamedTuple):
    # By contact day, counted from the person's first.
    shared: Records
    chosen: NDArray[np.uint32]
    fresh_push: Floats
    fresh_pull: Floats
    # By link.
    reach: Floats
    """Bounds how far the link's message can move a weight, as a factor; 1 if it says nothing."""
    wanted: NDArray[np.bool_]
    never_sent: Floats
    """A vector for each link."""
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
    spans: Floats
    """For each span of rows that some day has, one block's `plain` and `extra` side by side."""
    steps: Floats
    matrix: Floats
    span_places: NDArray[np.uint32] = np.zeros(0, np.uint32)
    """By (first row, end row), the place in `spans`: 0 for those that no day has. Entry 0 is the end."""
    before: Floats = np.zeros(0)
    """By row, a vector: the posterior's sum over the rows before it."""


DTYPES = dict.fromkeys(Scratch._fields, np.dtype(np.float64)) | {
    "shared": SHARED_DAY,
    "chosen": np.dtype(np.uint32),
    "span_places": np.dtype(np.uint32),
    "wanted": np.dtype(np.bool_),
    "power": np.dtype(np.int64),
}


@built_in
def carve(lengths: tuple[int, ...]) -> Scratch:
    """Arrays of these lengths, with nothing in them yet."""
    return Scratch._make(map(np.empty, lengths, DTYPES.values()))


@allocating
def allocate(span: int, links: int, days: int, tables: bool) -> Scratch:
    """Room for a window of `span` days and one person's links and days; `tables` if the method is BP's."""
    lanes, rows = (span + WIDTH) // WIDTH * WIDTH, span + 2
    wide, table = lanes + 2 * WIDTH, rows * lanes * tables
    by_day = (days * tables, days + 1, days, days)
    by_link = (links, links, (links + 1) * WIDTH)
    by_window_day = (wide, wide, wide, wide)
    by_lane = (wide, wide, lanes, wide, wide)
    spans, steps = (min(days, rows * rows) + 1) * 2 * WIDTH, (days * STEP_VALUES + rows) * WIDTH
    cells = (rows + 1) * (rows + 1) * tables
    of_bp = (table, table, table, spans * tables, steps * tables, cells, cells, (rows + 1) * WIDTH)
    return carve(by_day + by_link + by_window_day + by_lane + of_bp)
