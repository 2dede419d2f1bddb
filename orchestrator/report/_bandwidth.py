"""The page and figures of `riskmesh bandwidth`."""

from collections.abc import Callable
from functools import partial

import tomli_w
from matplotlib.figure import Figure

from .._measures.unmeasured import caveat
from .._runs.bandwidth import Bandwidth
from .._storage.record import Folder
from . import _bytes, tables
from .pages import _write_page
from .series import Series, extent_of


def series_of(results: Bandwidth) -> list[Series]:
    labels = (row["label"] for row in results.summary["rows"])
    return [Series(label, label, (), [run]) for label, run in zip(labels, results.runs, strict=True)]


def drawings(results: Bandwidth) -> dict[str, Callable[[], Figure]]:
    series, title = series_of(results), results.summary["scenario"]["name"]
    found: dict[str, Callable[[], Figure]] = {"bandwidth": partial(_bytes.means, series, title)}
    if sending := _bytes.sending(series):
        found["traffic"] = partial(_bytes.spread, sending, title)
    return found


def write_report(results: Bandwidth, folder: Folder) -> None:
    series, scenario = series_of(results), results.summary["scenario"]
    facts = {
        "title": scenario["name"] or "riskmesh",
        "scenario": scenario,
        "extent": extent_of(series),
        "comparison": True,
        "engines": {row["engine"] for row in results.summary["rows"]},
        "per_phone": tables.mean_bytes(series, "bytes_per_phone_day"),
        "per_pair": tables.mean_bytes(series, "bytes_per_pair_day"),
        "purposes": tables._purposes(series),
        "caveat": caveat([run.summary for run in results.runs]),
        "toml": tomli_w.dumps(scenario),
    }
    figures = {name: draw() for name, draw in drawings(results).items()}
    _write_page("_bandwidth.html", facts, figures, folder)
