"""Whether a scenario fits in memory, before any of it is built."""

import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import psutil

from ...protocol._book import DAY, LIKELIHOODS, LINK
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from ...scenarios.worlds.base import Contacts, World
from ...scenarios.worlds.registry import _is_shared, world_class
from .._simulation.deployment import version_of
from .._simulation.strategies import window_of
from . import cgroups
from .parallel import ranks_on_node

if TYPE_CHECKING:
    from ...scenarios.worlds.recorded import RecordedWorld

_PROGRAM_BYTES = 350e6
"""Python, numba and the compiled kernels."""
_EVERYBODY_BYTES, _OWN_BYTES = 100, 150
"""What every rank holds for a person: states, and the scores while tests are chosen. What their own rank
adds: counts of traffic, and their history."""
_PHONE_BYTES, _PHONE_LINK_BYTES = 7000, {1: 290, 2: 800}
"""A phone's task and objects; a link's keys and addresses, by protocol version."""
_CONTACT_BYTES, _RECORDED_PERSON_BYTES = 32, 500
"""Of a table that has been read: a pair on a day; a person's id and course of disease."""
_MOST_CONTACT_DAYS = 2**31


def estimate(scenario: Scenario, ranks: int = 1) -> float:
    """The peak bytes of one process. A rank holds its share of the phones, and of the geometric world."""
    window = min(window_of(scenario), scenario.days)
    return _estimate(scenario, scenario.world.people, window, _footprint(scenario, window), ranks)


def _estimate(
    scenario: Scenario, people: int, window: int, footprint: tuple[float, float, float], ranks: int
) -> float:
    daily, links, world = footprint
    laid_out = _people_laid_out(scenario, people, ranks)
    held = _PROGRAM_BYTES + people * (_EVERYBODY_BYTES + _OWN_BYTES / ranks) + laid_out * (world + 40 * daily)
    if not window:
        return held
    pairs = 7 * links * people * min(2 / ranks, 1)  # a pair is on the rank of each of its phones
    held += pairs + 2 * 60 * links * min(scenario.output.pair_people, people)
    days = daily * (window + 1)
    own = days * DAY.itemsize + links * (LINK.itemsize + 4) + 8 * (LIKELIHOODS + 3 * window)
    if scenario.engine == "phones":
        shared_days = window if scenario.privacy.cover_traffic else days / max(links, 1e-9)
        matrix = scenario.policy.strategy == "bp" and scenario.bp.messages == "matrix"
        frame = 60 + (16 * (shared_days + 1) ** 2 if matrix else 16 * shared_days)
        frames = max(links, scenario.privacy.cover_links * scenario.privacy.cover_traffic)
        own += _PHONE_BYTES + links * _PHONE_LINK_BYTES[version_of(scenario)] + 3 * frames * frame
    return held + people * own / ranks


def _people_laid_out(scenario: Scenario, people: int, ranks: int) -> float:
    """Those whose contacts a rank works out."""
    if not _is_shared(scenario, ranks):
        return people
    from ...scenarios.worlds._geometric_share import people_on_borders

    return min(people / ranks + people_on_borders(scenario), people)


def check_memory(scenario: Scenario, ranks: int = 1, jobs: int = 1) -> None:
    """`ranks` share one run; `jobs` runs go on at once. A recording is left to `_check_recording`."""
    if scenario.world.kind != "recorded":
        window = min(window_of(scenario), scenario.days)
        _check_run(scenario, scenario.world.people, _footprint(scenario, window), ranks, jobs)


def _check_recording(scenario: Scenario, world: World, ranks: int = 1, jobs: int = 1) -> None:
    """A recording's size is known only once it is read. Any other world passes."""
    if scenario.world.kind == "recorded":
        world = cast("RecordedWorld", world)
        window, period = max(min(window_of(scenario), scenario.days), 1), world._period
        days = [world.contacts(day) for day in range(min(scenario.days, period + window))]
        held = _CONTACT_BYTES * sum(map(len, days[:period])) / world.people + _RECORDED_PERSON_BYTES
        _check_run(scenario, world.people, (*_busiest(days, world.people, window, period), held), ranks, jobs)


def _check_run(
    scenario: Scenario, people: int, footprint: tuple[float, float, float], ranks: int, jobs: int
) -> None:
    window, room = min(window_of(scenario), scenario.days), available_memory()
    needed = _estimate(scenario, people, window, footprint, ranks) * jobs * ranks_on_node()
    recorded = scenario.world.kind == "recorded"
    fewer = "give fewer people or contacts" if recorded else "lower world.people"
    if needed > room:
        remedies = [fewer if recorded else f"{fewer} to about {_round(people * 0.8 * room / needed):,}"]
        remedies += ["lower --jobs"] * (jobs > 1)
        if scenario.engine == "phones" and window:
            remedies += ['set engine = "arrays"', "spread the phones over more machines with MPI"]
        raise InputError(
            f"this needs about {needed / 1e9:,.1f} GB of memory for {people:,} people, "
            f"and {room / 1e9:,.1f} GB are available: {', or '.join(remedies)}"
        )
    if scenario.engine == "arrays" and people * footprint[0] * (window + 1) > _MOST_CONTACT_DAYS:
        raise InputError(
            f"the arrays engine holds at most 2^31 contact days: {fewer}, or use phones with MPI"
        )


def check_contacts(
    scenario: Scenario, people: int, window: int, days: Sequence[Contacts], source: str
) -> None:
    """The same for inference, whose contacts are known."""
    window = max(min(window, len(days)), 1)
    # Beside the phones: the contacts, three copies of the marginals, and the answer's rows.
    held = _CONTACT_BYTES * sum(map(len, days)) / people + 72 * (window + 1) + 600
    needed = _estimate(scenario, people, window, (*_busiest(days, people, window, window), held), 1)
    if needed > (room := available_memory()):
        remedies = ['set engine = "arrays"'] * (scenario.engine == "phones")
        remedies += ["shorten the window", "give fewer people or contacts"]
        raise InputError(
            f"{source} needs about {needed / 1e9:,.1f} GB of memory for {people:,} people, "
            f"and {room / 1e9:,.1f} GB are available: {', or '.join(remedies)}"
        )


def _busiest(days: Sequence[Contacts], people: int, window: int, period: int) -> tuple[float, float]:
    """A person's daily and distinct contacts in the busiest window. Days repeat after `period`, if at all."""
    before = np.cumsum([0, *map(len, days), 0])
    in_window = before[window:] - before[:-window]
    start, pair_days = int(in_window.argmax()), int(in_window.max())
    keys = np.concatenate([[-1], *(day.keys() for day in days[start : start + min(window, period)])])
    return 2 * pair_days / people / window, 2 * int(np.count_nonzero(np.diff(np.sort(keys)))) / people


def available_memory() -> int:
    """What the machine has free for this job, within the limits of its container or batch system."""
    held = psutil.Process().memory_info().rss * ranks_on_node()
    room = min(psutil.virtual_memory().available + held, cgroups.memory_room(held))
    return int(min(room, _address_space() * ranks_on_node()))


def _address_space() -> float:
    """`ulimit -v`, which is how some batch systems limit each process."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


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
