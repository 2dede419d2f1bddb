"""Randomness addressed by (seed, purpose, day, person or pair).

A draw never depends on which other draws were made. So strategies under one seed face the same epidemic
until they act, and a run needs no generator state to resume.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled, inlined


def stream(seed: int, purpose: str, day: int = 0) -> np.uint64:
    """The key of one family of draws."""
    digest = hashlib.blake2b(f"{seed}/{purpose}/{day}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def generator(seed: int, purpose: str, day: int = 0) -> np.random.Generator:
    """A generator for draws whose number and order no policy can change."""
    return np.random.default_rng(int(stream(seed, purpose, day)))


def uniform(seed: int, purpose: str, day: int, keys: NDArray[np.integer]) -> NDArray[np.float64]:
    """One draw in [0, 1) for each key: a person, or a pair from `Contacts.keys`."""
    return _uniform(stream(seed, purpose, day), np.ascontiguousarray(keys, dtype=np.int64))


@inlined
def draw(family: np.uint64, key: int) -> float:
    """Output number `key` of SplitMix64 started at `family`, for use inside kernels."""
    z = family + np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@compiled
def _uniform(family: np.uint64, keys: NDArray[np.int64]) -> NDArray[np.float64]:
    draws = np.empty(len(keys))
    for index in range(len(keys)):
        draws[index] = draw(family, keys[index])
    return draws
