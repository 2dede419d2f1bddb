"""Outcomes of a comparison against a swept key, and against what they cost."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ...scenarios.errors import InputError, nearest
from .._measures.groups import STRATEGY
from .._measures.statistics import mean_interval
from .._runs.idle_keys import applying
from .._storage.frames import outcomes
from .._storage.results import Comparison
from . import canvas
from ._overlap import uncover
from .canvas import Pen, styled
from .series import Series, Values, _series_apart_from, extent_of, series_of, title_of

_COSTS = {"tests": "Tests used", "isolation_days": "Days of isolation"}
_ASIDE_POINTS = (0, 2, -2, 4, -4)
_LOG_SPAN = 50
"""Swept values that span this factor get a log axis."""


def swept_keys(results: Comparison) -> list[str]:
    """The varied keys that have several values, all of them numbers."""
    return [
        key
        for key, values in results.summary["varied"].items()
        if len(values) > 1 and all(type(value) in (int, float) for value in values)
    ]


@styled()
def sweep(results: Comparison, key: str | None = None, outcome: str = "ever_infected") -> Figure:
    """The mean of the seeds at each value of `key`, with its 95 % interval."""
    if not (keys := swept_keys(results)):
        raise InputError("this comparison sweeps no number; vary one, such as policy.tests_per_day")
    if (key := key or keys[0]) not in keys:
        raise InputError(f"x: {key!r} is not swept over numbers here; use {' or '.join(keys)}")
    if outcome not in (known := {name for run in results.runs for name in outcomes(run.summary)}):
        raise InputError(f"y: no run has the outcome {outcome!r}; {nearest(outcome, sorted(known))}")
    curves: dict[tuple[tuple[str, ...], str], dict[float, Series]] = {}
    for one, group in zip(_series_apart_from(results, key), results.summary["groups"], strict=True):
        curves.setdefault((one.panel, one.line), {})[group["settings"][key]] = one
    firsts = [next(iter(points.values())) for points in curves.values()]
    words = outcome.replace("_", " ").replace(".", ": ").capitalize()
    figure, places = canvas.panels(
        firsts, title_of(results), extent_of(series_of(results)), key, canvas.plain(words, 32)
    )
    for axes, first, pen in places:
        points = sorted(curves[first.panel, first.line].items())
        found = np.array([_interval(one, outcome) for _, one in points])
        _curve(axes, np.array([value for value, _ in points]), found, first.line, pen)
    axes, values = figure.axes[0], sorted(results.summary["varied"][key])
    if values[0] > 0 and values[-1] >= _LOG_SPAN * values[0]:
        axes.set_xscale("log")
    else:
        whole = all(isinstance(value, int) for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    canvas.plain_ticks(axes.xaxis)
    _from_zero(axes)
    uncover(figure)
    return figure


@styled()
def cost(results: Comparison) -> Figure:
    """Infections against tests used and against days of isolation, a curve for each strategy."""
    curves = _cost_curves(results)
    firsts = [next(iter(points.values())) for points in curves.values()]
    shown = [replace(one, panel=(name,)) for one in firsts for name in _COSTS]
    figure, places = canvas.panels(
        shown, title_of(results), extent_of(series_of(results)), "", "Ever infected", _share_x=False
    )
    for axes, first, pen in places:
        (name,), points = first.panel, curves[first.line].values()
        spent = np.array([_interval(one, name)[0] for one in points])
        infected = np.array([_interval(one, "ever_infected") for one in points])
        # Joined in the order of the setting, not of the cost: more tests can mean less isolation.
        _curve(axes, spent, infected, first.line, pen)
        axes.set(title="", xlabel=_COSTS[name])
    for axes in figure.axes:
        right = max(axes.get_xlim()[1], 1)
        axes.set_xlim(-0.03 * right, right)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        canvas.plain_ticks(axes.xaxis)
    _from_zero(figure.axes[0])
    return figure


def _cost_curves(results: Comparison) -> dict[str, dict[Any, Series]]:
    """Each strategy's curve runs along the longest of the keys that it reads. Its other keys make more."""
    varied, groups = results.summary["varied"], results.summary["groups"]
    keys, numeric = [key for key in varied if key != STRATEGY and len(varied[key]) > 1], swept_keys(results)
    chosen = [{key: group["settings"][key] for key in keys} for group in groups]
    read = applying(chosen, [results.runs[group["runs"][0]].summary["scenario"] for group in groups])
    apart = {key: _series_apart_from(results, key) for key in (*keys, "")}
    curves: dict[str, dict[Any, Series]] = {}
    for index, settings in enumerate(chosen):
        along = max(read[index], key=lambda key: (key in numeric, len(varied[key])), default="")
        one, value = apart[along][index], settings.get(along)
        place = value if along in numeric else varied.get(along, [None]).index(value)
        curves.setdefault(one.label, {})[place] = replace(one, line=one.label)
    return {label: dict(sorted(points.items())) for label, points in curves.items()}


def _interval(series: Series, outcome: str) -> list[float]:
    """Mean, low and high over the seeds that measured it; NaN for what is unknown."""
    values = [value for run in series.summaries if (value := outcomes(run).get(outcome)) is not None]
    found = mean_interval(values).values() if values else [None] * 3
    return [np.nan if value is None else value for value in found]


def _curve(axes: Axes, across: Values, found: Values, label: str, pen: Pen) -> None:
    mean, low, high = found.T
    axes.plot(across, mean, label=label, marker="o", markersize=4.5, linewidth=1.6, **pen._asdict())
    known = ~np.isnan(low)
    bars = axes.vlines(across[known], low[known], high[known], color=pen.color, linewidth=1.5, alpha=0.6)
    # Each curve's bars stand a little aside, so that they do not hide the others'.
    aside = _ASIDE_POINTS[(len(axes.lines) - 1) % len(_ASIDE_POINTS)]
    bars.set_transform(offset_copy(axes.transData, cast(Figure, axes.figure), aside, units="points"))


def _from_zero(axes: Axes) -> None:
    """No outcome is negative, though its interval may be."""
    top = max(axes.get_ylim()[1], 1e-9)
    axes.set_ylim(-0.02 * top, top)
    canvas.plain_ticks(axes.yaxis)
