"""Keeps a curve in sight where later ones are drawn over it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from .series import Values

_NEAR, _MOSTLY = 0.008, 0.75
"""A curve is covered if this near to another, as a share of the panel, at this share of its points."""
_STEP, _MOST_ADDED = 3.4, 12.0
"""In points."""


def uncover(figure: Figure) -> None:
    """A covered curve is widened, so that it shows on both sides. Call it once the axes have their limits."""
    for axes in figure.axes:
        # Not the guides, which lie under the rest, nor loose marks.
        lines = [line for line in axes.lines if line.get_zorder() > 1 and line.get_linestyle() != "None"]
        places, depths, covering = [_places(axes, line) for line in lines], [0] * len(lines), set()
        for lower in reversed(range(len(lines))):
            above = [up for up in range(lower + 1, len(lines)) if _covers(places[up], places[lower])]
            depths[lower] = max((depths[up] + 1 for up in above), default=0)
            covering.update(above)
        step = min(_STEP, _MOST_ADDED / max([1, *depths]))
        for index, (line, depth) in enumerate(zip(lines, depths, strict=True)):
            line.set_linewidth(line.get_linewidth() + step * depth)
            line.set_markersize(line.get_markersize() + 1.5 * step * depth)
            # A white edge parts it from what lies under it, which may have the same colour.
            if index in covering and len(places[index]) == 1:
                line.set_markeredgecolor("w")
            elif index in covering:
                line.set_path_effects([withStroke(linewidth=line.get_linewidth() + step / 3, foreground="w")])


def _places(axes: Axes, line: Line2D) -> Values:
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    # On a log axis, a zero is out of sight.
    return np.clip((axes.transScale + axes.transLimits).transform(points), -1, 2)


def _covers(upper: Values, lower: Values) -> bool:
    lower = lower[(lower >= 0).all(axis=1)]
    if not len(upper) or not len(lower):
        return False
    across, up = lower.T
    reached = (across >= upper[:, 0].min() - _NEAR) & (across <= upper[:, 0].max() + _NEAR)
    return bool((reached & (abs(np.interp(across, *upper.T) - up) <= _NEAR)).mean() >= _MOSTLY)
