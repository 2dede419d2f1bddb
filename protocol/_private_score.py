"""The noise of FN's differentially private score (Romijnders et al., AAAI 2024)."""

import hashlib
import math

import numpy as np

from ._arrays import Floats


def noise_scale(epsilon: float, delta: float) -> float:
    """The noise's standard deviation for each unit that one message can move a day's log escape chance."""
    log_delta = math.log(1 / delta)
    order = 1 + (log_delta + math.sqrt(log_delta * (log_delta + epsilon))) / epsilon
    return math.sqrt(order / (2 * (epsilon - log_delta / (order - 1))))


def normal_draws(entropy: bytes, count: int) -> Floats:
    """Standard normal draws from a phone's entropy for the day, by the Box-Muller transform."""
    words = np.frombuffer(hashlib.shake_256(b"riskmesh1 noise" + entropy).digest(8 * count), "<u4")
    uniform = (words + 0.5) / 2**32
    return np.sqrt(-2 * np.log(uniform[::2])) * np.cos(2 * np.pi * uniform[1::2])


def with_newest_day(noise: Floats, entropy: bytes, today: int, window: int) -> Floats:
    """The noise of each day in today's window, from yesterday's. A day's is drawn once, when it enters."""
    kept = np.append(noise[1:], 0.0) if today > window else noise.copy() if len(noise) else np.zeros(window)
    if today > 0:
        kept[min(today, window) - 1] = normal_draws(entropy, window)[(today - 1) % window]
    return kept
