"""Acting together as MPI ranks, and stopping together."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from ...network.ranks import MpiRanks, Ranks, launched_size
from ...scenarios.errors import InputError

Answer = TypeVar("Answer")


class AgreedError(InputError):
    """Bad input that every rank knows of, so that all can exit without being aborted."""


@cache
def job_ranks() -> Ranks:
    """The MPI job that started this process, if one did."""
    if (size := launched_size()) == 1:
        return Ranks()
    try:
        ranks = MpiRanks()
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f'started as {size} MPI ranks, but {error}; install the extra: pip install ".[mpi]"'
        ) from error
    if ranks.size != size:
        raise InputError(
            f"started as {size} ranks, but MPI sees {ranks.size}: use the launcher of mpi4py's own MPI, or "
            "give srun that MPI's --mpi (see `srun --mpi=list`). To run alone in a shell that srun started, "
            "unset SLURM_STEP_NUM_TASKS and PMI_SIZE"
        )
    return ranks


def started_ranks() -> Ranks:
    """`job_ranks` if MPI is up, without starting it."""
    return job_ranks() if job_ranks.cache_info().currsize else Ranks()


def ranks_on_node() -> int:
    """How many processes of the job share this machine's memory and cores."""
    return started_ranks()._on_node


def agreed(ranks: Ranks, work: Callable[[], Answer]) -> Answer:
    """Do the same on every rank; if the input is bad on any, raise that on all."""
    if ranks.size == 1:
        return work()
    answers, problem = [], None
    try:
        answers.append(work())
    except InputError as error:
        problem = str(error)
    if problem := next(filter(None, ranks.everyone(problem)), None):
        raise AgreedError(problem)
    return answers[0]


@contextmanager
def deferred_interrupt(active: bool) -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM only sets the event, so that the day can end and be saved."""
    asked = threading.Event()
    if not active or threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def note(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
