"""What truly happened: new infections and R, who infected whom, and the wait for a positive test."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._storage import frames
from .._storage.results import Comparison, Run
from . import canvas
from ._overlap import uncover
from ._strokes import day_axis, line_and_band
from .canvas import GUIDE, styled
from .series import Series, _by_day, extent_of, series_of, title_of

_MOST_CASES, _MOST_NAMED = 300, 40
_FOUND, _MISSED = "#d55e00", "#0072b2"


def drawings(results: Run | Comparison) -> dict[str, Callable[[], Figure]]:
    """Older results lack the columns, and only a run with `output.tables` has the tables."""
    series, title, found = series_of(results), title_of(results), {}
    for name, column in ("incidence", "new_infections"), ("reproduction", "r_effective"):
        if known := [one for one in series if _by_day(one, column).count()]:
            found[name] = partial(_daily, known, title, column)
    if isinstance(results, Run) and results.summary["ever_infected"] and _has_tables(results):
        found["tree"] = partial(_tree, results)
        if results.summary["days_to_positive"]:
            found["waits"] = partial(_waits, results)
    return found


def _has_tables(run: Run) -> bool:
    return all(frames.has(run, name) for name in ("infections", "courses"))


@styled()
def _daily(series: list[Series], title: str, column: str) -> Figure:
    counts = column == "new_infections"
    up = "New infections" if counts else "Reproduction number, R"
    figure, places = canvas.panels(series, title, extent_of(series), "Day", up)
    curves = [_by_day(one, column) for _, one, _ in places]
    for (axes, one, pen), values in zip(places, curves, strict=True):
        for row, run in enumerate(one.runs):
            if counts and column in run.daily:  # a run that ended early had no more
                values[row, len(run.daily[column]) :] = 0
        line_and_band(axes, values, one.line, pen)
    top = max(1.2, *(values.max() if counts else _usual_top(values) for values in curves))
    axes = figure.axes[0]
    axes.set_ylim(-0.01 * top, 1.05 * top)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=counts, steps=[1, 2, 5, 10]))
    canvas.plain_ticks(axes.yaxis)
    day_axis(axes, max(values.shape[1] for values in curves))
    for axes in () if counts else figure.axes:
        axes.axhline(1, **GUIDE)
    uncover(figure)
    return figure


def _usual_top(values: np.ma.MaskedArray) -> float:
    """One case among few can make a day's R so large that the line at 1 would be lost."""
    means = values.mean(axis=0).compressed()
    return min(means.max(), 1.5 * np.quantile(means, 0.9))


@styled()
def _tree(run: Run) -> Figure:
    """A row for each case, from infection to removal, under the case that caused it."""
    infections, last = run.frame("infections"), run.summary["days_run"]
    earliest = infections.head(_MOST_CASES).join(run.frame("courses"), on="person", maintain_order="left")
    cases = _in_chains(earliest.to_dicts())
    rows, named = {case["person"]: row for row, case in enumerate(cases)}, len(cases) <= _MOST_NAMED
    extent = (
        f"the first {len(cases):,} of " * (len(cases) < len(infections)) + f"{len(infections):,} infected"
    )
    height = min(1.4 + 0.17 * len(cases), 8.2 if named else 6.0)
    figure = canvas.new_sheet(6.0, max(height, 2.4), title_of(run), extent)
    axes, width = figure.add_subplot(), 2.5 if named else max(min(200 / len(cases), 2), 0.7)
    for words, colour, tested in ("Found by a test", _FOUND, True), ("Not found", _MISSED, False):
        some = [case for case in cases if (case["positive"] is not None) == tested]
        ends = [last if case["removed"] is None else case["removed"] for case in some]
        places, starts = [rows[case["person"]] for case in some], [case["day"] for case in some]
        axes.hlines(places, starts, ends, colour, linewidth=width, label=words)
    passed = [(it["day"], rows[it["source"]], rows[it["person"]]) for it in cases if it["source"] in rows]
    days, sources, targets = np.reshape(passed, (-1, 3)).T
    axes.vlines(days, sources, targets, color="#333333", linewidth=0.6, label="Infects")
    tests = [(case["positive"], rows[case["person"]]) for case in cases if case["positive"] is not None]
    axes.plot(*np.reshape(tests, (-1, 2)).T, "ko", markersize=1.5 + width, label="Positive test")
    labels = [canvas.plain(name, 18, 1) for name in rows] if named else []
    axes.set_yticks(range(len(labels)), labels, parse_math=False, usetex=False, fontsize=8.5)
    axes.set(xlabel="Day", ylim=(len(cases) + 0.01 * len(cases), -1 - 0.01 * len(cases)))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.spines["left"].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, handlelength=1.4)
    return figure


def _in_chains(cases: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each case, then those that it caused. The latest comes first, so that few lines cross."""
    people, caused = {case["person"] for case in cases}, defaultdict(list)
    for case in cases:
        caused[case["source"] if case["source"] in people else None].append(case)
    waiting, ordered = caused[None][::-1], []
    while waiting:
        ordered.append(case := waiting.pop())
        waiting += caused[case["person"]]
    return ordered


@styled()
def _waits(run: Run) -> Figure:
    courses = run.frame("courses")
    waits = (courses["positive"] - courses["infected"]).drop_nulls().to_numpy()
    extent = f"{len(waits):,} of {run.summary['ever_infected']:,} infected were found by a test"
    figure = canvas.new_sheet(6.0, 2.8, title_of(run), extent)
    axes = figure.add_subplot(xlabel="Days from infection to the first positive test", ylabel="People")
    axes.bar(*np.unique(waits, return_counts=True), color=_FOUND)
    axes.set_xlim(-0.6, max(waits.max(initial=0), 4) + 0.6)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        canvas.plain_ticks(axis)
    axes.grid(True, axis="y")
    return figure
