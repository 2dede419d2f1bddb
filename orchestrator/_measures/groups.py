"""Statistics over the seeds of a comparison."""

from typing import Any

import numpy as np

from .._runs.idle_keys import applying
from .statistics import mean_interval, ratio_interval
from .unmeasured import mean_sent

STRATEGY = "policy.strategy"


def label(settings: dict[str, Any]) -> str:
    """Such as `bp, loss 0.3`. Stored comparisons name their runs' folders by it."""
    parts = []
    for key, value in settings.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        parts.append(text if key in (STRATEGY, "bp.messages") else f"{key.rpartition('.')[2]} {text}")
    return ", ".join(parts) or "all"


def summarise(settings: list[dict[str, Any]], runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One group for each of `settings`. `runs` has each one's seeds together, in the same order."""
    seeds = len(runs) // len(settings)

    def values(group: int, key: str) -> np.ndarray:
        return np.array([run[key] for run in runs[group * seeds : (group + 1) * seeds]])

    labels = [*map(label, applying(settings, [run["scenario"] for run in runs[::seeds]]))]
    groups = []
    for group, chosen in enumerate(settings):
        baseline, infected = _baseline(settings, chosen), values(group, "ever_infected")
        tested = values(group, "ranked_tests").sum()
        groups.append(
            {
                "label": labels[group],
                "settings": chosen,
                "runs": list(range(group * seeds, (group + 1) * seeds)),
                **{key: mean_interval(values(group, key)) for key in ("ever_infected", "peak_infected")},
                "baseline": labels[baseline],
                "averted": mean_interval(values(baseline, "ever_infected") - infected),
                "infections_relative": ratio_interval(infected, values(baseline, "ever_infected")),
                "test_yield": float(values(group, "ranked_positives").sum() / tested) if tested else None,
                "quarantine_person_days": mean_interval(values(group, "quarantine_person_days")),
                **{
                    key: mean_sent(runs[group * seeds : (group + 1) * seeds], key)
                    for key in ("bytes_per_phone_day", "bytes_per_pair_day")
                },
                "cpu_seconds": float(values(group, "cpu_seconds").mean()),
            }
        )
    return groups


def _baseline(settings: list[dict[str, Any]], chosen: dict[str, Any]) -> int:
    """The same settings with the first strategy listed; where strategies do not vary, the first group."""
    if len({str(other.get(STRATEGY)) for other in settings}) == 1:
        return 0
    return settings.index(chosen | {STRATEGY: settings[0][STRATEGY]})
