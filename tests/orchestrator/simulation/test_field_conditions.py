"""Colds, imports, schedules, compliance, consent and wrong beliefs; and the record of what happened."""

import csv
import math

import numpy as np
import pytest
from support import outcome, small_run, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.deployment import rules_of
from riskmesh.orchestrator._simulation.health_authority import Authority
from riskmesh.orchestrator._simulation.history import History
from riskmesh.orchestrator._simulation.selection import CONFINED
from riskmesh.protocol._book import POSITIVE, SYMPTOMS
from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.worlds import registry
from riskmesh.scenarios.worlds.base import Contacts, World
from riskmesh.scenarios.worlds.disease import sir_disease
from riskmesh.scenarios.worlds.registry import build_world

RANDOM = {"policy.strategy": "random"}
HEALTHY = RANDOM | {"epidemic.patients_zero": 0, "policy.tests_per_day": 0, "policy.start_day": 0}
TOWN = {"world.kind": "town", "world.people": 400}


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def near(count, trials, share):
    return abs(count - trials * share) < 4 * math.sqrt(trials * share * (1 - share))


class Chain(World):
    """Person d infects person d + 1 on day d. It has only what the first release asked of a world."""

    def __init__(self, scenario):
        super().__init__(scenario, 40)
        self.disease, self.now = sir_disease(scenario.epidemic), np.zeros(40, np.uint8)
        self.now[0] = 1

    def states(self):
        return self.now

    def reporting(self, day):
        return np.zeros(0, np.intp)

    def step(self, day, activity):
        self.now[day + 1] = 1
        return Contacts.of([day, 30], [day + 1, day + 1], 1.0)


@pytest.fixture
def chain(monkeypatch):
    monkeypatch.setitem(registry.REGISTERED, "chain", Chain)
    return {"world.kind": "chain"}


@pytest.mark.parametrize("world", [{"world.people": 400}, TOWN])
@pytest.mark.parametrize(("missed", "tests_each"), [(0.0, 1), (0.2, 3)])
def test_a_cold_is_tested_a_few_times_and_then_left(world, missed, tests_each):
    colds = {"epidemic.unrelated_symptoms": 0.01, "policy.false_negative_rate": missed, "days": 30}
    scenario = small_scenario(HEALTHY, world, colds)
    reports = [build_world(scenario).unrelated_reports(day).tolist() for day in range(30)]
    assert near(sum(map(len, reports)), 400 * 30, 0.01)
    due = [{p for past in reports[max(day + 1 - tests_each, 0) : day + 1] for p in past} for day in range(30)]
    assert api.run(scenario).daily["tests"] == [*map(len, due)]


def test_people_with_symptoms_isolate_until_the_result():
    waiting = {"epidemic.unrelated_symptoms": 0.05, "policy.result_delay": 1}
    assert not any(small_run(HEALTHY, waiting).daily["quarantined"])
    daily = small_run(HEALTHY, waiting, {"policy.isolate_with_symptoms": True}).daily
    assert daily["quarantined"] == daily["tests"]
    assert sum(daily["tests"]) > 10


@pytest.mark.parametrize("selection", ["ranking", "cutoff"])
def test_ranked_tests_follow_the_schedule_and_end(selection):
    keys = {"policy.test_schedule": [[4, 5], [6, 0], [8, 1]], "policy.end_day": 9, "days": 12}
    run = small_run(keys, {"policy.strategy": "tracing", "engine": "arrays", "policy.selection": selection})
    assert run.daily["ranked_tests"] == [0, 0, 2, 2, 5, 5, 0, 0, 1, 1, 0, 0]


def test_only_some_positives_comply_and_others_consent():
    keys = {"world.people": 1000, "epidemic.patients_zero": 1000, "policy.tests_per_day": 1000}
    scenario = small_scenario(RANDOM, keys, {"policy.compliance": 0.7, "policy.consent": 0.4})
    authority = Authority(scenario, build_world(scenario))
    decisions = authority.decide(2, np.zeros(1000))
    assert (decisions.tests["outcome"] == POSITIVE).sum() == 1000
    told = authority.for_phones["person"][authority.for_phones["outcome"] != SYMPTOMS]
    confined = decisions.restrictions == CONFINED
    assert near(confined.sum(), 1000, 0.7)
    assert near(len(told), 1000, 0.4)
    assert near(confined[told].sum(), len(told), 0.7)


def test_imports_come_at_their_rate_and_have_no_source(tmp_path):
    keys = {"world.people": 4000, "epidemic.transmission": 0.0, "epidemic.imports_per_day": 8.0}
    run = api.run(small_scenario(HEALTHY, keys, {"output.tables": True}), out=tmp_path)
    rows = table(tmp_path / "infections.csv")
    assert near(len(rows), 4000 * 14, 8 / 4000)
    assert {row["source"] for row in rows} == {""}
    assert sum(run.daily["new_infections"]) == run.summary["ever_infected"] == len(rows)
    assert set(run.daily["r_effective"]) == {None, 0}


@pytest.mark.parametrize("world", [{"epidemic.transmission": 0.2}, TOWN])
def test_the_tables_of_what_happened_agree_with_the_contacts_and_the_counts(world, tmp_path):
    keys = {"epidemic.first_cases": [7, "3", 11], "epidemic.imports_per_day": 0.3, "output.tables": True}
    run = api.run(small_scenario(RANDOM, world, keys, {"days": 25}), out=tmp_path)
    infections, courses = table(tmp_path / "infections.csv"), table(tmp_path / "courses.csv")
    assert [row["person"] for row in infections if row["day"] == "-1"] == ["3", "7", "11"]
    met = {(r["day"], frozenset((r["person_a"], r["person_b"]))) for r in table(tmp_path / "contacts.csv")}
    local = [row for row in infections if row["source"]]
    assert len(local) > 10
    for row in local:
        source = courses[int(row["source"])]
        assert (row["day"], frozenset((row["person"], row["source"]))) in met
        assert int(source["infected"]) < int(row["day"]) < int(source["removed"] or 99)
    for day in range(25):
        assert run.daily["S"][day] == sum(int(row["infected"] or 99) > day for row in courses)
        assert run.daily["R"][day] == sum(int(row["removed"] or 99) <= day + 1 for row in courses)
    found = {r["person"]: int(r["day"]) for r in table(tmp_path / "tests.csv") if r["result"] == "positive"}
    waits = [day - int(courses[int(person)]["infected"]) for person, day in found.items()]
    assert run.summary["days_to_positive"]["mean"] == pytest.approx(np.mean(waits))
    if world is TOWN:
        severe = [row for row in courses if row["severe"] and int(row["severe"]) < 25]
        assert severe
        assert all(row["severe"] == row["reports"] for row in severe)


def test_r_is_the_number_that_an_early_case_infects():
    # Each case lasts two days on average, and infects 50 x 0.015 people on each.
    keys = {"world.kind": "regular", "world.people": 40_000, "world.degree": 50, "epidemic.recovery": 0.5}
    scenario = small_scenario(keys, {"epidemic.transmission": 0.015, "epidemic.patients_zero": 400})
    history = History(scenario, build_world(scenario))
    values = [history.step(day, np.ones(40_000))[1]["r_effective"] for day in range(3)]
    assert np.mean(values) == pytest.approx(1.5, rel=0.12)


def test_a_world_of_the_first_release_has_colds_and_sources_but_refuses_imports(chain, tmp_path):
    keys = {"epidemic.unrelated_symptoms": 0.1, "output.tables": True}
    assert api.run(small_scenario(HEALTHY, chain, keys), out=tmp_path).summary["tests"] > 20
    rows = [tuple(row.values()) for row in table(tmp_path / "infections.csv")]
    assert rows == [("-1", "0", ""), *((str(d), str(d + 1), str(d)) for d in range(14))]
    with pytest.raises(InputError, match="`infect` method"):
        build_world(small_scenario(chain, {"epidemic.imports_per_day": 1.0}))


def test_first_cases_are_named_by_their_ids(tmp_path):
    (tmp_path / "met.csv").write_text("day,i,j\n0,007,Zoë\n1,7,=x\n", encoding="utf-8")
    keys = {"world.kind": "recorded", "world.file": tmp_path / "met.csv", "epidemic.patients_zero": 10}
    world = build_world(small_scenario(keys, {"epidemic.first_cases": ["007", "zoë"]}))
    assert {world.ids[person] for person in np.flatnonzero(world.states())} == {"007", "Zoë"}
    with pytest.raises(InputError, match=r"nobody has the id 'Zoe'.*Zoë"):
        build_world(small_scenario(keys, {"epidemic.first_cases": ["Zoe"]}))


def test_an_hour_transmits_at_the_measured_rate(tmp_path):
    (tmp_path / "met.csv").write_text("day,i,j,duration\n0,a,b,3600\n")
    keys = {"world.kind": "recorded", "world.file": tmp_path / "met.csv", "epidemic.patients_zero": 1}
    for seconds in 900, 20:
        world = build_world(
            small_scenario(keys, {"epidemic.course": "ferretti", "world.reference_seconds": seconds})
        )
        assert world.contacts(0).strength * world.disease.infectiousness.max() == pytest.approx([0.011])


def test_what_is_assumed_reaches_the_phones_and_not_the_world():
    truth = {"epidemic.unrelated_symptoms": 0.004, "policy.false_negative_rate": 0.2}
    wrong = {"transmission_factor": 3.0, "onset_shift_days": 2, "unrelated_symptoms": 0.1}
    wrong = {f"assumed.{key}": value for key, value in (wrong | {"false_negative_rate": 0.5}).items()}
    right, misled = small_scenario(truth), small_scenario(truth, wrong)
    one, other = (rules_of(s, sir_disease(s.epidemic), 40, 2) for s in (right, misled))
    assert (one.unrelated_symptoms, other.unrelated_symptoms) == (0.004, 0.1)
    assert other.strength_scale == pytest.approx(3 * one.strength_scale)
    assert (np.argmax(one.onset), np.argmax(other.onset), sum(other.onset)) == (3, 5, 0.5)
    tests = Authority(misled, build_world(misled)).decide(2, np.zeros(40)).tests
    assert tests["likelihood"][:, 1].tolist() == [0.5, 0.5]
    assert outcome(small_run(RANDOM, truth).summary) == outcome(small_run(RANDOM, truth, wrong).summary)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"epidemic.first_cases": [40]}, "numbered 0 to 39"),
        ({"epidemic.first_cases": [-1]}, "numbered 0 to 39"),
        ({"policy.test_schedule": [[5, 1], [5, 2]]}, "days must rise"),
        ({"policy.test_schedule": [[5]]}, "policy.test_schedule"),
        ({"policy.end_day": 1}, "before policy.start_day"),
        ({"assumed.survival": [1.0, 0.5, 0.7]}, "never rise"),
        ({"assumed.onset": [0.0, 0.6, 0.6]}, "at most 1"),
        ({"exposure.onset_after_test": 30}, "days_before"),
        ({"policy.strategy": "exposure", "format": 1}, "needs protocol version 2"),
        ({"assumed.unrelated_symptoms": 0.1, "protocol.version": 1}, "needs protocol version 2"),
    ],
    ids=str,
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        small_run(keys)


def test_cover_posts_on_every_link_unless_told_otherwise():
    for keys, posts in ({}, 96), ({"privacy.cover_links": 0}, 1), ({"privacy.cover_posts": 8}, 8):
        scenario = api.load("field-private", keys)
        assert rules_of(scenario, sir_disease(scenario.epidemic), 40, 2).cover_posts == posts
