"""report.html and the files of its figures."""

import base64
import json
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from matplotlib.figure import Figure

from .._storage import files, locks
from .._storage.record import Folder
from .._storage.results import Comparison, Run
from .._storage.unrecorded import SWEEPS
from . import canvas, tables
from ._sweeps import swept_keys
from ._templates import render
from .figures import all_figures
from .series import Series, extent_of, series_of, title_of


class _Image(NamedTuple):
    data: str
    """An SVG file in base 64."""
    inches: float
    panels: int


def write_report(results: Run | Comparison, folder: Path, _held: Folder | None = None) -> None:
    """Write report.html, which needs no other file, and figures/ as PNG and SVG."""
    if _held is None:
        with locks.locked(folder):
            write_report(results, folder, held := Folder(folder))
            held.save()
        return
    _write_page("report.html", _facts(results), all_figures(results), _held)


def _write_page(template: str, facts: dict[str, Any], figures: dict[str, Figure], folder: Folder) -> None:
    names = ["report.html", *(f"figures/{name}.{kind}" for name in figures for kind in ("png", "svg"))]
    folder.require_free(names, "delete it")
    images = {name: _save(figure, folder, name) for name, figure in figures.items()}
    files.write_text(folder.path / "report.html", render(template, facts, images=images), folder.replacing)


def _save(figure: Figure, folder: Folder, name: str) -> _Image:
    contents = canvas.png_and_svg(figure)
    for kind, content in contents.items():
        with folder.replacing(folder.path / "figures" / f"{name}.{kind}") as file:
            file.write(content)
    return _Image(
        base64.b64encode(contents["svg"]).decode(), round(figure.get_figwidth(), 2), len(figure.axes)
    )


def _facts(results: Run | Comparison) -> dict[str, Any]:
    summary, series = results.summary, series_of(results)
    scenario, runs = summary["scenario"], [run for one in series for run in one.summaries]
    comparison = results if isinstance(results, Comparison) else None
    facts = {
        "title": title_of(results),
        "extent": extent_of(series),
        "scenario": scenario,
        "comparison": comparison is not None,
        "seeds": len(series[0].runs),
        "strategies": list(dict.fromkeys(one.strategy for one in series)),
        "engines": list(dict.fromkeys(run["engine"] for run in runs)),
        "stopped": any(run["days_run"] < run["scenario"]["days"] for run in runs),
        "testing": tables.testing(comparison, series),
        "waits": tables._waits(series),
        "phones": _phone_facts(series),
        "run_cost": tables.run_cost(series),
    }
    if not comparison:
        return facts | {
            "headlines": tables.headlines(summary),
            "digest": summary["digest"],
            "toml": tomli_w.dumps(scenario),
        }
    return facts | {
        "headlines": None,
        "infections": tables.infections(comparison, series),
        "sweeps": dict(zip(SWEEPS, swept_keys(comparison), strict=False)),
        "varied": {key: json.dumps(values, ensure_ascii=False) for key, values in summary["varied"].items()},
        "toml": tomli_w.dumps(scenario | {"vary": summary["varied"]}),
    }


def _phone_facts(every: list[Series]) -> dict[str, Any] | None:
    series = [one for one in every if any(run["phones"] for run in one.summaries)]
    if not series:
        return None
    labels = {one.label for one in series}
    strategies = {one.strategy for one in series}
    return {
        "engines": {one.summaries[0]["engine"] for one in series},
        "without": list(
            dict.fromkeys(
                one.label if one.strategy in strategies else one.strategy
                for one in every
                if one.label not in labels
            )
        ),
        "short_window": [one.label for one in series if not _reached_full_window(one)],
        "per_phone": tables.mean_bytes(series, "bytes_per_phone_day"),
        "per_pair": tables.mean_bytes(series, "bytes_per_pair_day"),
        "purposes": tables._purposes(series),
        "spreads": [_spread_facts(one) for one in series],
        "fates": tables.fates(series),
        "cost": tables.phone_cost(series),
        "privacy": tables.privacy(series),
    }


def _reached_full_window(series: Series) -> bool:
    return all(run["traffic"]["full_window"] and run["traffic"]["days"] for run in series.summaries)


def _spread_facts(series: Series) -> dict[str, Any]:
    traffic = [run["traffic"] for run in series.summaries]
    days = sorted({run["days"] for run in traffic})
    return {
        "label": series.label,
        "days": f"{days[0]}" if len(days) == 1 else f"{days[0]} to {days[-1]}",
        "sampled": any(run["share_of_pairs_listed"] < 1 for run in traffic),
        "per_phone": tables.traffic_spread(series, "per_phone_day"),
        "per_pair": tables.traffic_spread(series, "per_pair_day"),
    }
