"""The few statistics that results are made of."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...protocol._arrays import Floats


@dataclass
class Auc:
    """The chance that a case outranks a control of the same day, with ties counting a half."""

    wins: float = 0.0
    pairs: float = 0.0
    null_variance: float = 0.0

    def add(self, cases: Floats, controls: Floats) -> "Auc":
        ordered = np.sort(controls)
        self.wins += (
            float(np.searchsorted(ordered, cases).sum() + np.searchsorted(ordered, cases, "right").sum()) / 2
        )
        self.pairs += len(cases) * len(controls)
        self.null_variance += len(cases) * len(controls) * (len(cases) + len(controls) + 1) / 12
        return self

    @property
    def value(self) -> float | None:
        return self.wins / self.pairs if self.pairs else None

    @property
    def standard_error(self) -> float | None:
        """Of a score that carries no information."""
        return math.sqrt(self.null_variance) / self.pairs if self.pairs else None


def mean_interval(values: ArrayLike) -> dict[str, float | None]:
    """The mean and its 95 % Student interval, which one value does not have."""
    from scipy.special import stdtrit

    sample = np.asarray(values, float)
    mean = float(sample.mean())
    if len(sample) < 2:
        return {"mean": mean, "low": None, "high": None}
    half = float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def ratio_interval(values: ArrayLike, baseline: ArrayLike) -> dict[str, float | None]:
    """The ratio of two paired samples' means, with a 95 % bootstrap interval over the pairs."""
    top, bottom = np.asarray(values, float), np.asarray(baseline, float)
    ratio = float(top.sum() / bottom.sum()) if bottom.any() else None
    if len(top) < 2 or not bottom.all():
        return {"mean": ratio, "low": None, "high": None}
    picks = np.random.default_rng(0).integers(len(top), size=(10_000, len(top)))
    low, high = np.quantile(top[picks].sum(axis=1) / bottom[picks].sum(axis=1), [0.025, 0.975]).tolist()
    return {"mean": ratio, "low": low, "high": high}


def spread(values: Floats) -> dict[str, float | None]:
    """Mean, median, 99th percentile and maximum; all None if there are no values."""
    if not len(values):
        return dict.fromkeys(("mean", "median", "p99", "max"))
    median, p99 = np.quantile(values, [0.5, 0.99]).tolist()
    return {"mean": float(values.mean()), "median": median, "p99": p99, "max": float(values.max())}
