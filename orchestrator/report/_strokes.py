"""What the figures by day share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .canvas import Pen


def line_and_band(axes: Axes, values: Any, label: str, pen: Pen) -> None:
    """`values` is seeds by days, and may be masked. A day with no neighbour is drawn as a dot."""
    days, mean = np.arange(values.shape[1]), values.mean(axis=0)
    known = np.pad(~np.ma.getmaskarray(mean), 1)
    alone = np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": alone} if alone else {}
    axes.plot(days, mean, label=label, linewidth=1.8, **pen._asdict(), **dots)
    if len(values) > 1:
        axes.fill_between(
            days, values.min(axis=0), values.max(axis=0), color=pen.color, alpha=0.14, linewidth=0
        )


def day_axis(axes: Axes, days: int) -> None:
    axes.set_xlim((0, days - 1) if days > 1 else (-0.5, 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
