"""The processes that share one bus: one alone, or the ranks of an MPI job."""

import os
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
"""Open MPI's, MPICH's and srun's. Under Slurm, mpiexec starts its daemons with srun, whose count its ranks
inherit: so srun's comes last."""


class Ranks:
    """A single process."""

    rank, size = 0, 1
    _on_node = 1
    """How many ranks share this one's memory."""

    def bounds(self, phones: int) -> NDArray[np.int64]:
        """Rank r holds phones `bounds[r]` to `bounds[r + 1]`."""
        return np.arange(self.size + 1) * phones // self.size

    def exchange(self, outgoing: list[Item]) -> list[Item]:
        """Send one item to each rank, and return one from each."""
        return outgoing

    def everyone(self, item: Item) -> list[Item]:
        """Each rank's item."""
        return [item]

    def gather(self, item: Item) -> list[Item]:
        """Each rank's item on rank 0, and nothing elsewhere."""
        return [item]

    def _in_turn(self, item: Item) -> Iterator[Item]:
        """As `gather`, but rank 0 gets one item at a time. Every rank must go through it."""
        yield from self.gather(item)

    def add_up(self, array: NDArray[Any]) -> None:
        """Replace a contiguous array by its sum over the ranks."""

    def abort(self, code: int) -> None:
        """End the other ranks, which would otherwise wait for this one for ever."""


class MpiRanks(Ranks):
    def __init__(self) -> None:
        from mpi4py import MPI  # pyright: ignore[reportMissingImports]
        from mpi4py.util import pkl5  # pyright: ignore[reportMissingImports]

        self._mpi: Any = MPI
        self._world: Any = MPI.COMM_WORLD
        self._large: Any = pkl5.Intracomm(self._world)  # for items beyond 2 GiB
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        node = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        self._on_node = node.Get_size()
        node.Free()

    def exchange(self, outgoing: list[Item]) -> list[Item]:
        return self._large.alltoall(outgoing)

    def everyone(self, item: Item) -> list[Item]:
        return self._world.allgather(item)

    def gather(self, item: Item) -> list[Item]:
        return self._large.gather(item) or []

    def _in_turn(self, item: Item) -> Iterator[Item]:
        if self.rank:
            self._large.ssend(item, 0)
            return
        yield item
        for rank in range(1, self.size):
            yield self._large.recv(source=rank)

    def add_up(self, array: NDArray[Any]) -> None:
        self._world.Allreduce(self._mpi.IN_PLACE, array)

    def abort(self, code: int) -> None:
        self._world.Abort(code)


def launched_size() -> int:
    """How many copies of this program an MPI launcher says it has started."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdigit()), 1)
