"""Version 2 in whole runs: the versions and the engines agree, and each defence does its job."""

import sys

import pytest
from support import FORMS, outcome, small_run, small_scenario

import riskmesh
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario

PROOFS = {"protocol.proofs": True, "network.liars": 0.1}
MAILBOX = {"network.delivery": "mailbox", "network.switched_off": 0.25, "network.loss": 0.1}
COVER = {"privacy.cover_traffic": True, "privacy.cover_links": 14, "privacy.cover_posts": 5}
LATE = {"policy.result_delay": 2, "policy.false_positive_rate": 0.2, "policy.quarantine_days": 2}
OPTIONS = {
    "proofs": PROOFS | LATE,
    "mailbox": MAILBOX,
    "cover": COVER,
    "proximity": PROOFS | COVER | {"network.delivery": "proximity"},
    "all": PROOFS | MAILBOX | COVER | {"privacy.cover_links": 40, "policy.selection": "cutoff"},
}


@pytest.mark.parametrize("form", FORMS)
def test_both_versions_and_both_engines_give_one_digest(form):
    old, phones, arrays = (
        small_run(FORMS[form], {"protocol.version": version, "engine": engine}).summary
        for version, engine in ((1, "arrays"), (2, "phones"), (2, "arrays"))
    )
    assert outcome(phones) == outcome(arrays)
    assert (old["digest"], old["protocol"], phones["protocol"]) == (phones["digest"], 1, 2)


@pytest.mark.parametrize("form", ["tracing", "mf", "compact", "lean"])
@pytest.mark.parametrize("option", OPTIONS)
def test_the_engines_agree_under_each_option(form, option):
    phones, arrays = (
        small_run(FORMS[form], OPTIONS[option], {"engine": name}) for name in ("phones", "arrays")
    )
    assert outcome(phones.summary) == outcome(arrays.summary)
    assert phones.daily == arrays.daily


@pytest.mark.parametrize("engine", ["phones", "arrays"])
@pytest.mark.parametrize("keys", [FORMS["lean"] | OPTIONS["all"], FORMS["fn"] | {"fn.epsilon": 3.0}])
def test_a_run_resumes_with_its_proofs_mail_and_noise(engine, keys, tmp_path):
    scenario = small_scenario(keys, {"engine": engine, "output.checkpoint_seconds": 0})

    def stop(days):
        if days == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scenario(scenario, RunOptions(tmp_path, report=False, on_day=stop))
    resumed = run_scenario(scenario, RunOptions(tmp_path, resume=True, report=False))
    whole = small_run(keys, {"engine": "arrays"})
    assert outcome(resumed.summary) == outcome(whole.summary)
    assert resumed.daily["auc"] == whole.daily["auc"]


def test_the_mailbox_keeps_mail_for_a_phone_that_is_off():
    keys = {"network.delivery": "mailbox", "network.switched_off": 0.2, "engine": "arrays"}
    old, new = (small_run(keys, {"protocol.version": version}).summary["messages"] for version in (1, 2))
    assert old["lost"] / old["sent"] > 0.15
    assert new["lost"] / new["sent"] < 0.08  # off for two days running, or on the last day


def test_with_cover_every_phone_posts_the_same_in_every_round():
    per_phone = small_run(FORMS["lean"], PROOFS, COVER).summary["traffic"]["per_phone_day"]
    assert per_phone["messages"]["mean"] == per_phone["messages"]["max"] == 3 * 5
    assert per_phone["sealed"]["mean"] == per_phone["sealed"]["max"]


@pytest.mark.parametrize(("version", "share"), [(1, 0.6), (2, 1)])
def test_phones_a_day_apart_talk_only_in_version_2(version, share):
    usual, skewed = (
        small_run(
            {"protocol.version": version, "network.clock_skew": skew, "policy.tests_per_day": 0}
        ).summary
        for skew in (0.0, 0.5)
    )
    assert skewed["messages"]["rejected"] == 0
    assert skewed["messages"]["delivered"] / usual["messages"]["delivered"] == pytest.approx(
        share, abs=0.15 * (share < 1)
    )


@pytest.mark.slow
def test_auto_is_the_newest_version_that_a_port_speaks(tmp_path):
    port = tmp_path / "old.py"
    port.write_text(
        "from riskmesh.orchestrator.porting import host\nhost.VERSIONS = [1]\nhost.serve(host.Server())"
    )
    scenario, program = small_scenario(FORMS["tracing"], {"days": 4}), [sys.executable, str(port)]
    assert riskmesh.run(scenario, external=program).summary["protocol"] == 1
    with pytest.raises(riskmesh.InputError, match=r"unsupported version.*proofs needs protocol version 2"):
        riskmesh.run(scenario, PROOFS, external=program)
