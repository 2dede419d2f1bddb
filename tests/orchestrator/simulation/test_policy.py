"""Testing, quarantine and the simple worlds."""

import numpy as np
import pytest
from support import small_run, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator._simulation.selection import CONFINED
from riskmesh.scenarios.worlds.registry import build_world

RANDOM = {
    "policy.strategy": "random",
    "world.people": 2000,
    "policy.tests_per_day": 200,
    "epidemic.patients_zero": 200,
}


async def history(*changes):
    simulation, days = Simulation(small_scenario(RANDOM, *changes)), []
    async with simulation.running():
        while not simulation.finished:
            days.append((simulation.world.states(), await simulation.step()))
    return simulation, days


def positives(day):
    return day.decisions.tests["person"][day.decisions.tests["outcome"] == 1]


async def test_positives_lose_their_contacts_and_are_not_tested_again():
    _, days = await history()
    found = set()
    for number, (states, day) in enumerate(days):
        tests = day.decisions.tests
        assert day.decisions.ranked == (200 if number >= 2 else 0)
        assert (tests["outcome"] == states[tests["person"]]).all()
        assert not found & set(tests["person"].tolist())
        found |= set(positives(day).tolist())
        assert not found & {*day.contacts.first.tolist(), *day.contacts.second.tolist()}
        assert day.row["quarantined"] == len(found)


async def test_a_delayed_result_starts_a_quarantine_that_ends():
    _, days = await history({"policy.result_delay": 2, "policy.quarantine_days": 3})
    people = positives(days[2][1])
    confined = [(day.decisions.restrictions[people] == CONFINED).mean() for _, day in days]
    assert confined == [0] * 4 + [1] * 3 + [0] * 7


async def test_tests_err_at_their_rates():
    _, days = await history({"policy.false_negative_rate": 0.3, "policy.false_positive_rate": 0.1})
    truth = np.concatenate([states[day.decisions.tests["person"]] for states, day in days])
    said = np.concatenate([day.decisions.tests["outcome"] for _, day in days])
    assert (said[truth == 1] == 0).mean() == pytest.approx(0.3, abs=0.05)
    assert (said[truth == 0] == 1).mean() == pytest.approx(0.1, abs=0.03)


async def test_household_quarantine_takes_the_whole_house():
    simulation, days = await history({"world.kind": "town", "policy.household_quarantine": True, "days": 3})
    houses, day = simulation.world.households, days[2][1]
    assert (np.isin(houses, houses[positives(day)]) == (day.decisions.restrictions == CONFINED)).all()
    assert day.row["quarantined"] > day.row["positives"] > 0


async def test_people_without_the_app_have_no_phone():
    by_age = {"world.kind": "town", "world.people": 300, "policy.adoption_by_age": [0, 0] + [1] * 7}
    simulation, _ = await history(
        by_age, {"policy.strategy": "tracing", "epidemic.patients_zero": 5, "days": 2}
    )
    assert list(simulation.engine.agents) == np.flatnonzero(simulation.world.decades >= 2).tolist()


@pytest.mark.parametrize(
    "setting", [{"policy.household_quarantine": True}, {"policy.adoption_by_age": [1] * 9}]
)
def test_a_world_without_ages_or_households_says_so(setting):
    with pytest.raises(api.InputError, match="the geometric world has not"):
        small_run(setting)


def test_strategies_face_the_same_epidemic_until_they_act():
    curves = [
        small_run({"policy.strategy": name, "policy.start_day": 9}).daily["I"]
        for name in ("none", "random", "mf")
    ]
    assert curves[0][:9] == curves[1][:9] == curves[2][:9]


def test_a_run_can_stop_when_it_is_over():
    changes = {"epidemic.recovery": 1, "epidemic.transmission": 0, "stop_when_over": True}
    assert small_run(changes).summary["days_run"] == 1


@pytest.mark.parametrize(("people", "degree"), [(11, 10), (30, 3), (2, 1)])
def test_the_regular_world_is_regular(people, degree):
    changes = {
        "world.kind": "regular",
        "world.people": people,
        "world.degree": degree,
        "epidemic.patients_zero": 1,
    }
    contacts = build_world(small_scenario(changes)).contacts(0)
    assert set(np.bincount(np.append(contacts.first, contacts.second)).tolist()) == {degree}


def test_the_geometric_world_has_the_papers_contacts():
    contacts = build_world(api.load("geometric")).contacts(0)
    assert 2 * len(contacts) / 10_000 == pytest.approx(5.9, abs=0.1)
    assert (np.diff(contacts.keys()) > 0).all()


async def test_half_report_five_days_after_their_first_infectious_day():
    simulation, days = await history({"policy.tests_per_day": 0, "epidemic.symptom_delay": 5})
    infected_on_day_3 = np.flatnonzero((days[3][0] == 0) & (days[4][0] == 1))
    reported = days[9][1].decisions.tests["person"]
    assert set(reported.tolist()) <= set(infected_on_day_3.tolist())
    assert len(reported) / len(infected_on_day_3) == pytest.approx(0.5, abs=0.15)
    assert simulation.world.disease.onset[9 - 3] == 0.5
