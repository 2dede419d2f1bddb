"""A run's state between two days, as a numpy archive that holds no pickle."""

import math
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from ...device.state import DamagedSave
from ...scenarios.errors import InputError
from .._simulation.day_loop import Simulation
from .files import _Replacing, replacing
from .spread import Saved, Spread

FORMAT = 1
_CHUNK_BYTES = 2**23
_REMEDY = "delete it to run again from day 0"


class _Part(Mapping[str, NDArray[Any]]):
    """The pieces under one prefix, each read when it is asked for."""

    def __init__(self, archive: NpzFile, prefix: str) -> None:
        self._archive, self._prefix = archive, f"{prefix}/"

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._archive[self._prefix + name]

    def __contains__(self, name: object) -> bool:
        return f"{self._prefix}{name}" in self._archive.files

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._archive if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def chunks(self, name: str) -> Iterator[NDArray[Any]]:
        """See `spread.chunks`."""
        assert self._archive.zip
        with self._archive.zip.open(f"{self._prefix}{name}.npy") as member:
            npy.read_magic(member)
            (rows, *shape), by_columns, dtype = npy.read_array_header_1_0(member)
            if by_columns or not rows:
                yield self[name]
                return
            row_bytes = math.prod(shape) * dtype.itemsize
            step = max(_CHUNK_BYTES // row_bytes, 1)
            for start in range(0, rows, step):
                count = min(step, rows - start)
                yield np.frombuffer(member.read(count * row_bytes), dtype).reshape(count, *shape)


def write(
    path: Path,
    simulation: Simulation,
    cpu_seconds: float,
    peak_memory: int,
    replacing: _Replacing = replacing,
) -> None:
    """Every rank calls this, and rank 0 writes each piece as it comes."""
    head = {"format": np.array(FORMAT), "cost": np.array([cpu_seconds, peak_memory])}
    pieces = chain(head.items(), simulation._pieces())
    if simulation.ranks.rank:
        for _, values in pieces:
            if isinstance(values, Spread):
                deque(values.parts(), maxlen=0)
        return
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, values in pieces:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_array(member, values)


def _write_array(file: IO[bytes], values: Saved) -> None:
    if not isinstance(values, Spread):
        np.save(file, values, allow_pickle=False)
        return
    header = {"descr": npy.dtype_to_descr(values.dtype), "fortran_order": False, "shape": values.shape}
    npy.write_array_header_1_0(file, header)
    for part in values.parts():
        file.write(part.tobytes())


def check(path: Path) -> None:
    """Ranks rebuild the world together, so all must know that they can read the file before any starts."""
    with _opened(path):
        pass


def restore(path: Path, simulation: Simulation) -> tuple[float, int]:
    """Returns the CPU seconds and the peak memory of the work so far."""
    with _opened(path) as saved:
        cpu_seconds, peak_memory = saved["cost"].tolist()
        same_world = simulation.restore(partial(_Part, saved))
    if not same_world:
        raise InputError(
            f"the world is not the one in the checkpoint {path}, as if its files had changed; {_REMEDY}"
        )
    return cpu_seconds, int(peak_memory)


@contextmanager
def _opened(path: Path) -> Iterator[NpzFile]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            if (version := int(saved["format"])) > FORMAT:
                raise InputError(f"the checkpoint {path} has format {version}; upgrade riskmesh to read it")
            yield saved
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, DamagedSave, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"the checkpoint {path} is damaged ({error}); {_REMEDY}") from error
