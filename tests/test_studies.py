"""The scripts behind the manual's comparisons."""

import runpy
from types import SimpleNamespace

import pytest
from support import ROOT

from riskmesh.orchestrator import api

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "benchmarks")
    FIELD, IDEAL, PAPER = (
        runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py")) for name in ("field", "studies", "paper")
    )
STUDIES = FIELD["STUDIES"] | IDEAL["STUDIES"] | PAPER["STUDIES"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_studys_rows_are_scenarios_and_its_seeds_were_not_tuned_on(name):
    study = STUDIES[name]
    for row in study.rows.values():
        scenario = api.load(study.scenario, study.settings | row)
        assert scenario.policy.strategy == row["policy.strategy"]
    assert study.first_seed > 1000


def test_a_study_runs_32_paired_seeds_and_is_shrunk_after_its_budget_is_chosen(tmp_path, monkeypatch):
    def run(scenario):
        sizes = scenario.world.people, scenario.epidemic.patients_zero, scenario.policy.tests_per_day
        return SimpleNamespace(summary=[scenario.seed, *sizes])

    monkeypatch.setattr(api, "run", run)
    monkeypatch.setattr("sys.argv", ["paper.py", "--out", str(tmp_path)])
    found = PAPER["run"](STUDIES["fig2"], PAPER["parse"](None))
    expected = [[seed, 50_000, 5, 100] for seed in range(5001, 5033)]
    assert found == dict.fromkeys(("tracing", "mf", "bp"), expected)


def test_a_run_is_contained_below_one_in_a_hundred():
    assert PAPER["contained"]([{"people": 1000, "ever_infected": ill} for ill in (0, 9, 10, 900)]) == 2


def test_the_steps_lead_from_no_handicap_to_field_itself():
    ideal, *_, last = (api.load("field", keys) for keys in FIELD["STEPS"].values())
    assert last == api.load("field")
    policy, network = ideal.policy, ideal.network
    assert (ideal.epidemic.unrelated_symptoms, policy.false_negative_rate, policy.result_delay) == (0, 0, 0)
    assert (network.liars, network.switched_off, network.missed_encounters, network.signal_noise_db) == (
        0,
    ) * 4
    assert policy.adoption == 1


def test_equal_cost_is_read_between_settings_and_never_beyond_them(capsys):
    def runs(isolated, infected):
        return [
            {"quarantine_person_days": isolated, "reduced_person_days": 2000, "ever_infected": infected}
        ] * 2

    found = {"a, 1": runs(0, 1000), "a, 2": runs(4000, 600), "b, 1": runs(8000, 100), "b, 2": runs(2000, 700)}
    FIELD["print_equal_cost"](found)
    assert capsys.readouterr().out == "At 4,000 days lost: 0.86 (0.86–0.86)\n"  # 600 of 700
    FIELD["print_equal_cost"](found | {"b, dearer and worse": runs(3000, 900)})
    assert capsys.readouterr().out == "At 4,000 days lost: 1.00 (1.00–1.00)\n"
