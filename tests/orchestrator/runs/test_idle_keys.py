"""Settings that do nothing say so, and those that are said to do nothing really do not."""

import pytest
from support import SMALL, outcome

from riskmesh.orchestrator import api
from riskmesh.orchestrator._runs.comparing import grid_of
from riskmesh.orchestrator._runs.idle_keys import unused_settings
from riskmesh.orchestrator._runs.key_readers import IN_A_RUN, IN_INFERENCE
from riskmesh.orchestrator._simulation.strategies import BUILT_IN
from riskmesh.scenarios.loading import all_keys, bundled_names, bundled_text, to_toml

STRATEGY = "policy.strategy"
OTHER_VALUES = {
    **{"world.scale": 0.8, "world.degree": 4, "world.occupation": "regular", "world.options": {"a": 1}},
    **{"world.falloff": 1.0, "world.repeat_days": 3, "world.test_columns": "person,day,result"},
    **{"epidemic.course": "gamma", "epidemic.transmission": 0.4, "epidemic.recovery": 0.3},
    **{"epidemic.symptom_delay": 1, "epidemic.report_share": 0.9, "engine": "arrays"},
    **{"policy.start_day": 1, "policy.tests_per_day": 7, "policy.early_reports": True},
    **{"policy.adoption": 0.5, "policy.test_kind": "swab", "policy.false_negative_rate": 0.5},
    **{"policy.false_positive_rate": 0.3, "policy.retests": 0, "policy.result_delay": 1},
    **{"policy.quarantine_days": 1, "tracing.tau": 2, "output.pair_people": 5},
    **{"mf.messages": "lean", "mf.window": 3, "mf.tau": 1, "mf.rounds": 1, "mf.threshold": 0.5},
    **{"mf.transmission": 0.1, "mf.recovery": 0.9},
    **{"bp.messages": "matrix", "bp.window": 3, "bp.rounds": 1, "bp.damping": 0.8, "bp.threshold": 0.5},
    **{"bp.score": "infectious", "bp.delta": 1, "bp.onset": False, "bp.seed_probability": 0.4},
    **{"bp.self_infection": 0.1, "bp.relay_limit": 1.0, "bp.tempering": 0.1, "bp.clip": 1.0},
    **{"fn.messages": "lean", "fn.window": 3, "fn.rounds": 1, "fn.threshold": 0.5, "fn.epsilon": 1.0},
    **{"fn.delta": 0.4, "fn.clip_low": 0.2, "fn.clip_high": 0.3},
    **{"network.delivery": "proximity", "network.polls_per_day": 2, "network.packet_bytes": 27},
    **{"network.loss": 0.5, "network.delay_rounds": 1, "network.save_every_days": 3, "network.liars": 0.2},
    **{"network.acknowledge": True, "network.signal_noise_db": 9.0, "network.switched_off": 0.3},
    **{"privacy.cover_traffic": True, "privacy.cover_links": 3, "privacy.thresholds": True},
    **{"privacy.reduce_above": 0.0, "privacy.test_above": 0.03, "privacy.isolate_above": 0.06},
    **{"privacy.reduced_contacts": 0.0, "privacy.recognition": False},
}


def named(scenario, varied={}, **options):  # noqa: B006
    warnings = unused_settings(scenario, varied, **options)
    return {warning.partition(" does nothing: ")[0].split()[-1] for warning in warnings}


def test_every_key_has_a_row_and_every_row_a_key():
    assert set(IN_A_RUN) == set(IN_INFERENCE) == set(all_keys())


def test_a_warning_names_the_key_and_the_cause():
    assert unused_settings(api.load("town", {"epidemic.transmission": 0.2})) == [
        "Warning: epidemic.transmission does nothing: the town world has its own course of disease."
    ]


@pytest.mark.parametrize(
    ("key", "without", "within"),
    [
        ("epidemic.transmission", {"world.kind": "town"}, {}),
        ("epidemic.recovery", {"epidemic.course": "gamma"}, {}),
        ("bp.damping", {STRATEGY: "fn"}, {}),
        ("bp.tempering", {STRATEGY: "mf"}, {STRATEGY: "fn"}),
        ("bp.threshold", {}, {"bp.messages": "lean"}),
        ("bp.rounds", {"network.delivery": "mailbox"}, {}),
        ("network.delay_rounds", {}, {"network.delay": 0.1}),
        ("network.polls_per_day", {}, {"network.delivery": "mailbox"}),
        ("network.loss", {STRATEGY: "random"}, {STRATEGY: "tracing"}),
        ("privacy.test_above", {}, {"privacy.thresholds": True}),
        ("world.scale", {"world.kind": "regular"}, {"world.kind": "registered"}),
        ("world.falloff", {}, {"world.kind": "recorded"}),
        ("policy.tests_per_day", {"days": 10}, {"days": 11}),
    ],
)
def test_a_key_is_idle_only_without_its_reader(key, without, within):
    for changes, expected in (without, {key}), (within, set()):
        assert named(api.load(api.Scenario(), changes | {key: OTHER_VALUES[key]})) == expected
        assert named(api.load(api.Scenario(), changes), {key: [OTHER_VALUES[key]]}) == expected


def test_a_key_is_not_idle_if_one_run_of_the_grid_reads_it():
    scenario = api.load("demo", {"mf.tau": 2, "mf.threshold": 0.1, "fn.rounds": 2})
    assert named(scenario) == {"mf.tau", "mf.threshold", "fn.rounds"}
    assert named(scenario, grid_of(scenario, None, [])) == {"mf.threshold", "fn.rounds"}
    assert "mf.messages is lean" in unused_settings(scenario, grid_of(scenario, None, []))[0]
    assert named(scenario, {STRATEGY: ["fn", "mf"], "mf.messages": ["full", "lean"]}) == set()


def test_a_time_limit_needs_a_program():
    scenario = api.load("demo", {"external.timeout_seconds": 5})
    assert (named(scenario), named(scenario, external=False)) == (set(), {"external.timeout_seconds"})


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_scenarios_are_quiet_under_every_strategy_copied_or_stored(name, tmp_path):
    (tmp_path / "copy.toml").write_text(bundled_text(name))
    assert not unused_settings(api.load(name), grid_of(api.load(name), None, []))
    for strategy in BUILT_IN:
        scenario = api.load(tmp_path / "copy.toml", {STRATEGY: strategy}, shrink=10)
        (tmp_path / "stored.toml").write_text(to_toml(scenario))
        assert not unused_settings(scenario) + unused_settings(api.load(tmp_path / "stored.toml"))


def test_a_bundled_key_that_another_world_ignores_is_named():
    assert named(api.load("bandwidth", {"world.kind": "town"})) == {"epidemic.transmission"}


def test_a_stored_recording_has_its_own_number_of_people(tmp_path):
    (tmp_path / "met.csv").write_text("day,i,j\n0,a,b\n1,b,c\n")
    recorded = {"world.kind": "recorded", "world.file": tmp_path / "met.csv"}
    assert named(api.load(api.Scenario(), recorded | {"world.people": 3})) == set()
    assert named(api.load("demo", recorded)) == set()
    assert named(api.load("demo", recorded | {"world.people": 50})) == {"world.people"}


@pytest.mark.parametrize(
    "changes",
    [
        *({STRATEGY: name} for name in BUILT_IN),
        {STRATEGY: "mf", "world.kind": "town", "world.people": 300, "engine": "arrays"},
        {"world.kind": "regular", "epidemic.course": "gamma", "epidemic.report_share": 0.0},
        {"network.delivery": "mailbox", "privacy.thresholds": True, "bp.messages": "lean"},
        {"network.replay": 0.3, "policy.start_day": 0},
        {"policy.start_day": 20},
    ],
    ids=str,
)
def test_keys_called_idle_leave_a_run_as_it_was(changes):
    plain = api.load(api.Scenario(), SMALL | {"days": 8, "epidemic.transmission": 0.15} | changes)
    idle = {key: value for key, value in OTHER_VALUES.items() if key in named(plain, {key: [value]})}
    assert len(idle) > 15
    before, after = api.run(plain), api.run(plain, idle)
    if not before.summary["phones"]:  # a share of no pairs
        del (
            before.summary["traffic"]["share_of_pairs_listed"],
            after.summary["traffic"]["share_of_pairs_listed"],
        )
    assert (outcome(before.summary), before.daily) == (outcome(after.summary), after.daily)


def test_infer_notes_the_keys_that_it_does_not_read(tmp_path):
    (tmp_path / "met.csv").write_text("day,i,j\n0,a,b\n1,b,c\n")
    (tmp_path / "tests.csv").write_text("person,day,result\na,1,positive\n")
    files, read = (tmp_path / "met.csv", tmp_path / "tests.csv"), {STRATEGY: "mf", "world.match_case": True}
    idle = {"bp.tempering": 0.2, "world.scale": 2.0, "epidemic.patients_zero": 1, "world.repeat": False}
    idle |= {"epidemic.symptom_delay": 0, "policy.false_positive_rate": 0.4}
    plain, noted = api.infer_tables(*files, read), api.infer_tables(*files, read | idle)
    assert [note.split()[1] for note in noted["notes"] if note not in plain["notes"]] == list(idle)
    assert noted["risk"] == plain["risk"]
    assert not any("does nothing" in note for note in plain["notes"])
