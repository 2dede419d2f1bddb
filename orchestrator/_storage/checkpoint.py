"""A run's state between two days, as a numpy archive that holds no pickle."""

import zipfile
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...device.state import DamagedSave
from ...scenarios.errors import InputError
from .._simulation.day_loop import Simulation
from .files import _Replacing, replacing

FORMAT = 1


class _Part(Mapping[str, NDArray[Any]]):
    """The pieces under one prefix, each read when it is asked for."""

    def __init__(self, archive: Mapping[str, NDArray[Any]], prefix: str) -> None:
        self._archive, self._prefix = archive, f"{prefix}/"

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._archive[self._prefix + name]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._archive if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def write(
    path: Path,
    simulation: Simulation,
    cpu_seconds: float,
    peak_memory: int,
    replacing: _Replacing = replacing,
) -> None:
    """Every rank calls this, and rank 0 writes each piece as it comes."""
    head = {"format": np.array(FORMAT), "cost": np.array([cpu_seconds, peak_memory])}
    pieces = chain(head.items(), simulation.save())
    if simulation.ranks.rank:
        deque(pieces, maxlen=0)
        return
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, values in pieces:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def restore(path: Path, simulation: Simulation) -> tuple[float, int]:
    """Returns the CPU seconds and the peak memory of the work so far."""
    remedy = "delete it to run again from day 0"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            version, (cpu_seconds, peak_memory) = int(saved["format"]), saved["cost"].tolist()
            same_world = version <= FORMAT and simulation.restore(partial(_Part, saved))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, DamagedSave, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"the checkpoint {path} is damaged ({error}); {remedy}") from error
    if version > FORMAT:
        raise InputError(f"the checkpoint {path} has format {version}; upgrade riskmesh to read it")
    if not same_world:
        raise InputError(
            f"the world is not the one in the checkpoint {path}, as if its files had changed; {remedy}"
        )
    return cpu_seconds, int(peak_memory)
