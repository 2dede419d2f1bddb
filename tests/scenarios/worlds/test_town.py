import runpy

import numpy as np
import pytest
from support import ROOT

from riskmesh.scenarios.schema import Scenario
from riskmesh.scenarios.worlds.base import INFECTED, REMOVED, SUSCEPTIBLE, Contacts
from riskmesh.scenarios.worlds.town import NOBODY, TownWorld
from riskmesh.scenarios.worlds.town_course import NEVER, Stage, draw_courses
from riskmesh.scenarios.worlds.town_network import HOUSEHOLD, LAYERS, OCCUPATION, unpack

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "town.py"))
REFERENCE = BENCHMARK["REFERENCE"]


def town(people=2000, patients_zero=20, seed=1, occupation="uneven", report_share=0.5):
    keys = {
        "seed": seed,
        "world": {"kind": "town", "people": people, "occupation": occupation},
        "epidemic": {"patients_zero": patients_zero, "report_share": report_share},
    }
    return TownWorld(Scenario.model_validate(keys))


def run(world, days):
    return [world.step(day, np.ones(world.people)) for day in range(days)]


def assert_same(one, other):
    np.testing.assert_array_equal(one.keys(), other.keys())
    np.testing.assert_array_equal(one.strength, other.strength)


@pytest.mark.slow
def test_the_uncontrolled_epidemic_agrees_with_openabm():
    runs = [BENCHMARK["measure"](BENCHMARK["uncontrolled"](seed)) for seed in (1, 2)]
    for name, target in BENCHMARK["targets"]().items():
        assert not target.misses(np.mean([figures[name] for figures in runs])), name


def test_ages_households_and_the_spread_of_contacts_agree_with_openabm():
    world = town(50_000)
    sizes = np.bincount(np.bincount(world.households))[1:]
    assert sizes / sizes.sum() == pytest.approx(REFERENCE["household_size_share"], abs=0.01)
    assert np.bincount(world.decades) / world.people == pytest.approx(REFERENCE["age_share"], abs=0.01)
    assert set(np.diff(world.households)) == {0, 1}
    first, second, layers = unpack(world.network.records(0))
    for index, layer in enumerate(LAYERS):
        counts = np.bincount(np.append(first[layers == index], second[layers == index]), minlength=50_000)
        assert counts.std() == pytest.approx(REFERENCE["sd_across_people_of_daily_contacts"][layer], rel=0.05)


def test_regular_occupations_keep_the_mean_and_lose_the_repeats():
    def at_work(occupation):
        records = town(10_000, occupation=occupation).network.records(0)
        return records[unpack(records)[2] == OCCUPATION]

    uneven, regular = at_work("uneven"), at_work("regular")
    assert len(regular) == pytest.approx(len(uneven), rel=0.03)
    assert len(np.unique(regular)) > 0.99 * len(regular)
    assert len(np.unique(uneven)) < 0.9 * len(uneven)


@pytest.mark.parametrize("occupation", ["uneven", "regular"])
def test_the_footprint_is_near_the_truth(occupation):
    world = town(10_000, patients_zero=0, occupation=occupation)
    keys = np.concatenate([contacts.keys() for contacts in run(world, 21)])
    daily, distinct, _ = TownWorld.footprint(world.scenario, 21)
    assert daily == pytest.approx(2 * len(keys) / 21 / world.people, rel=0.05)
    assert distinct == pytest.approx(2 * len(np.unique(keys)) / world.people, rel=0.05)


def test_a_pair_appears_once_with_its_records_summed():
    world = town(300)
    first, second, layer = unpack(world.network.records(0))
    assert (first < second).all()
    assert_same(run(world, 1)[0], Contacts.of(first, second, np.where(layer == HOUSEHOLD, 2, 1)))


@pytest.mark.parametrize("people", [2, 3, 7, 30, 300])
@pytest.mark.parametrize("occupation", ["uneven", "regular"])
def test_small_towns_run_to_the_end(people, occupation):
    for seed in range(4):
        world = town(people, patients_zero=1, seed=seed, occupation=occupation)
        assert all((contacts.second < people).all() for contacts in run(world, 170))
        assert set(world.states()) <= {SUSCEPTIBLE, REMOVED}


def test_patients_zero_are_distinct_and_infected_the_day_before():
    world = town(300, patients_zero=200)
    assert np.count_nonzero(world.states() == INFECTED) == 200
    assert set(world.infection_days[world.states() == INFECTED]) == {-1}
    assert not len(world.reporting(0))


def test_infections_follow_that_days_contacts_and_the_absent_have_none():
    world, absences = town(5000, patients_zero=200), 0
    for day in range(50):
        before, stages = world.states(), world.stages
        contacts = world.step(day, np.ones(world.people))
        new = np.flatnonzero((before == SUSCEPTIBLE) & (world.states() != SUSCEPTIBLE))
        assert (world.states()[new] == INFECTED).all()
        assert (before[world.infectors[new]] == INFECTED).all()
        assert np.isin(Contacts.of(new, world.infectors[new], 1).keys(), contacts.keys()).all()
        absent = np.isin(stages, [Stage.HOSPITAL, Stage.CRITICAL, Stage.CONVALESCENT, Stage.DEAD])
        assert (before[absent] == REMOVED).all()
        assert not (absent[contacts.first] | absent[contacts.second]).any()
        absences += absent.sum()
    assert absences > 100
    assert set(world.stages) >= {Stage.RECOVERED, Stage.DEAD}


def test_quarantine_leaves_the_household_and_everyone_elses_contacts():
    world, activity = town(), np.ones(2000)
    activity[::3] = 0
    first, second, layer = unpack(world.network.records(0))
    kept = (layer == HOUSEHOLD) | (activity[first] * activity[second] == 1)
    expected = Contacts.of(first[kept], second[kept], np.where(layer == HOUSEHOLD, 2, 1)[kept])
    assert_same(world.step(0, activity), expected)
    assert_same(world.step(1, np.ones(2000)), run(town(), 2)[1])


def test_fractional_activity_thins_contacts_outside_the_household():
    def counts(activity):
        world = town(5000)
        contacts = world.step(0, np.full(5000, activity))
        return np.bincount(world.households[contacts.first] == world.households[contacts.second])

    assert counts(0.5) / counts(1.0) == pytest.approx([0.25, 1], abs=0.01)


def test_strategies_share_their_draws():
    free, locked = town(patients_zero=100), town(patients_zero=100)
    for day in range(6):
        free.step(day, np.ones(2000))
        locked.step(day, np.zeros(2000))
    # Whoever a patient zero infects at home under lockdown is infected at least as early without it.
    cases = np.flatnonzero(locked.infectors != NOBODY)
    direct = cases[locked.infection_days[locked.infectors[cases]] == -1]
    assert len(direct) > 10
    assert set(locked.infection_layers[cases]) == {HOUSEHOLD}
    assert (free.infection_days[direct] <= locked.infection_days[direct]).all()
    same_day = free.infection_days == locked.infection_days
    np.testing.assert_array_equal(free.stages[same_day], locked.stages[same_day])


def test_a_seed_fixes_the_epidemic():
    worlds = [town(seed=seed) for seed in (1, 1, 2)]
    for world in worlds:
        run(world, 20)
    np.testing.assert_array_equal(worlds[0].infection_days, worlds[1].infection_days)
    assert (worlds[0].infection_days != worlds[2].infection_days).any()


def test_every_course_has_one_start_one_end_and_one_stage_a_day():
    courses = draw_courses(1, np.tile(np.arange(9, dtype=np.int8), 3000))
    assert ((courses == 0).sum(axis=1) == 1).all()
    assert ((courses[:, Stage.RECOVERED :] != NEVER).sum(axis=1) == 1).all()
    for course in courses[courses[:, Stage.HOSPITAL] != NEVER]:
        assert (np.diff(course[course != NEVER]) >= 1).all()
    assert (courses[:, 1:] != NEVER).any(axis=0).all()


@pytest.mark.parametrize("report_share", [0.0, 0.5, 1.0])
def test_reports_follow_the_onset_table(report_share):
    world = town(20_000, patients_zero=20_000, report_share=report_share)
    reports = [np.empty(0, np.intp), world.reporting(0)]  # By days since infection on day -1.
    for day in range(25):
        before = world.stages
        world.step(day, np.zeros(world.people))
        reports.append(world.reporting(day + 1))
        fell_ill = (before != world.stages) & np.isin(world.stages, [Stage.SEVERE, Stage.MILD])
        assert fell_ill[reports[-1]].all()
        assert np.isin(np.flatnonzero(fell_ill & (world.stages == Stage.SEVERE)), reports[-1]).all()
    everyone = np.concatenate(reports)
    assert len(np.unique(everyone)) == len(everyone)
    shares = np.array([len(people) for people in reports]) / world.people
    assert shares == pytest.approx(world.disease.onset[: len(shares)], abs=0.008)
    assert shares.sum() == pytest.approx(world.disease.onset.sum(), abs=0.01)
