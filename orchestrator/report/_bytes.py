"""Figures of the bytes that phones and pairs send."""

from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from .._cli.terminal import size
from .._cli.wording import words
from .._measures.unmeasured import mean_sent, metered
from . import canvas
from .canvas import styled
from .series import Series, extent_of

_WHO = {"phone": "A phone", "pair": "A pair, both directions"}
_LEGEND = {"payload": "Payload sent", "on_air": "Sent on air", "total": "Total, sent and received"}
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "median": ("Median", {"marker": "o", "markersize": 8, "markerfacecolor": "w"}),
    "mean": ("Mean", {"marker": "o", "markersize": 4}),
    "p99": ("99th percentile", {"marker": "|", "markersize": 12, "markeredgewidth": 1.5}),
    "max": ("Maximum", {"marker": "x", "markersize": 6}),
}


def sending(series: list[Series]) -> list[Series]:
    """Those that were seen to send, once for each label."""
    sent = {one.label: one for one in series if mean_sent(one.summaries, "bytes_per_phone_day")["on_air"]}
    return list(sent.values())


@styled()
def spread(series: list[Series], title: str) -> Figure:
    """From the median to the maximum, across phones and across pairs."""
    figure, shown, panels = _rows(series, title, 0.3)
    pens = canvas.pens(shown)
    for who, axes in panels.items():
        spreads = [[run["traffic"][f"per_{who}_day"] for run in metered(one.summaries)] for one in shown]
        measure = _fullest([seed for seeds in spreads for seed in seeds])
        values = np.array([_pooled([seed[measure] for seed in seeds]) for seeds in spreads])
        floor = _byte_axis(axes, values, 2)
        for row, (one, found) in enumerate(zip(shown, np.maximum(values, floor), strict=True)):
            colour = pens[one.line].color
            axes.plot([found.min(), found.max()], [row, row], color=colour, label=one.label)
            for value, (_, mark) in zip(found, _MARKS.values(), strict=True):
                axes.plot(value, row, color=colour, clip_on=False, zorder=3, **mark)
        axes.set_xlabel(f"Bytes a day, {words(measure).lower()}")
    handles = [
        Line2D([], [], color="#444444", linestyle="", label=name, **it) for name, it in _MARKS.values()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, columnspacing=1)
    return figure


@styled()
def means(series: list[Series], title: str) -> Figure:
    """The payload beside all that carrying it takes."""
    figure, shown, panels = _rows(series, title, 0.5)
    colours, rows = [canvas.pens([one])[one.line].color for one in shown], np.arange(len(shown))
    fullest = _fullest([one.summaries[0][f"bytes_per_{who}_day"] for one in shown for who in _WHO])
    bars = {"payload": (-0.19, 1.0), fullest: (0.19, 0.4)}
    for who, axes in panels.items():
        sent = [mean_sent(one.summaries, f"bytes_per_{who}_day") for one in shown]
        values = np.array([[counts[name] for counts in sent] for name in bars], float)
        floor = _byte_axis(axes, values, 25)
        for (name, (shift, alpha)), lengths in zip(bars.items(), values, strict=True):
            widths = np.fmax(lengths - floor, 0)
            drawn = axes.barh(rows + shift, widths, 0.36, floor, color=colours, alpha=alpha, label=name)
            axes.bar_label(drawn, [size(counts[name]) for counts in sent], padding=3, fontsize=8.5)
        axes.set_xlabel("Bytes a day")
    handles = [Patch(color="#444444", alpha=alpha, label=_LEGEND[name]) for name, (_, alpha) in bars.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


def _fullest(counts: list[dict[str, Any]]) -> str:
    return "total" if all(one.get("total") is not None for one in counts) else "on_air"


def _pooled(spreads: list[dict[str, Any]]) -> list[float]:
    """The seeds' mean of each statistic, but the largest of their maxima."""
    known = [one for one in spreads if one["max"] is not None]
    return [
        (max if name == "max" else fmean)([one[name] for one in known]) if known else np.nan
        for name in _MARKS
    ]


def _rows(series: list[Series], title: str, height: float) -> tuple[Figure, list[Series], dict[str, Axes]]:
    """A row for each series that fits, in a panel for phones and one for pairs."""
    shown, subtitle = series[: canvas.MOST_LINES], extent_of(series)
    if len(shown) < len(series):
        subtitle += f"; {len(shown)} of {len(series):,} settings shown"
    labels = [canvas.plain(one.label, 30, 3) for one in shown]
    height += 0.16 * max(label.count("\n") for label in labels)
    figure = canvas.new_sheet(8.0, 1.25 + height * len(shown), title, subtitle)
    panels = dict(zip(_WHO, figure.subplots(1, 2, sharey=True), strict=True))
    for who, axes in panels.items():
        axes.set(title=_WHO[who], ylim=(len(shown) - 0.4, -0.6))
        axes.grid(True, axis="x")
    panels["phone"].set_yticks(range(len(shown)), labels, parse_math=False, usetex=False)
    return figure, shown, panels


def _byte_axis(axes: Axes, values: Any, room: float) -> float:
    """Logarithmic, and reaching `room` times the largest value. Returns its left edge."""
    positive = values[values > 0] if (values > 0).any() else np.ones(1)
    low, top = int(np.floor(np.log10(positive.min() / 1.5))), max(room * positive.max(), 1)
    high = max(int(np.log10(top)), low + 1)
    axes.set(xscale="log", xlim=(10.0**low, max(top, 10.0**high)))
    axes.set_xticks(10.0 ** np.arange(low, high + 1, 1 + (high - low) // 5))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: size(value).replace(".0 ", " ")))
    axes.xaxis.set_minor_locator(NullLocator())
    return 10.0**low
