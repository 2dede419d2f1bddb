"""Whether a scenario fits in memory, before any of it is built."""

import os
import sys
from pathlib import Path

import psutil

from ..protocol.book import DAY, LIKELIHOODS, LINK
from ..scenarios.errors import InputError
from ..scenarios.schema import Scenario
from ..scenarios.worlds.registry import world_class
from .deployment import window_of

_PROGRAM_BYTES = 350e6
"""Python, numba and the compiled kernels."""
_PHONE_BYTES, _PHONE_LINK_BYTES = 7000, 290
"""A phone's task and objects; a link's keys and addresses."""
_MOST_CONTACT_DAYS = 2**31
_LOCAL_RANKS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_NTASKS_PER_NODE")


def estimate(scenario: Scenario, ranks: int = 1) -> float:
    """The peak bytes of one process. Every rank builds the whole world, and holds its share of phones."""
    people, window = scenario.world.people, min(window_of(scenario), scenario.days)
    daily, links, world = _footprint(scenario, window)
    shared = world + 250 + 40 * daily
    if not window:
        return _PROGRAM_BYTES + people * shared
    shared += 7 * links + 2 * 60 * links * min(scenario.output.pair_people / people, 1)
    days = daily * (window + 1)
    own = days * DAY.itemsize + links * (LINK.itemsize + 4) + 8 * (LIKELIHOODS + 3 * window)
    if scenario.engine == "phones":
        shared_days = window if scenario.privacy.cover_traffic else days / max(links, 1e-9)
        matrix = scenario.policy.strategy == "bp" and scenario.bp.messages == "matrix"
        frame = 60 + (16 * (shared_days + 1) ** 2 if matrix else 16 * shared_days)
        frames = max(links, scenario.privacy.cover_links * scenario.privacy.cover_traffic)
        own += _PHONE_BYTES + links * _PHONE_LINK_BYTES + 3 * frames * frame
    return _PROGRAM_BYTES + people * (shared + own / ranks)


def check_memory(scenario: Scenario, ranks: int = 1, jobs: int = 1) -> None:
    """`ranks` share one run; `jobs` runs go on at once."""
    local = next((int(os.environ[name]) for name in _LOCAL_RANKS if os.environ.get(name, "").isdigit()), 1)
    needed, room, people = estimate(scenario, ranks) * jobs * local, available_memory(), scenario.world.people
    window = min(window_of(scenario), scenario.days)
    if needed > room:
        remedies = [f"lower world.people to about {_round(people * 0.8 * room / needed):,}"]
        remedies += ["lower --jobs"] * (jobs > 1)
        if scenario.engine == "phones" and window:
            remedies += ['set engine = "arrays"', "spread the phones over more machines with MPI"]
        raise InputError(
            f"this needs about {needed / 1e9:,.1f} GB of memory for {people:,} people, "
            f"and {room / 1e9:,.1f} GB are available: {', or '.join(remedies)}"
        )
    if (
        scenario.engine == "arrays"
        and people * _footprint(scenario, window)[0] * (window + 1) > _MOST_CONTACT_DAYS
    ):
        raise InputError(
            "the arrays engine holds at most 2^31 contact days: lower world.people, or use phones with MPI"
        )


def available_memory() -> int:
    """What the machine has free, within a container's limit."""
    room = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    for limit in Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(limit, os.R_OK) and (text := limit.read_text().strip()).isdigit():
            room = min(room, int(text))
    return room


def peak_memory() -> int:
    """This process's largest resident size so far."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _footprint(scenario: Scenario, window: int) -> tuple[float, float, float]:
    daily, links, world = world_class(scenario.world.kind).footprint(scenario, max(window, 1))
    return daily, links if scenario.privacy.recognition else daily * window, world


def _round(value: float) -> int:
    return int(float(f"{value:.1g}" if value < 1000 else f"{value:.2g}"))
