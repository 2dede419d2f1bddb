"""The figures of a run or a comparison."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._storage.results import Comparison, Run
from .._storage.unrecorded import SWEEPS
from . import _bytes, _history, _sweeps, canvas
from ._overlap import uncover
from ._strokes import day_axis, line_and_band
from .canvas import GUIDE, styled
from .series import Series, Summary, daily_auc, extent_of, infected, pooled_calibration, series_of, title_of

_LOG_SPAN = 100
"""Curves that span this factor get a log axis."""
_LEAST_RISK = 1e-5


def all_figures(results: Run | Comparison) -> dict[str, Figure]:
    """Those that have something to show, by the name of their files."""
    return {name: draw() for name, draw in _drawings(results).items()}


def _drawings(results: Run | Comparison) -> dict[str, Callable[[], Figure]]:
    series, title = series_of(results), title_of(results)
    found: dict[str, Callable[[], Figure]] = {"curves": partial(epidemic_curves, results)}
    if isinstance(results, Comparison) and len(series) > 1:
        found |= {"averted": partial(_averted, results, series), "cost": partial(_sweeps.cost, results)}
        for name, key in zip(SWEEPS, _sweeps.swept_keys(results), strict=False):
            found[name] = partial(_sweeps.sweep, results, key)
    found |= _history.drawings(results)
    if ranked := [one for one in series if daily_auc(one).count()]:
        found["auc"] = partial(_auc, ranked, title)
    if calibrated := [one for one in series if any(run["calibration"] for run in one.summaries)]:
        found["calibration"] = partial(_calibration, calibrated, title, extent_of(calibrated))
    if sending := _bytes.sending(series):
        found["traffic"] = partial(_bytes.spread, sending, title)
    return found


@styled()
def epidemic_curves(results: Run | Comparison) -> Figure:
    """People infected on each day: the mean of the seeds, in a band from the lowest to the highest."""
    series = series_of(results)
    figure, places = canvas.panels(series, title_of(results), extent_of(series), "Day", "Currently infected")
    longest = max(len(run.daily["I"]) for one in series for run in one.runs)
    curves = [infected(one, longest) for _, one, _ in places]
    for (axes, one, pen), values in zip(places, curves, strict=True):
        line_and_band(axes, values, one.line, pen)
    starts = {
        (axes, one.scenario["policy"]["start_day"]) for axes, one, _ in places if one.strategy != "none"
    }
    for axes, day in sorted(starts, key=lambda start: start[1]):
        if 0 < day < longest:
            axes.axvline(day, **GUIDE)

    axes, top = places[0][0], max(max(values.max() for values in curves), 1)
    means = np.concatenate([values.mean(axis=0) for values in curves])
    least = max(means[means > 0].min(initial=top), 1)
    if means.max() >= _LOG_SPAN * least:
        axes.set_yscale("log")
        axes.set_ylim(0.8 * 10 ** np.floor(np.log10(least)), 1.3 * top)
    else:
        axes.set_ylim(-0.01 * top, 1.05 * top)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    canvas.plain_ticks(axes.yaxis)
    day_axis(axes, longest)
    uncover(figure)
    return figure


def calibration(series: dict[str, list[Summary]]) -> Figure:
    """Stated risk against the share who were infected, pooling the runs' summaries under each label."""
    named = [
        Series(label, label, (), [Run(summary, {}) for summary in summaries])
        for label, summaries in series.items()
        if any(summary["calibration"] for summary in summaries)
    ]
    return _calibration(named, "Calibration", "")


@styled()
def _calibration(series: list[Series], title: str, subtitle: str) -> Figure:
    figure, places = canvas.panels(series, title, subtitle, "Risk stated by the phone", "Share infected")
    pooled = [pooled_calibration(one.summaries) for _, one, _ in places]
    values = np.concatenate([[0.01], *(part for _, risk, share in pooled for part in (risk, share))])
    floor = max(10 ** np.floor(np.log10(values[values > 0].min())), _LEAST_RISK)
    for (axes, one, pen), (count, risk, share) in zip(places, pooled, strict=True):
        risk, seen, areas = np.maximum(risk, floor), share >= floor, 6 + 9 * np.log10(count)
        axes.plot(risk, np.where(seen, share, np.nan), label=one.line, linewidth=1.4, **pen._asdict())
        axes.scatter(risk[seen], share[seen], areas[seen], color=pen.color, zorder=3)
        axes.plot(risk[~seen], np.full((~seen).sum(), floor), "v", color=pen.color, fillstyle="none")
    limits = (0.7 * floor, 1.3)
    for axes in figure.axes:
        axes.plot(limits, limits, **GUIDE)
    axes = figure.axes[0]
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    canvas.plain_ticks(axes.xaxis)
    canvas.plain_ticks(axes.yaxis)
    if len(figure.axes) > 1:
        axes.set_xticks([tick for tick in (1e-4, 1e-2, 1) if tick >= floor])
    uncover(figure)
    return figure


@styled()
def _auc(series: list[Series], title: str) -> Figure:
    figure, places = canvas.panels(series, title, extent_of(series), "Day", "AUC of the ranking")
    curves = [daily_auc(one) for _, one, _ in places]
    for (axes, one, pen), values in zip(places, curves, strict=True):
        line_and_band(axes, values, one.line, pen)
    for axes in figure.axes:
        axes.axhline(0.5, **GUIDE)
    figure.axes[0].set_ylim(min(0.45, *(values.min() - 0.02 for values in curves)), 1.02)
    day_axis(figure.axes[0], max(values.shape[1] for values in curves))
    uncover(figure)
    return figure


@styled()
def _averted(results: Comparison, series: list[Series]) -> Figure:
    pairs = zip(series, results.summary["groups"], strict=True)
    compared = {
        (one.label, group["baseline"]): (one, group["averted"])
        for one, group in pairs
        if group["label"] != group["baseline"]
    }
    rows, uses = list(compared.values()), Counter(label for label, _ in compared)
    names = [label + f" against {baseline}" * (uses[label] > 1) for label, baseline in compared]
    shown, subtitle = rows[: canvas.MOST_LINES], extent_of(series)
    if len(shown) < len(rows):
        subtitle += f"; {len(shown)} of {len(rows):,} settings shown"
    labels = [canvas.plain(name, 36, 3) for name in names[: len(shown)]]
    row_height = 0.14 + 0.16 * max((label.count("\n") + 1 for label in labels), default=1)
    figure = canvas.new_sheet(6.0, max(0.8 + row_height * len(shown), 2.0), title_of(results), subtitle)
    axes, pens = figure.add_subplot(), canvas.pens(series)
    for row, (one, averted) in enumerate(shown):
        if averted["low"] is not None:
            axes.plot([averted["low"], averted["high"]], [row, row], "|-", color=pens[one.line].color)
        axes.plot(averted["mean"], row, "o", color=pens[one.line].color)
    axes.axvline(0, **GUIDE)
    axes.set_yticks(range(len(shown)), labels, parse_math=False, usetex=False)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="Infections averted")
    left, right = axes.get_xlim()
    axes.set_xlim(min(left, -1), max(right, 1))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    canvas.plain_ticks(axes.xaxis)
    axes.grid(True, axis="x")
    return figure
