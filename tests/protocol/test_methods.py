"""BP against enumeration and closed forms, and at its numerical edges."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import bp_rules, meet, new_phones, start_day

from riskmesh.device.phone import Result
from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.sensing import both_sides
from riskmesh.orchestrator.engines.arrays import ArraysEngine
from riskmesh.orchestrator.engines.base import Setup
from riskmesh.protocol import factorised
from riskmesh.protocol._book import RESULT, SYMPTOMS
from riskmesh.scenarios.worlds.base import Contacts
from riskmesh.scenarios.worlds.disease import gamma_tables

EXACT = np.eye(3).tolist()


def enumerate_posterior(case, onset_likelihood=None):
    """Sums the joint law of all (infection day, last infectious day). None if the tests are impossible."""
    people, days, model = case["people"], case["days"], case["model"]
    survival, infectiousness = np.array(model["survival"]), np.array(model["infectiousness"])
    courses = [(t, r) for t in range(-1, days) for r in range(t, days)] + [(days, days)]
    t, r = np.array(courses).T
    day = np.arange(days)[:, None]
    state = np.where(day <= t, 0, np.where(day <= r, 1, 2))
    age = np.minimum(r - t, days)
    law = np.where(
        t == days, 1, survival[age] - np.where(r < days - 1, survival[np.minimum(age + 1, days)], 0)
    )
    spreading = np.where(state == 1, infectiousness[np.clip(day - t, 0, days)], 0)

    def axis(values, person):
        return values.reshape([-1 if index == person else 1 for index in range(people)])

    joint = np.ones([len(courses)] * people)
    for person in range(people):
        own = axis(t, person)
        weight = np.where(own < 0, model["seed_probability"], 1 - model["seed_probability"]) * axis(
            law, person
        )
        for today in range(days):
            escape = 1 - model["self_infection"]
            for one, other, when, strength in case["contacts"]:
                if when == today and person in (one, other):
                    escape = escape * (1 - strength * axis(spreading[today], one + other - person))
            weight = weight * np.where(own > today, escape, np.where(own == today, 1 - escape, 1))
        joint = joint * weight * (axis(onset_likelihood(person, t), person) if onset_likelihood else 1)
    for person, when, likelihood in case["observations"]:
        joint = joint * axis(np.array(likelihood)[state[when]], person)
    if joint.sum() < 1e-12:
        return None
    each = [joint.sum(tuple(set(range(people)) - {person})) / joint.sum() for person in range(people)]
    return np.array([[np.bincount(state[today], own, 3) for today in range(days)] for own in each])


def random_tree(seed, people, days):
    random = np.random.default_rng(seed)
    certain = random.random() < 0.3
    contacts = [
        [
            int(random.integers(person)),
            person,
            day,
            1.0 if certain and random.random() < 0.5 else random.random(),
        ]
        for person in range(1, people)
        for day in range(days)
        if random.random() < 0.6
    ]
    parents = {person: parent for parent, person, _, _ in contacts}
    observations = [
        [int(random.integers(people)), int(random.integers(days)), likelihood]
        for likelihood in (
            [EXACT[random.integers(3)], random.random(3).tolist()][random.integers(2)] for _ in range(3)
        )
    ]
    model = {
        "infectiousness": [1.0] * (days + 1) if certain else random.random(days + 1).tolist(),
        "survival": np.cumprod([1, *random.choice([1, 0.9, 0.5], days)]).tolist(),
        "seed_probability": float(random.choice([0.3, 0.01])),
        "self_infection": float(random.choice([0, 0.05])),
    }
    contacts = [[parents[person], person, day, strength] for _, person, day, strength in contacts]
    return {
        "kind": "bp",
        "people": people,
        "days": days,
        "model": model,
        "contacts": contacts,
        "observations": observations,
    }


def infer(case, tmp_path, **overrides):
    (tmp_path / "case.json").write_text(json.dumps(case))
    return api.infer_case(
        tmp_path / "case.json", {key.replace("_", "."): value for key, value in overrides.items()}
    )


@pytest.mark.parametrize("messages", ["compact", "matrix"])
@pytest.mark.parametrize(("people", "days"), [(4, 4), (3, 9), (2, 18)])
def test_bp_is_exact_on_trees(messages, people, days, tmp_path):
    possible = 0
    for seed in range(25):
        case = random_tree(seed, people, days)
        expected, answer = enumerate_posterior(case), infer(case, tmp_path, bp_messages=messages)
        marginals = np.array(answer["marginals"])
        assert abs(marginals.sum(axis=2) - 1).max() < 1e-9
        if expected is not None:
            possible += 1
            assert abs(marginals - expected).max() < 1e-8, seed
    assert possible >= 12


async def replay(rules, people, contacts, results, days, rounds_from=0):
    engine, results = ArraysEngine(Setup.perfect(rules, people)), np.array(results, RESULT)
    for day in range(days + 1):
        await engine.morning(
            day, results[results["day"] == day - 1], np.zeros(people, bool), day >= rounds_from
        )
        if day < days:
            rows = np.array([row for row in contacts if row[2] == day]).reshape(-1, 4)
            today = Contacts.of(rows[:, 0], rows[:, 1], rows[:, 3])
            await engine.meet(today, both_sides(today))
    return engine


@pytest.mark.parametrize("seed", range(5))
async def test_symptoms_and_silence_are_exact_evidence(seed):
    case, onset, reports_from = random_tree(seed, 3, 6) | {"observations": []}, (0, 0, 0.2, 0.4), 3
    table = np.append(onset, np.zeros(10))

    def likelihood(person, t):
        in_window = (t >= 0) & (t < 6)
        if person == 0:
            return 1e-6 + np.where(in_window & (t < 4), table[np.clip(4 - t, 0, None)], 0)
        return 1 - in_window * sum(table[np.clip(day - t, 0, None)] for day in range(reports_from, 6))

    model = {key: tuple(value) if isinstance(value, list) else value for key, value in case["model"].items()}
    rules = bp_rules(window=6, rounds=4, onset=onset, reports_from=reports_from, **model)
    engine = await replay(rules, 3, case["contacts"], [(0, 4, SYMPTOMS, (1, 1, 1))], 6)
    assert abs((await engine.marginals())[:, :6] - enumerate_posterior(case, likelihood)).max() < 1e-9


# Folding is exact at constant rates for a link that leaves whole. Mixed ages share one infectiousness, and
# a link that leaves day by day counts some of its evidence twice.
@pytest.mark.parametrize(
    ("course", "link_days", "tolerance"), [("markov", 1, 1e-9), ("markov", 2, 0.1), ("gamma", 2, 0.03)]
)
async def test_the_window_keeps_ages_and_recoveries(course, link_days, tolerance):
    infectiousness, survival = (
        gamma_tables() if course == "gamma" else (np.full(60, 0.03), 0.95 ** np.arange(60))
    )
    model = {"infectiousness": tuple(infectiousness), "survival": tuple(survival), "seed_probability": 0.02}
    contacts = [
        [person, person + 1, day, 6.0] for person in range(5) for day in 4 + 4 * person + np.arange(link_days)
    ]
    results = [(0, 3, 1, EXACT[1]), (2, 14, 1, EXACT[1]), (6, 2, 2, EXACT[2]), (5, 10, 0, EXACT[0])]
    today = {}
    for window in 14, 30:
        engine = await replay(
            bp_rules(window=window, rounds=8, self_infection=1e-3, **model), 7, contacts, results, 30
        )
        today[window] = (await engine.marginals())[:, -1]
    assert today[14][6, 2] == pytest.approx(1)
    assert today[30][1:4, 0].max() < 0.9
    assert abs(today[14] - today[30]).max() < tolerance


@pytest.mark.parametrize("messages", ["compact", "matrix", "lean"])
def test_contradictions_give_finite_risks_and_are_counted(messages, tmp_path):
    case = random_tree(0, 4, 6)
    case["model"] |= {"self_infection": 0, "seed_probability": 0}
    case["observations"] = [[0, 1, EXACT[1]], [0, 3, EXACT[0]], [2, 2, EXACT[2]], [2, 2, EXACT[1]]]
    answer = infer(case, tmp_path, bp_messages=messages)
    assert answer["contradictions"] >= 1
    assert np.allclose(np.sum(answer["marginals"], axis=2), 1)


def star(leaves, strength, observations, seed_probability):
    model = {
        "infectiousness": [1] * 4,
        "survival": [1] * 4,
        "seed_probability": seed_probability,
        "self_infection": 0,
    }
    contacts = [[0, leaf, 1, strength] for leaf in range(1, leaves + 1)]
    return {
        "kind": "bp",
        "people": leaves + 1,
        "days": 3,
        "model": model,
        "contacts": contacts,
        "observations": observations,
    }


def test_a_tiny_risk_keeps_its_digits(tmp_path):
    answer = infer(star(1, 1e-6, [[0, 0, EXACT[0]]], 1e-9), tmp_path)
    assert answer["risk"][0] == pytest.approx(1e-15, rel=1e-9, abs=0)


def test_a_hub_with_hundreds_of_sure_neighbours(tmp_path):
    # 300 leaves fall ill just after meeting the hub, so it is a seed; one leaf is not tested.
    tests = [[leaf, day, EXACT[state]] for leaf in range(1, 301) for day, state in ((0, 0), (2, 1))]
    answer = infer(star(301, 0.01, tests, 1e-4), tmp_path)
    assert answer["risk"][0] == pytest.approx(1)
    assert answer["risk"][301] == pytest.approx(1e-4 + (1 - 1e-4) * 0.01)


@pytest.mark.parametrize("messages", ["compact", "matrix"])
async def test_the_relay_limit_stops_blame_at_a_suspect(messages):
    contacts, results = [[0, 1, 1, 0.5], [1, 2, 2, 0.5]], [(2, 3, 1, EXACT[1])]
    risks = {}
    for limit in 1.0, 1e60:
        rules = bp_rules(messages=messages, rounds=4, survival=(1.0,), self_infection=0, relay_limit=limit)
        risks[limit] = (await (await replay(rules, 3, contacts, results, 4)).marginals())[:, 0, 1]
    assert risks[1.0][1] == pytest.approx(risks[1e60][1])
    assert risks[1.0][0] == pytest.approx(0.1)
    assert risks[1e60][0] > 0.2


def test_fn_treats_a_contact_as_an_outside_source():
    one, other = phones = new_phones(
        bp_rules(method="fn", messages="full", survival=(1.0,), self_infection=0), 2
    )
    meet(one, other, 0.3)
    start_day(phones, 1)
    one.observe([Result(0, 1, (0, 1, 0))])
    assert other.receive(one.send(0)) == 0
    assert other.assess().risk == pytest.approx(0.1 + 0.9 * 0.3)


def test_fn_noise_has_the_published_scale():
    assert factorised.noise_scale(1, 0.001) * -np.log(1 - 0.05) == pytest.approx(0.19732, abs=1e-5)
    draws = np.concatenate([factorised.normal_draws(bytes([byte]) * 32, 100) for byte in range(100)])
    assert (draws.mean(), draws.std()) == pytest.approx((0, 1), abs=0.03)


@given(st.integers(0, 10**6), st.sampled_from(["compact", "lean"]))
async def test_any_evidence_on_any_graph_leaves_probabilities(seed, messages):
    random = np.random.default_rng(seed)
    contacts = [
        [*random.permutation(6)[:2], random.integers(12), random.choice([0, 1e-9, 0.5, 1])] for _ in range(60)
    ]
    results = sorted(
        ((random.integers(6), random.integers(12), 1, EXACT[random.integers(3)]) for _ in range(25)),
        key=lambda x: x[1],
    )
    rules = bp_rules(messages=messages, window=9, rounds=3, self_infection=random.choice([0, 1e-3]))
    marginals = await (await replay(rules, 6, contacts, results, 12)).marginals()
    assert marginals.min() >= 0
    assert np.allclose(marginals.sum(axis=2), 1)
