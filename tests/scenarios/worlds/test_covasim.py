"""The covasim world against Covasim itself."""

import random
import sys

import numpy as np
import pytest

from riskmesh.orchestrator import api
from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.loading import load_scenario
from riskmesh.scenarios.worlds import _covasim
from riskmesh.scenarios.worlds.base import INFECTED, REMOVED, SUSCEPTIBLE
from riskmesh.scenarios.worlds.registry import build_world

PEOPLE, DAYS = 600, 30
SETTINGS = {"world.kind": "covasim", "world.people": PEOPLE, "days": DAYS}
FREE = np.ones(PEOPLE)


@pytest.fixture
def covasim():
    return pytest.importorskip("covasim")


def world_of(**settings):
    return build_world(load_scenario("town", SETTINGS | settings))


def test_a_missing_extra_is_a_clear_error(monkeypatch):
    _covasim._load.cache_clear()
    monkeypatch.setitem(sys.modules, "covasim", None)
    with pytest.raises(InputError, match="extra `covasim`"):
        world_of()


def test_a_seed_beyond_covasims_is_refused():
    with pytest.raises(InputError, match="seeds below"):
        world_of(seed=2**31)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 7])
def test_with_no_intervention_it_is_covasims_own_epidemic(covasim, seed):
    world, infected = world_of(seed=seed), []
    for day in range(DAYS):
        world.step(day, FREE)
        infected.append((world.states() == INFECTED).sum())
    sim = covasim.Sim(
        pop_type="hybrid",
        pop_size=PEOPLE,
        pop_infected=10,
        n_days=DAYS - 1,
        rand_seed=seed,
        use_waning=False,
        verbose=0,
    )
    sim.run()
    assert infected == list(sim.results["n_exposed"].values)
    assert np.array_equal(world.states() == SUSCEPTIBLE, sim.diseases.covid.naive.raw)
    log = sim.diseases.covid.infection_log.to_df().query("source >= 0")
    assert len(log) > 50
    assert {(source, target) for target, source in enumerate(world.infectors) if source >= 0} == set(
        zip(log.source, log.target, strict=True)
    )


@pytest.mark.slow
def test_it_depends_on_nothing_but_its_scenario_and_restrictions(covasim):
    activity = np.random.default_rng(1).choice([0, 0.5, 1, 1], (DAYS, PEOPLE))

    def history(disturb):
        world, seen = world_of(), []
        for day in range(DAYS):
            disturb(day)
            contacts = world.step(day, activity[day])
            seen.append(
                [world.states().tolist(), world.reporting(day + 1).tolist(), contacts.keys().tolist()]
            )
        return seen

    before = random.getstate(), np.random.get_state()[1].tolist()
    alone = history(lambda day: None)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    other = world_of(seed=2)
    assert history(lambda day: (other.step(day, FREE), covasim.set_seed(day))) == alone
    assert np.count_nonzero(alone[-1][0]) > 20


@pytest.mark.slow
def test_infections_follow_the_contacts_and_quarantine_leaves_only_the_household(covasim):
    world, activity = world_of(), (np.arange(PEOPLE) % 3 > 0).astype(float)
    for day in range(DAYS):
        before = world.states()
        contacts = world.step(day, activity)
        at_home = world.households[contacts.first] == world.households[contacts.second]
        confined = activity[contacts.first] * activity[contacts.second] == 0
        assert confined.any()
        assert at_home[confined].all()
        new = np.flatnonzero((before == SUSCEPTIBLE) & (world.states() != SUSCEPTIBLE))
        low, high = np.sort([new, world.infectors[new]], axis=0)
        assert np.isin(low << 32 | high, contacts.keys()).all()
    assert (world.infectors >= 0).sum() > 30


@pytest.mark.slow
def test_what_phones_assume_is_how_covasims_cases_run(covasim):
    people, days = 4000, 25
    world = world_of(**{"world.people": people, "epidemic.patients_zero": people})
    covid, disease = world._covid, world.disease
    survival, onset, shedding = [], [], []
    for age in range(days):  # first cases are infected in step 0
        survival.append((world.states() == INFECTED).mean())
        onset.append(len(world.reporting(age)) / people)
        world.step(age, np.ones(people))
        shed = (
            covid.rel_trans.raw[covid.infected.raw & ~covid.preinfectious.raw].sum()
            / covid.rel_trans_base.raw.sum()
        )
        shedding.append(shed * covid.rel_sus.raw.mean())
    np.testing.assert_allclose(survival, disease.survival[:days], atol=0.03)
    np.testing.assert_allclose(onset, disease.onset[:days], atol=0.015)
    np.testing.assert_allclose(shedding, (disease.infectiousness * disease.survival)[:days], atol=0.06)


@pytest.mark.slow
def test_testing_and_tracing_slow_the_epidemic(covasim, tmp_path):
    settings = SETTINGS | {
        "output.tables": True,
        "epidemic.imports_per_day": 0.5,
        "policy.start_day": 5,
        "policy.tests_per_day": 30,
    }
    none, tracing = (
        api.run("town", settings | {"policy.strategy": name}, out=tmp_path / name).summary
        for name in ("none", "tracing")
    )
    assert tracing["ever_infected"] < 0.7 * none["ever_infected"]
    assert len((tmp_path / "none" / "infections.csv").read_text().splitlines()) == 1 + none["ever_infected"]


@pytest.mark.slow
def test_first_cases_and_imports_have_no_source_and_run_their_course(covasim):
    world = world_of(**{"epidemic.first_cases": [3, 5]})
    assert np.flatnonzero(world.states()).tolist() == [3, 5]
    world.step(0, FREE)
    world.infect(0, np.array([8]))
    assert world.states()[8] == INFECTED
    recovered = np.full(PEOPLE, np.nan)
    for day in range(1, DAYS):
        world.step(day, FREE)
        recovered[np.isnan(recovered) & world._covid.recovered.raw] = day + 1
    assert world.infectors[[3, 5, 8]].tolist() == [-1] * 3
    assert (world.states()[[3, 5, 8]] == REMOVED).all()
    np.testing.assert_array_equal(world.stage_days()["recovered"], recovered)
