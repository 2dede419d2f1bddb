"""Tests as they are in life: swabs, and results that are false, late or repeated."""

from collections import Counter

import numpy as np
import pytest
from support import FORMS, outcome, small_run
from test_policy import history, positives

from riskmesh.orchestrator import api

SWABS = {"policy.test_kind": "swab", "epidemic.recovery": 0.2}


def infer(folder, contacts, tests, **keys):
    (folder / "c.csv").write_text("\n".join(["time,person_a,person_b,duration_min", *contacts]))
    (folder / "t.csv").write_text("\n".join(["person,date,result", *tests]))
    answer = api.infer_tables(folder / "c.csv", folder / "t.csv", {"engine": "arrays", **keys})
    return dict(zip(answer["ids"], answer["risk"], strict=True)), answer


@pytest.mark.parametrize("engine", ["phones", "arrays"])
@pytest.mark.parametrize("strategy", ["bp", "mf"])
def test_a_negative_swab_after_a_positive_is_a_recovery(tmp_path, strategy, engine):
    tests = ["A,2024-03-04,positive", "A,2024-03-14,negative"]
    risks, answer = infer(
        tmp_path, ["2024-03-04 10:00,A,B,240"], tests, **{"policy.strategy": strategy, "engine": engine}
    )
    assert risks["B"] > 0.4
    assert risks["A"] < 1e-3
    assert answer["contradictions"] == 0


@pytest.mark.parametrize("strategy", ["bp", "mf", "fn"])
def test_only_s_means_never_infected(tmp_path, strategy):
    """A meets a positive, then B, and is negative much later: A may have had it in between."""
    contacts, keys = ["2024-03-01 10:00,A,C,600", "2024-03-03 10:00,A,B,600"], {"policy.strategy": strategy}
    untested, swab, state = (
        infer(tmp_path, contacts, tests, **keys)[0]["B"]
        for tests in (
            ["C,2024-03-01,positive", "D,2024-03-12,negative"],
            ["C,2024-03-01,positive", "A,2024-03-12,negative"],
            ["C,2024-03-01,I", "A,2024-03-12,S"],
        )
    )
    assert state < 0.02 < 0.2 < swab < 0.8 * untested


def test_mean_field_weighs_a_negative_swab_by_bayes_rule(tmp_path):
    contacts = ["2024-03-01 10:00,A,C,600", "2024-03-03 10:00,A,B,600"]
    tests = ["C,2024-03-01,positive", "A,2024-03-12,negative"]
    risks, _ = infer(tmp_path, contacts, tests, **{"policy.strategy": "mf"})
    chance, stays = 1 - 0.95**40, 0.98
    infectious_then, recovered_by_test = chance * stays, 1 - stays**9
    posterior = infectious_then * recovered_by_test / (1 - infectious_then * (1 - recovered_by_test))
    assert risks["B"] == pytest.approx(posterior * chance * stays**9)


def test_a_false_negative_between_positives_is_no_contradiction_once_allowed_for(tmp_path):
    tests = ["A,2024-03-04,positive", "A,2024-03-05,negative", "A,2024-03-06,positive"]
    contacts = ["2024-03-05 10:00,A,B,240"]
    assert infer(tmp_path, contacts, tests)[1]["contradictions"] == 1
    risks, answer = infer(tmp_path, contacts, tests, **{"policy.false_negative_rate": 0.2})
    assert answer["contradictions"] == 0
    assert risks["B"] > 0.45


def test_the_prior_is_fixed_and_stated(tmp_path):
    contacts, tests = ["2024-03-04 10:00,A,B,60", "2024-03-04 10:00,C,D,1"], ["A,2024-03-04,positive"]
    few, answer = infer(tmp_path, contacts, tests)
    many, _ = infer(tmp_path, contacts + [f"2024-03-04 10:00,x{n},y{n},5" for n in range(20)], tests)
    assert answer["prior"] == 0.01
    assert few["C"] == pytest.approx(0.01, rel=0.05)
    assert all(many[person] == pytest.approx(risk) for person, risk in few.items())
    assert infer(tmp_path, contacts, tests, **{"bp.seed_probability": 0.1})[0]["C"] > 0.09


async def test_swabs_call_the_recovered_negative_and_stop_testing_them():
    _, days = await history(SWABS, {"policy.tests_per_day": 0, "epidemic.symptom_delay": 4})
    truth = np.concatenate([states[day.decisions.tests["person"]] for states, day in days])
    tests = np.concatenate([day.decisions.tests for _, day in days])
    assert (truth == 2).sum() > 20
    assert (tests["outcome"] == (truth == 1)).all()
    assert max(Counter(tests["person"].tolist()).values()) == 1


@pytest.mark.parametrize(("retests", "most"), [("auto", 3), (0, 1), (4, 5)])
async def test_a_report_gets_its_retests(retests, most):
    keys = {"policy.tests_per_day": 0, "policy.false_negative_rate": 0.9, "policy.retests": retests}
    _, days = await history(SWABS, keys)
    counts = Counter(person for _, day in days for person in day.decisions.tests["person"].tolist())
    assert max(counts.values()) == most


@pytest.mark.parametrize("form", ["mf", "mf-lean", "lean", "fn"])
def test_the_engines_agree_on_swabs(form):
    keys = FORMS[form] | SWABS | {"policy.false_positive_rate": 0.1, "policy.quarantine_days": 2}
    phones, arrays = (small_run(keys, {"engine": engine}).summary for engine in ("phones", "arrays"))
    assert outcome(phones) == outcome(arrays)


@pytest.mark.parametrize(("version", "again"), [(2, True), (1, False)])
async def test_a_doubtful_positive_is_tested_again_after_quarantine(version, again):
    keys = {"policy.false_positive_rate": 0.1, "policy.quarantine_days": 3, "format": version}
    _, days = await history(keys)
    found, by_rank, for_symptoms = {}, 0, 0
    for number, (_, day) in enumerate(days):
        for place, person in enumerate(day.decisions.tests["person"].tolist()):
            assert number - found.get(person, -3) >= 3
            by_rank += person in found and place < day.decisions.ranked
            for_symptoms += person in found and place >= day.decisions.ranked
        found |= dict.fromkeys(positives(day).tolist(), number)
    assert (by_rank > 0, for_symptoms > 0) == (again, again)


def test_late_results_are_traced_from_the_day_of_the_test():
    keys = {"policy.strategy": "tracing", "policy.result_delay": 5, "engine": "arrays"}
    assert small_run(keys, {"world.people": 200}).summary["messages"]["sent"] > 50


def test_a_result_that_no_window_holds_is_refused():
    with pytest.raises(api.InputError, match=r"result_delay is 6.*window of 6"):
        small_run({"policy.result_delay": 6})
