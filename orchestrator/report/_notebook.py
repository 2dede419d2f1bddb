"""How results show in a notebook: a few lines and a table, in the notebook's own style."""

from typing import Any

from .._cli.terminal import size
from .._cli.wording import byte_titles, words
from .._inference.infer import Inference
from .._runs.bandwidth import Bandwidth
from .._storage.results import Comparison, Run
from . import _bandwidth, _people, tables
from ._templates import render
from .series import extent_of, series_of, title_of
from .tables import Cell, Table

_MOST_ROWS = 20


def html(results: Any) -> str:
    if isinstance(results, Inference):
        title, lead, shown = "Risks", _people.lead(results), _people.brief_tables(results.summary)
    elif isinstance(results, Bandwidth):
        series = _bandwidth.series_of(results)
        title, lead = results.summary["scenario"]["name"], extent_of(series)
        shown = {
            f"A {who}'s day": tables.mean_bytes(series, f"bytes_per_{who}_day") for who in ("phone", "pair")
        }
    else:
        series, title = series_of(results), title_of(results)
        lead = extent_of(series)
        if isinstance(results, Comparison):
            lead += ". Means, with 95 % intervals" * (results.summary["seeds"] > 1)
            shown = {"": tables.infections(results, series)}
        else:
            lead, shown = f"{series[0].label}, {lead}", {"": _headlines(results)}
    return render("_notebook.html", {"title": title, "lead": lead, "tables": shown, "most": _MOST_ROWS})


def _headlines(run: Run) -> Table:
    cells, sent = tables.headlines(run.summary), run.summary["bytes_per_phone_day"]
    if run.summary["phones"]:
        measure = next(iter(byte_titles(sent)))
        cells["A phone's day"] = Cell(size(sent[measure]), words(measure).lower())
    return Table(list(cells), [list(cells.values())])
