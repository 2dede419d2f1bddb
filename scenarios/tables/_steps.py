"""The step of a table's clock."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

_SAMPLE = 200_000
_CANDIDATES = 5


def usual_step(seconds: NDArray[np.float64]) -> tuple[int, int]:
    """The longest step in whole seconds that nearly all times keep (0 if none), and how many times there are.

    A stray time spoils two gaps, and a clock that restarts off its grid spoils one.
    """
    distinct = pl.Series(seconds).unique().sort().to_numpy()
    if len(distinct) < 2:
        return 0, len(distinct)
    exact = distinct - distinct[0]
    whole = np.round(exact)
    least = int(np.gcd.reduce(whole.astype(np.int64))) if np.abs(exact - whole).max() < 1e-3 else 0
    ticks = np.round(exact[:_SAMPLE] * 1000).astype(np.int64)
    gaps = np.diff(ticks)
    if len(gaps) < 4:
        return least, len(distinct)
    steps = [least]
    for step in {*_commonest(gaps), *_commonest(np.gcd(gaps[1:], gaps[:-1]))}:
        if step > 1000 * max(least, 1) and step % 1000 == 0:
            on_grid = np.unique(ticks % step, return_counts=True)[1].max() / len(ticks)
            if on_grid >= 0.85 or (gaps % step == 0).mean() >= 0.8:
                steps.append(step // 1000)
    return max(steps), len(distinct)


def _commonest(values: NDArray[np.int64]) -> list[int]:
    found, counts = np.unique(values, return_counts=True)
    return found[np.argsort(-counts, kind="stable")[:_CANDIDATES]].tolist()
