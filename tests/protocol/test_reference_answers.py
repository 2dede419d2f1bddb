"""The reference phone against answers found by listing every course that a small epidemic can take."""

import random
from collections import Counter
from itertools import product
from math import prod

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from riskmesh.protocol._reference.knowledge import NEGATIVE, NEGATIVE_SWAB, POSITIVE
from riskmesh.protocol._reference.phone import Phone
from riskmesh.protocol.rules import Rules

S, I, R = range(3)  # noqa: E741


def run(rules, people, contacts, results, today):
    """`contacts` are (day, one, other, strength). All results arrive on the last morning."""
    phones = [Phone(rules) for _ in range(people)]
    for day in range(today + 1):
        for number, phone in enumerate(phones):
            phone.start_day(day, bytes([day, number]) * 16)
        for _, one, other, strength in (contact for contact in contacts if contact[0] == day):
            first, second = phones[one], phones[other]
            said = first.meet([strength]), second.meet([strength])
            while any(said):
                said = first.converse(said[1]), second.converse(said[0])
            first.part()
            second.part()
    for person, *result in results:
        phones[person].observe([result])
    for number in range(rules.rounds):
        frames = [frame for phone in phones for frame in phone.send(number)]
        for phone in phones:
            phone.receive(frames)
    return phones


def enumerated(rules, people, contacts, results, today):
    """Simulate forwards along every branch. A course is each person's (state, age) on each day so far."""

    def aged(age):
        stays = rules.survival[age + 1] / rules.survival[age]
        return [((I, age + 1), stays), ((R, 0), 1 - stays)]

    def infected(chance):
        return [((S, 0), 1 - chance), *((state, chance * share) for state, share in aged(0))]

    def tomorrow(person, states, day):
        state, age = states[person]
        if state != S:
            return aged(age) if state == I else [((R, 0), 1.0)]
        escape = 1 - rules.self_infection
        for when, one, other, strength in contacts:
            if when == day and person in (one, other) and states[one + other - person][0] == I:
                escape *= 1 - strength * rules.infectiousness[states[one + other - person][1]]
        return infected(1 - escape)

    def branch(course, weight, choices):
        for chosen in product(*choices):
            yield (*course, [state for state, _ in chosen]), weight * prod(share for _, share in chosen)

    courses = list(branch((), 1.0, [infected(rules.seed_probability)] * people))
    for day in range(today):
        courses = [
            longer
            for course, weight in courses
            for longer in branch(course, weight, [tomorrow(p, course[-1], day) for p in range(people)])
        ]
    weights, whole = Counter(), 0.0
    for course, weight in courses:
        weight *= prod(likelihood[course[day][person][0]] for person, day, _, likelihood in results)
        whole += weight
        for day, person in product(range(today + 1), range(people)):
            weights[person, day, course[day][person][0]] += weight
    return {key: weight / whole for key, weight in weights.items()}


@pytest.mark.parametrize("messages", ["compact", "matrix"])
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_bp_is_exact_on_a_chain(messages, seed):
    chance, today = random.Random(seed), 3
    rules = Rules(
        "bp",
        messages,
        window=today,
        rounds=3,
        # A message takes old infections as one, which is exact if all were infected on the same day.
        infectiousness=(0.0, *(chance.random() for _ in range(4))),
        survival=(1.0, *sorted((chance.uniform(0.1, 1) for _ in range(4)), reverse=True)),
        seed_probability=chance.uniform(0.01, 0.3),
        self_infection=chance.uniform(0, 0.05),
    )
    contacts = [
        (day, one, one + 1, chance.uniform(0.1, 0.9))
        for day, one in product(range(today), range(2))
        if chance.random() < 0.8
    ]
    results = [
        (
            person,
            chance.randrange(today),
            *chance.choice([(POSITIVE, (0.01, 0.9, 0.02)), (NEGATIVE, (0.9, 0.1, 0.3))]),
        )
        for person in chance.sample(range(3), 2)
    ]
    expected = enumerated(rules, 3, contacts, results, today)
    found = {
        (person, day, state): value
        for person, phone in enumerate(run(rules, 3, contacts, results, today))
        for day, row in enumerate(phone.marginals())
        for state, value in enumerate(row)
    }
    assert found == pytest.approx(expected, abs=1e-12)


def test_bp_keeps_a_faint_cause_beside_a_strong_one():
    """1 was infected on day 1, by 0 or else by 2, who was infectious with a chance of 0.1 × 0.8."""
    rules = Rules("bp", "compact", window=3, rounds=2, survival=(1, 0.9, 0.8, 0.7), seed_probability=0.1)
    results = [(1, 0, NEGATIVE, (1, 0, 0)), (1, 2, POSITIVE, (0, 1, 0))]
    strong, _, _ = run(rules, 3, [(1, 0, 1, 0.5), (1, 1, 2, 1e-14)], results, today=3)
    assert strong.known.shared_days[0].heard.pull == pytest.approx(1 / (0.08 * 1e-14), rel=1e-9)


def test_mean_field_reads_a_negative_swab_as_not_infected_now():
    """1 meets a positive on day 0 and 2 on day 1, swabs negative on day 2, and meets the positive again."""
    rules = Rules("mf", "full", window=4, rounds=3, delivery="mailbox", recovery=0.2)
    contacts = [(0, 0, 1, 0.5), (1, 1, 2, 0.3), (3, 0, 1, 0.1)]
    results = [(0, 0, POSITIVE, (1, 1, 1)), (1, 2, NEGATIVE_SWAB, (1, 1, 1))]
    _, swabbed, met = run(rules, 3, contacts, results, today=4)
    # The swab leaves two courses: never infected (0.5), or infected and recovered within a day (0.5 × 0.2).
    assert met.assess()[0] == pytest.approx(0.1 / 0.6 * 0.3 * 0.8**2)
    assert swabbed.assess()[0] == pytest.approx(0.5 / 0.6 * 0.1 * 0.8**3)
