"""A run's state between two days, as a numpy archive that holds no pickle."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..device.state import DamagedSave
from ..scenarios.errors import InputError
from .engines.base import State
from .files import replacing
from .simulation import Simulation

FORMAT = 1


def write(path: Path, state: State, cpu_seconds: float, peak_memory: int) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, format=FORMAT, cost=[cpu_seconds, peak_memory], **state)


def restore(path: Path, simulation: Simulation) -> tuple[float, int]:
    """Returns the CPU seconds and the peak memory of the work so far."""
    remedy = "delete it to run again from day 0"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            version, (cpu_seconds, peak_memory) = int(saved["format"]), saved["cost"].tolist()
            same_world = version <= FORMAT and simulation.restore(saved)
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
