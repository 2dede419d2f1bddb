"""Figures that a run may not have measured: they are None, and are left out of means."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Summary = dict[str, Any]
ABSENT = "–"


def mean_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def metered(runs: Sequence[Summary]) -> list[Summary]:
    """Without those that had phones and metered no day, whose stored summaries hold zeros."""
    return [run for run in runs if run["traffic"]["days"] or not run["phones"]]


def mean_sent(runs: Sequence[Summary], key: str) -> dict[str, float | None]:
    """`key` is `bytes_per_phone_day` or `bytes_per_pair_day`."""
    return {name: mean_of(run[key].get(name) for run in metered(runs)) for name in runs[0][key]}


def days_metered(runs: Sequence[Summary]) -> str:
    """Such as `21 to 59`, or `7 to 9–15` where the seeds differ."""
    spans = [
        (run["days_run"] - run["traffic"]["days"], run["days_run"] - 1)
        for run in runs
        if run["traffic"]["days"]
    ]
    ends = [f"{min(days)}" + f"–{max(days)}" * (min(days) < max(days)) for days in zip(*spans, strict=True)]
    return " to ".join(dict.fromkeys(ends)) or ABSENT


def caveat(runs: Sequence[Summary]) -> str:
    """Why these runs' bytes are not those of steady use, if they are not."""
    runs = [run for run in runs if run["phones"]]
    if any(run["days_run"] <= run["scenario"]["policy"]["start_day"] for run in runs):
        return "ended before messages began"
    return "" if all(run["traffic"]["full_window"] for run in runs) else "ended before the window was full"
