"""Run the authors' own programs on our contacts. Each function returns None if its peer is not importable.

The peers are `sib` (sibyl-team/sib) and `rankers.mean_field_rank` (the `src` folder of
sibyl-team/epidemic_mitigation). Both get the geometric model's rates, whatever the contacts' strengths.
"""

import gc
import math
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from types import ModuleType

import numpy as np
from scipy.sparse import csr_matrix

from riskmesh.scenarios.worlds.base import Contacts

Observation = tuple[int, int, int]
"""Person, state (0 susceptible, 1 infected, 2 removed) and day."""

TRANSMISSION, RECOVERY = 0.05, 0.02
MEAN_FIELD_WINDOW, MEAN_FIELD_TAU = 15, 5


def sib_sweep(
    days: list[Contacts], people: int, observations: Sequence[Observation]
) -> Callable[[], object] | None:
    """A function that does one sweep of the whole population, on one thread."""
    sib = _peer("sib", "FactorGraph")
    if sib is None:
        return None
    results = _by_day(observations, len(days))
    sib.set_num_threads(1)
    prior = 1 / people
    seed_weight = prior / (2 - prior)
    parameters = sib.Params(
        prob_i=sib.Uniform(1.0),
        prob_r=sib.Exponential(-math.log1p(-RECOVERY)),
        pseed=seed_weight,
        psus=(1 - seed_weight) / 2,
        pautoinf=prior,
    )
    graph = sib.FactorGraph(params=parameters)
    for day, contacts in enumerate(days):
        for person in range(people):  # State -1 says nothing, and puts the day in the time grid.
            graph.append_observation(person, -1, day)
        for one, other in zip(*_both_ways(contacts).tolist(), strict=True):
            graph.append_contact(one, other, day, TRANSMISSION)
    # This also drops the empty observations, which would slow the sweeps, as the authors' ranker does.
    graph.reset_observations([(i, sib.Test(state), day) for tests in results for i, state, day in tests])
    graph.update()
    return graph.update


def authors_mean_field_day(
    days: list[Contacts], people: int, observations: Sequence[Observation]
) -> float | None:
    """CPU seconds for one `MeanFieldRanker.rank` call, on the morning after `days`.

    That call also takes in one new day of contacts, which do not affect its scores. It is given the last
    day's again.
    """
    module = _peer("rankers.mean_field_rank", "MeanFieldRanker")
    if module is None:
        return None
    today = len(days)
    if today < MEAN_FIELD_WINDOW:
        raise ValueError(f"a full window needs {MEAN_FIELD_WINDOW} days of contacts, not {today}")
    *earlier, yesterday = _by_day(observations, today)
    ranker = module.MeanFieldRanker(
        tau=MEAN_FIELD_TAU, delta=MEAN_FIELD_WINDOW, mu=RECOVERY, lamb=TRANSMISSION
    )
    ranker.init(people, today + 1)
    # What the earlier days' calls would have left in the ranker, without the cost of making them.
    for contacts in days:
        rates = np.full(2 * len(contacts), TRANSMISSION)
        ranker.transmissions.append(csr_matrix((rates, tuple(_both_ways(contacts))), (people, people)))
    ranker.observations = [
        {"i": i, "s": state, "t_test": day} for tests in earlier for i, state, day in tests
    ]
    records = [(one, other, today, 1.0) for one, other in zip(*_both_ways(days[-1]).tolist(), strict=True)]
    gc.collect()

    start = time.process_time()
    ranker.rank(today, records, yesterday, {})
    return time.process_time() - start


def _peer(name: str, member: str) -> ModuleType | None:
    """Checks for `member`, since an unrelated module or a bare folder can have the same name."""
    try:
        module = import_module(name)
    except ImportError:
        return None
    return module if hasattr(module, member) else None


def _by_day(observations: Sequence[Observation], days: int) -> list[list[Observation]]:
    results: list[list[Observation]] = [[] for _ in range(days)]
    for person, state, day in observations:
        if not 0 <= day < days:
            raise ValueError(f"an observation on day {day} is outside the {days} days of contacts")
        results[day].append((int(person), int(state), int(day)))
    return results


def _both_ways(contacts: Contacts) -> np.ndarray:
    return np.hstack([[contacts.first, contacts.second], [contacts.second, contacts.first]])
