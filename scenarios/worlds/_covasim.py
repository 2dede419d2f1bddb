"""A thin adapter to Covasim: its hybrid population and its disease, with waning immunity off.

Our day t is Covasim's step t. Everyone is infected at most once, as in every other world.
"""

import io
import os
import random
import warnings
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import chance
from ..errors import InputError
from ..schema import Scenario
from .base import INFECTED, NOBODY, REMOVED, SUSCEPTIBLE, Contacts, World
from .disease import TABLE_DAYS, Disease
from .town_course import mild_reporters

_HOUSEHOLDS = "h"
_STAGES = ("infectious", "symptomatic", "severe", "critical", "recovered", "dead")
_SAMPLED_COURSES = 50_000


class CovasimWorld(World):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, scenario.world.people)
        self._sim = _simulation(scenario)
        self._covid = covid = self._sim.diseases.covid
        self.households = self._sim.networks[_HOUSEHOLDS].cluster.raw.astype(np.int32)
        self.decades = np.minimum(self._sim.people.age.raw // 10, 8).astype(np.int8)
        self.disease = _published_disease(covid, scenario.epidemic.report_share)
        self._reports_mild = mild_reporters(scenario.seed, self.people, scenario.epidemic.report_share)
        self._reports: dict[int, NDArray[np.intp]] = {}
        self.infectors = self._sources = np.full(self.people, NOBODY, np.int32)
        self._logged = 0

    @classmethod
    def footprint(cls, scenario: Scenario, window: int) -> tuple[float, float, float]:
        return 36.0, 36.0, 4_000.0  # its networks never change

    def states(self) -> NDArray[np.uint8]:
        covid = self._covid
        return np.select([covid.naive.raw, covid.infected.raw], [SUSCEPTIBLE, INFECTED], REMOVED).astype(
            np.uint8
        )

    def reporting(self, day: int) -> NDArray[np.intp]:
        return self._reports.get(day, np.empty(0, np.intp))

    def step(self, day: int, activity: NDArray[np.float64]) -> Contacts:
        covid, layers = self._covid, []
        for name, network in self._sim.networks.items():
            first, second = np.sort([network.edges.p1, network.edges.p2], axis=0).astype(np.int64)
            happens = np.ones(len(first), np.bool_)
            if name != _HOUSEHOLDS and activity.min() < 1:
                drawn = chance.uniform(self.scenario.seed, "activity", day, first << 32 | second)
                happens = drawn < activity[first] * activity[second]
            network.edges.beta[:] = happens
            strength = self._sim["beta"] * covid.pars.beta_layer[name]
            layers.append((first[happens], second[happens], np.full(happens.sum(), strength)))

        had_symptoms = covid.symptomatic.raw.copy()
        self._sim.run_one_step()
        tells = self._reports_mild | ~np.isnan(covid.ti_severe.raw)
        self._reports[day + 1] = np.flatnonzero(covid.symptomatic.raw & ~had_symptoms & tells)
        for entries in covid.infection_log.chunks[self._logged :]:
            self._sources[entries["target"]] = np.where(entries["source"] >= 0, entries["source"], NOBODY)
        self._logged = len(covid.infection_log.chunks)
        return Contacts.of(*map(np.concatenate, zip(*layers, strict=True)))

    def infect(self, day: int, people: NDArray[np.intp]) -> None:
        """As with Covasim's own first cases and imports, the course starts with the next step."""
        self._covid.import_variant(people, 0)

    def unrelated_reports(self, day: int) -> NDArray[np.intp]:
        people = super().unrelated_reports(day)
        return people[~self._covid.dead.raw[people]]

    def stage_days(self) -> dict[str, NDArray[np.floating]]:
        mornings = {stage: np.ceil(getattr(self._covid, f"ti_{stage}").raw) + 1 for stage in _STAGES}
        return {stage: np.where(days <= self._covid.ti, days, np.nan) for stage, days in mornings.items()}


@cache
def _load() -> Any:
    """Importing Covasim prints, rebuilds the user's font cache, and changes which warnings are shown."""
    os.environ.setdefault("STARSIM_INSTALL_FONTS", "0")
    remedy = 'install riskmesh with its extra `covasim`, or use world.kind = "town"'
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings():
            covasim = import_module("covasim")
    except ImportError as error:
        raise InputError(f"world.kind: cannot import Covasim ({error}); {remedy}") from None
    if not covasim.__version__.startswith("4."):
        raise InputError(f"world.kind: Covasim 4 is needed, and {covasim.__version__} is installed; {remedy}")
    return covasim


def _simulation(scenario: Scenario) -> Any:
    """Covasim seeds the global generators, but these models draw only from their own; so put those back."""
    if scenario.seed >= 2**31:
        raise InputError(f"seed is {scenario.seed}, but the covasim world takes seeds below {2**31}")
    covasim, python_state, numpy_state = _load(), random.getstate(), np.random.get_state()
    try:
        return covasim.Sim(
            pop_type="hybrid",
            pop_size=scenario.world.people,
            pop_infected=scenario.epidemic.patients_zero,
            n_days=scenario.days,
            rand_seed=scenario.seed,
            use_waning=False,
            verbose=0,
        ).init()
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def _published_disease(covid: Any, report_share: float) -> Disease:
    """The mean course under Covasim's parameters, for people of these ages. It looks at no epidemic.

    Critical cases are taken as severe ones, and everyone as equally infectious and susceptible.
    """
    generator, durations = chance.generator(0, "covasim courses"), _load().make_pars()["dur"]

    def wait(name: str) -> NDArray[np.float64]:
        mean, deviation = durations[name]["par1"], durations[name]["par2"]
        variance = np.log1p((deviation / mean) ** 2)
        return np.rint(generator.lognormal(np.log(mean) - variance / 2, variance**0.5, _SAMPLED_COURSES))

    def share_from(ages: NDArray[np.float64]) -> NDArray[np.float64]:
        """The share of courses in which each day of the table is at or after this age."""
        return np.searchsorted(np.sort(ages), np.arange(TABLE_DAYS), "right") / _SAMPLED_COURSES

    severity = generator.random(_SAMPLED_COURSES)
    ill = severity < covid.symp_prob.raw.mean()
    severe = severity < (covid.symp_prob.raw * covid.severe_prob.raw).mean()
    infectious = wait("exp2inf")
    symptoms = infectious + wait("inf2sym")
    illness = np.where(severe, wait("sym2sev") + wait("sev2rec"), wait("mild2rec"))
    end = np.where(ill, symptoms + illness, infectious + wait("asym2rec"))

    load = covid.pars.viral_dist
    falls = infectious + np.minimum(load["frac_time"] * (end - infectious), load["high_cap"])
    high, low = share_from(infectious) - share_from(falls), share_from(falls) - share_from(end)
    shedding = (load["load_ratio"] * high + low) / (1 + load["frac_time"] * (load["load_ratio"] - 1))
    shedding *= covid.rel_sus.raw.mean()
    # What happens in a step is seen the morning after.
    survival = 1 - share_from(end + 1)
    reports = severe | ill & (generator.random(_SAMPLED_COURSES) < report_share)
    onset = np.diff(share_from(np.where(reports, symptoms + 1, np.inf)), prepend=0)
    duration = survival[1:].sum()
    infectiousness = shedding / np.maximum(survival, 1 / _SAMPLED_COURSES)
    return Disease(infectiousness, survival, onset, float(shedding.sum() / duration), float(1 / duration))
