"""The exposure method, against its definition worked out from a run's own tables."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from support import outcome, small_run, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation.deployment import rules_of
from riskmesh.scenarios.worlds.disease import sir_disease

EXPOSURE = {"policy.strategy": "exposure", "epidemic.transmission": 0.15, "engine": "arrays"}
WEIGHTS = [0.25, 0.5, 1.0, 0.5, 0.125]  # each is a code's value, so nothing is rounded


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("seed", [1, 2])
def test_the_risk_is_the_weighted_exposure_to_positives(seed, tmp_path):
    own = {"weights": WEIGHTS, "days_before": 3, "onset_after_test": 1, "recency": 0.9, "window": 6}
    keys = {f"exposure.{key}": value for key, value in (own | {"negative_clears": 0.75}).items()}
    keys |= {"seed": seed, "output.tables": True, "policy.start_day": 0, "policy.tests_per_day": 4}
    api.run(small_scenario(EXPOSURE, keys, {"epidemic.recovery": 0.0}), out=tmp_path)
    results = defaultdict(list)
    for row in table(tmp_path / "tests.csv"):
        results[row["person"], row["result"]].append(int(row["day"]))
    reports = {row["person"]: int(row["reports"] or 99) for row in table(tmp_path / "courses.csv")}
    met = defaultdict(list)
    for row in table(tmp_path / "contacts.csv"):
        for one, other in (row["person_a"], row["person_b"]), (row["person_b"], row["person_a"]):
            met[one].append((other, int(row["day"])))
    exposed = 0
    for row in table(tmp_path / "risks.csv"):
        today, escaped = int(row["day"]), 1.0
        for other, day in met[row["person"]]:
            positive = min(results[other, "positive"], default=99)
            if positive < today and today - 6 <= day < today:
                last = min(today, positive + 6)  # a positive speaks while its test is in the window
                first = reports[other] - 3 if last - 6 <= reports[other] < last else positive - 2
                weight = WEIGHTS[day - first] if 0 <= day - first < 5 and day < last else 0
                negatives = sum(day < test < today for test in results[row["person"], "negative"])
                escaped *= 1 - 0.15 * weight * 0.9 ** (today - day) * 0.25**negatives
        assert float(row["risk"]) == pytest.approx(1 - escaped, abs=1e-12)
        exposed += escaped < 1
    assert exposed > 50


def test_the_weights_follow_infectiousness_around_the_report():
    scenario = small_scenario(EXPOSURE, {"epidemic.course": "gamma", "epidemic.symptom_delay": 4})
    disease = sir_disease(scenario.epidemic)
    rules = rules_of(scenario, disease, 40, 2)
    weights = np.array(rules.infectiousness) * rules.strength_scale
    assert weights[rules.tau - 5 : rules.tau + 5] == pytest.approx(
        (disease.infectiousness * disease.survival)[:10]
    )


def test_phones_and_arrays_agree_and_proofs_silence_liars():
    keys = EXPOSURE | {"protocol.proofs": True, "network.delivery": "mailbox", "network.switched_off": 0.1}
    keys |= {"epidemic.unrelated_symptoms": 0.02, "policy.false_negative_rate": 0.2, "days": 10}
    keys |= {"exposure.window": 5, "network.liars": 0.2}
    arrays = small_run(keys).summary
    assert outcome(small_run(keys, {"engine": "phones"}).summary) == outcome(arrays)
    assert small_run(keys, {"protocol.proofs": False}).summary["digest"] != arrays["digest"]
    nobody = {"epidemic.patients_zero": 0, "privacy.thresholds": True}
    assert small_run(keys, nobody).summary["notifications"]["count"] == 0
    assert small_run(keys, nobody, {"protocol.proofs": False}).summary["notifications"]["count"] > 0


def test_notifications_are_counted_once_and_held_against_the_truth(tmp_path):
    keys = {"privacy.thresholds": True, "output.tables": True}
    counted = api.run(small_scenario(EXPOSURE, keys), out=tmp_path).summary["notifications"]
    courses, tests, notified = table(tmp_path / "courses.csv"), table(tmp_path / "tests.csv"), {}
    settled = {int(row["person"]): int(row["day"]) for row in tests if row["result"] != "negative"}
    for row in table(tmp_path / "risks.csv"):
        if float(row["risk"]) and int(row["day"]) <= settled.get(int(row["person"]), 99):
            notified.setdefault(int(row["person"]), int(row["day"]))
    cases = [({key: int(cell or 99) for key, cell in courses[p].items()}, day) for p, day in notified.items()]
    assert counted == {
        "count": len(notified),
        "infected": sum(case["infected"] < day < case["removed"] for case, day in cases),
        "tested_positive": sum(case["positive"] < 99 for case, _ in cases),
        "positives_shared": sum(row["result"] == "positive" for row in tests),
    }
    assert 0 < counted["infected"] < counted["count"]
