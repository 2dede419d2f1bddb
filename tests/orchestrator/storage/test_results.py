"""Result folders: nothing overwritten, nothing lost, and text that stays text."""

import csv
import errno
import json
import random
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from support import COMMAND, DATA, FORMS, covers, options, outcome, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._runs import running
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator._storage import checkpoint

EVERY_DAY = {"output.checkpoint_seconds": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*(does nothing|an earlier riskmesh)")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("riskmesh.orchestrator.report.pages.write_report", lambda *_: None)


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stop_on(scenario, folder, day):
    def on_day(done):
        if done == day:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scenario(scenario, RunOptions(folder, resume=True, on_day=on_day))


def test_the_files_agree_with_the_summary_and_the_scenario_runs_again(tmp_path):
    run = api.run(small_scenario({"output.tables": True}), out=tmp_path)
    summary, daily, pairs = run.summary, table(tmp_path / "daily.csv"), table(tmp_path / "pairs.csv")
    assert api.load_results(tmp_path) == run
    assert all(int(row["S"]) + int(row["I"]) + int(row["R"]) == 40 for row in daily)
    assert 40 - int(daily[-1]["S"]) == summary["ever_infected"]
    for name in "payload", "sealed", "on_air", "handshake":
        mean = summary["bytes_per_pair_day"][name]
        assert sum(int(row[name]) for row in pairs) / sum(int(row["days"]) for row in pairs) == pytest.approx(
            mean
        )
        assert sum(int(row[name]) for row in daily[6:]) / 40 / 8 == pytest.approx(
            summary["bytes_per_phone_day"][name]
        )
    assert len(table(tmp_path / "tests.csv")) == summary["tests"]
    assert len(table(tmp_path / "risks.csv")) == 40 * 12
    assert outcome(api.run(tmp_path / "scenario.toml").summary) == outcome(summary)
    assert not (tmp_path / "checkpoint").exists()


def test_sampling_pairs_leaves_the_means_exact():
    whole, sampled = (api.run(small_scenario({"output.pair_people": count})).summary for count in (40, 10))
    assert sampled["bytes_per_pair_day"] == whole["bytes_per_pair_day"]
    assert sampled["traffic"]["share_of_pairs_listed"] == 0.25


def test_results_are_replaced_only_when_asked_and_other_files_never(tmp_path):
    (tmp_path / "contacts.csv").write_text("mine")
    first = api.run(small_scenario(), out=tmp_path)
    with pytest.raises(api.InputError, match="--force"):
        api.run(small_scenario({"seed": 2}), out=tmp_path)
    with pytest.raises(api.InputError, match="another seed"):
        api.run(small_scenario({"seed": 2}), out=tmp_path, resume=True)
    with pytest.raises(api.InputError, match="already holds"):
        api.compare(small_scenario(), out=tmp_path)
    assert api.run(small_scenario(), out=tmp_path, resume=True) == first
    assert (
        api.run(small_scenario({"seed": 2}), out=tmp_path, force=True).summary["digest"]
        != first.summary["digest"]
    )
    assert (tmp_path / "contacts.csv").read_text() == "mine"


MIXED = {
    f"network.{key}": 0.2 for key in ("loss", "delay", "reordering", "replay", "restarts", "switched_off")
}


@pytest.mark.parametrize(
    "changes",
    [
        *(
            {**FORMS[form], "engine": engine}
            for form in ("mf", "compact", "lean")
            for engine in ("phones", "arrays")
        ),
        FORMS["lean"] | MIXED | {"network.save_every_days": 3, "privacy.thresholds": True},
        {"world.kind": "town", "policy.strategy": "random", "policy.result_delay": 2, "output.tables": True},
    ],
)
def test_a_run_stopped_again_and_again_ends_the_same(changes, tmp_path, monkeypatch):
    monkeypatch.setattr("riskmesh.orchestrator.engines.phones._SAVED_AT_ONCE", 15)
    scenario = small_scenario(changes, EVERY_DAY)
    whole = api.run(scenario, out=tmp_path / "whole")
    for day in 1, 4, 9, 14:
        stop_on(scenario, tmp_path / "cut", day)
    with np.load(tmp_path / "cut" / "checkpoint" / "state.npz", allow_pickle=False) as saved:
        assert not any(saved[name].dtype.hasobject for name in saved)
    resumed = api.run(scenario, out=tmp_path / "cut", resume=True)
    assert outcome(resumed.summary) == outcome(whole.summary)
    for path in (tmp_path / "whole").glob("*.csv"):
        assert (tmp_path / "cut" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("engine", ["phones", "arrays"])
@pytest.mark.slow
def test_a_process_killed_ten_times_resumes_to_the_same_digest(engine, tmp_path):
    changes = EVERY_DAY | FORMS["lean"] | {"engine": engine, "days": 150, "world.people": 30}
    words, daily = (
        [*COMMAND, "run", "geometric", *options(changes), "--out", "out", "--resume"],
        tmp_path / "out/daily.csv",
    )
    chance = random.Random(1)
    for kill in range(1, 11):
        with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and not (daily.exists() and len(table(daily)) > 7 * kill):
                time.sleep(0.002)
            time.sleep(chance.random() * 0.01)
            process.send_signal(signal.SIGINT if kill == 5 else signal.SIGKILL)
            errors = process.communicate(timeout=60)[1]
        assert "Traceback" not in errors
        if kill == 5 and process.returncode:
            assert (process.returncode, "--resume" in errors) == (130, True)
    resumed = api.run(small_scenario(changes), out=tmp_path / "out", resume=True)
    assert outcome(resumed.summary) == outcome(api.run(small_scenario(changes)).summary)


def test_a_full_disk_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    scenario = small_scenario(EVERY_DAY)
    stop_on(scenario, tmp_path, 5)

    def full(file, *_, **__):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.np, "save", full)
        with pytest.raises(OSError, match="No space"):
            api.run(scenario, out=tmp_path, resume=True)
    notes = []
    resumed = run_scenario(scenario, RunOptions(tmp_path, resume=True, on_note=notes.append))
    assert notes == ["Resuming from day 4."]
    assert resumed.summary["digest"] == api.run(scenario).summary["digest"]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:500], lambda data: b"", lambda data: data[:900] + bytes(600) + data[1500:]]
)
def test_a_damaged_checkpoint_is_named(damage, tmp_path):
    stop_on(small_scenario(EVERY_DAY), tmp_path, 5)
    path = tmp_path / "checkpoint" / "state.npz"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(api.InputError, match=r"state\.npz is damaged"):
        api.run(small_scenario(EVERY_DAY), out=tmp_path, resume=True)


def test_compare_keeps_finished_runs_and_can_grow(tmp_path, monkeypatch):
    vary, scenario = {"policy.strategy": ["random", "mf"]}, small_scenario({"engine": "arrays"})
    first = api.compare(scenario, vary=vary, seeds=2, out=tmp_path)
    ran, write = [], running._write
    monkeypatch.setattr(
        running, "_write", lambda out, *rest: (ran.append(out.path.name[-6:]), write(out, *rest))
    )
    grown = api.compare(scenario, vary=vary, seeds=3, out=tmp_path)
    assert ran == ["seed-3", "seed-3"]
    assert grown.runs[:2] == first.runs[:2]
    assert api.load_results(tmp_path) == grown
    infected = np.array([run.summary["ever_infected"] for run in grown.runs]).reshape(2, 3)
    assert grown.summary["groups"][1]["averted"]["mean"] == pytest.approx((infected[0] - infected[1]).mean())
    with pytest.raises(api.InputError, match="other settings or seeds"):
        api.compare(scenario, vary=vary, seeds=1, out=tmp_path)
    with pytest.raises(api.InputError, match="another days"):
        api.compare(scenario, {"days": 5}, vary=vary, seeds=3, out=tmp_path)


def test_ids_and_names_stay_text_in_csv_files(tmp_path):
    (tmp_path / "own.csv").write_text(
        'time,person_a,person_b,duration\n0,=1+1,"<script>,x",900\n90000,@cmd,=1+1,900\n'
    )
    world = {"world.kind": "recorded", "world.file": tmp_path / "own.csv", "epidemic.patients_zero": 1}
    scenario = small_scenario(world, {"name": "=2+2", "output.tables": True})
    run = api.compare(scenario, vary={"policy.strategy": ["mf"]}, out=tmp_path / "out").runs[0]
    assert table(tmp_path / "out" / "runs.csv")[0]["scenario"] == "'=2+2"
    for name in "pairs.csv", "phones.csv", "contacts.csv", "tests.csv", "risks.csv":
        ids = {
            cell for row in table(run.folder / name) for key, cell in row.items() if key.startswith("person")
        }
        assert ids == {"'=1+1", "<script>,x", "'@cmd"}


@pytest.mark.parametrize("engine", ["phones", "arrays"])
def test_a_format_1_checkpoint_resumes(engine, tmp_path):
    stored = DATA / "format1"
    shutil.copytree(stored / f"unfinished-{engine}", tmp_path / "out")
    resumed = api.run(tmp_path / "out" / "scenario.toml", out=tmp_path / "out", resume=True)
    assert covers(outcome(resumed.summary), outcome(api.load_results(stored / "finished").summary))


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(api.InputError, match="upgrade"):
        api.load_results(tmp_path)
