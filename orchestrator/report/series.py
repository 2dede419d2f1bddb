"""Results as named series: the seeds of one setting, with their place and colour in a figure."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._measures.groups import STRATEGY
from .._runs.idle_keys import applying
from .._simulation.day_loop import CALIBRATION_EDGES
from .._storage.results import Comparison, Run

Summary = dict[str, Any]
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Series:
    label: str
    """Its strategy, and the varied settings that it reads."""
    line: str
    """Tells it from the others in its panel."""
    panel: tuple[str, ...]
    """The settings that its panel stands for."""
    runs: list[Run]

    @property
    def scenario(self) -> dict[str, Any]:
        return self.runs[0].summary["scenario"]

    @property
    def strategy(self) -> str:
        return self.scenario["policy"]["strategy"]

    @property
    def summaries(self) -> list[Summary]:
        return [run.summary for run in self.runs]


def series_of(results: Run | Comparison) -> list[Series]:
    """One for a run; for a comparison, one for each group, in their order."""
    if isinstance(results, Run):
        name = _strategy_name(results.summary["scenario"], {})
        return [Series(name, name, (), [results])]
    return _series_apart_from(results, "")


def _series_apart_from(results: Comparison, swept: str) -> list[Series]:
    """Named and placed as if the key `swept` did not vary."""
    varied = [key for key, values in results.summary["varied"].items() if len(values) > 1 and key != swept]
    endings = Counter(key.rpartition(".")[2] for key in varied)
    groups, series = results.summary["groups"], []
    scenarios = [results.runs[group["runs"][0]].summary["scenario"] for group in groups]
    chosen = [{key: group["settings"][key] for key in varied if key != STRATEGY} for group in groups]
    for group, scenario, settings, read in zip(
        groups, scenarios, chosen, applying(chosen, scenarios), strict=True
    ):
        runs = [results.runs[number] for number in group["runs"]]
        words = {key: _setting(key, value, endings) for key, value in settings.items()}
        in_name = f"{scenario['policy']['strategy']}.messages"
        others = (_setting(key, value, endings) for key, value in read.items() if key != in_name)
        label = ", ".join([_strategy_name(scenario, settings), *others])
        if STRATEGY in varied:
            series.append(Series(label, _strategy_name(scenario, {}), tuple(words.values()), runs))
        else:
            series.append(Series(label, label, (), runs))
    return series


def _strategy_name(scenario: dict[str, Any], varied: dict[str, Any]) -> str:
    """Such as `bp (lean)`. Other forms of message are named only where they vary."""
    name = scenario["policy"]["strategy"]
    messages = section.get("messages") if isinstance(section := scenario.get(name), dict) else None
    return f"{name} ({messages})" if messages == "lean" or f"{name}.messages" in varied else name


def _setting(key: str, value: object, endings: Counter[str]) -> str:
    ending = key.rpartition(".")[2]
    name = ending.replace("_", " ") if endings[ending] == 1 and ending != "messages" else key
    return f"{name} {('on' if value else 'off') if isinstance(value, bool) else value}"


def title_of(results: Run | Comparison) -> str:
    return results.summary["scenario"]["name"] or "riskmesh"


def extent_of(series: list[Series]) -> str:
    """Such as `10,000 people, 8 seeds`."""
    sizes = sorted({run["people"] for one in series for run in one.summaries})
    people = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    seeds = len(series[0].runs)
    return f"{people} people, {seeds:,} {'seed' if seeds == 1 else 'seeds'}"


def infected(series: Series, longest: int) -> Values:
    """Seeds by days. A run that stopped early keeps its last state, for as long as it was meant to last."""
    days = min(longest, series.scenario["days"])
    columns = [np.array(run.daily["I"], float) for run in series.runs]
    return np.array([np.pad(column, (0, days - len(column)), "edge") for column in columns])


def daily_auc(series: Series) -> np.ma.MaskedArray:
    """Seeds by days, masked where there was no ranking to mark."""
    return _by_day(series, "auc")


def _by_day(series: Series, column: str) -> np.ma.MaskedArray:
    cells = [run.daily.get(column, []) for run in series.runs]
    values = np.full((len(cells), max(map(len, cells))), np.nan)
    for row, known in zip(values, cells, strict=True):
        row[: len(known)] = np.array(known, float)
    return np.ma.masked_invalid(values)


def pooled_calibration(summaries: list[Summary]) -> tuple[Values, Values, Values]:
    """Person-days, mean risk and share infected, for each bin of risk that any of the runs has."""
    totals = np.zeros((len(CALIBRATION_EDGES) + 1, 3))
    for summary in summaries:
        for entry in summary["calibration"]:
            # A run leaves out its empty bins, so an entry's bin is told by its mean.
            row = np.searchsorted(CALIBRATION_EDGES, entry["mean_risk"])
            totals[row] += entry["person_days"] * np.array([1, entry["mean_risk"], entry["share_infected"]])
    count, risk, share = totals[totals[:, 0] > 0].T
    return count, risk / count, share / count
