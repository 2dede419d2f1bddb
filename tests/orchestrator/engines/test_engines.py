"""Phones, arrays and MPI ranks must agree to the byte."""

import importlib.util
import json
import os
import sys
import weakref
from pathlib import Path

import pytest
from support import FORMS, command, options, outcome, small_run, small_scenario

from riskmesh.device.phone import Phone
from riskmesh.orchestrator import api
from riskmesh.orchestrator._runs import capacity
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines import arrays

SETTINGS = {
    "plain": {},
    "faults": {
        "network.loss": 0.3,
        "network.switched_off": 0.1,
        "network.liars": 0.1,
        "network.missed_encounters": 0.2,
        "fn.messages": "lean",
    },
    "partial": {
        "policy.adoption": 0.7,
        "network.signal_noise_db": 5,
        "policy.result_delay": 1,
        "fn.epsilon": 1,
    },
    "mailbox": {"network.delivery": "mailbox", "privacy.thresholds": True, "network.packet_bytes": 27},
    "proximity": {"network.delivery": "proximity", "network.loss": 0.1, "epidemic.course": "gamma"},
    "private": {
        "privacy.cover_traffic": True,
        "privacy.cover_links": 20,
        "privacy.recognition": False,
        "days": 9,
    },
    "town": {"world.kind": "town", "world.people": 60, "policy.household_quarantine": True, "days": 9},
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("form", FORMS)
def test_arrays_agree_with_phones(form, setting):
    phones, arrays = (
        small_run(FORMS[form], SETTINGS[setting], {"engine": engine}) for engine in ("phones", "arrays")
    )
    assert (phones.summary["engine"], arrays.summary["engine"]) == ("phones", "arrays")
    assert phones.summary["bytes_per_phone_day"]["handshake"] > 0
    assert outcome(phones.summary) == outcome(arrays.summary)
    assert phones.daily | {"residual": 0} == arrays.daily | {"residual": 0}


@pytest.mark.parametrize("form", ["compact", "lean"])
def test_threads_change_nothing(form, monkeypatch):
    summaries = []
    for threads in "1", "3":
        monkeypatch.setenv("RISKMESH_THREADS", threads)
        changes = {"engine": "arrays", "world.people": 5000, "days": 8, "epidemic.patients_zero": 100}
        summaries.append(outcome(small_run(FORMS[form], changes, {"network.acknowledge": True}).summary))
    assert summaries[0] == summaries[1]


@pytest.mark.parametrize("key", ["delay", "reordering", "replay", "corruption", "restarts"])
def test_arrays_refuse_by_name_what_they_cannot_do(key):
    with pytest.raises(api.InputError, match=rf"network\.{key}"):
        small_run({"engine": "arrays", f"network.{key}": 0.1})


async def test_cycles_that_phones_leave_behind_are_collected(monkeypatch):
    made, assess = [], Phone.assess

    class Cycle:
        def __init__(self):
            self.parts = [[self] for _ in range(500)]

    monkeypatch.setattr(Phone, "assess", lambda phone: made.append(weakref.ref(Cycle())) or assess(phone))
    simulation = Simulation(small_scenario({"policy.start_day": 0}))
    async with simulation.running():
        for _ in range(2):
            await simulation.step()
        assert [cycle() is None for cycle in made] == [True] * 40 + [False] * 40


def test_a_scenario_too_big_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 8 * 10**9)
    with pytest.raises(api.InputError, match=r"needs about [\d,.]+ GB.*lower world\.people to about.*arrays"):
        api.run("geometric", {"world.people": 50_000_000})


@pytest.fixture
def mpiexec():
    launcher = Path(sys.executable).with_name("mpiexec")
    if not (importlib.util.find_spec("mpi4py") and launcher.exists()):
        assert not os.environ.get("RISKMESH_REQUIRE_MPI")
        pytest.skip("the mpi extra is not installed")
    return lambda ranks: [launcher, "-launcher", "fork", "-hosts", "127.0.0.1", "-n", str(ranks)]


EVERY_FAULT = {
    f"network.{key}": 0.1 for key in ("loss", "delay", "reordering", "replay", "corruption", "restarts")
}


@pytest.mark.parametrize(
    ("ranks", "changes"),
    [
        (2, FORMS["compact"]),
        (2, FORMS["tracing"] | {"network.delivery": "mailbox"}),
        (3, FORMS["mf"] | {"days": 7}),
        (2, FORMS["lean"] | EVERY_FAULT | {"network.switched_off": 0.1}),
    ],
)
@pytest.mark.slow
def test_ranks_agree_with_one_process(ranks, changes, mpiexec, tmp_path):
    done = command(
        "run", "geometric", *options(changes), "--out", "out", "--json", cwd=tmp_path, launcher=mpiexec(ranks)
    )
    assert done.returncode == 0, done.stderr
    alone = api.run(tmp_path / "out" / "scenario.toml", out=tmp_path / "alone")
    assert outcome(json.loads(done.stdout)) == outcome(alone.summary)
    for name in "daily.csv", "pairs.csv", "phones.csv":
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()


@pytest.mark.slow
def test_ranks_stop_together_and_resume_on_another_number(mpiexec, tmp_path):
    (tmp_path / "stops.py").write_text(
        "import signal\n"
        "from riskmesh.orchestrator.engines import phones\n"
        "phones._SAVED_AT_ONCE, start_day = 20, phones.PhonesEngine.start_day\n"
        "def stopping(self, off):\n"
        "    if (self.today, self.setup.ranks.rank) == (7, 1): signal.raise_signal(signal.SIGINT)\n"
        "    return start_day(self, off)\n"
        "phones.PhonesEngine.start_day = stopping\n"
    )
    changes = FORMS["lean"] | EVERY_FAULT | {"policy.adoption": 0.8, "network.save_every_days": 3}
    words = "run", "geometric", *options(changes), "--out", "out"
    stopped = command(*words, "--plugin", "stops.py", cwd=tmp_path, launcher=mpiexec(2))
    assert (stopped.returncode != 0, "--resume" in stopped.stderr) == (True, True)
    notes = []
    resumed = run_scenario(
        small_scenario(changes), RunOptions(tmp_path / "out", resume=True, report=False, on_note=notes.append)
    )
    assert notes == ["Resuming from day 8."]
    assert outcome(resumed.summary) == outcome(small_run(changes).summary)


@pytest.mark.slow
def test_compare_gives_the_same_runs_on_ranks_and_jobs(mpiexec, tmp_path):
    words = (
        "compare",
        "geometric",
        *options(),
        "--vary",
        "policy.strategy=random,tracing",
        "--seeds",
        2,
        "--json",
    )
    on_ranks, on_jobs = (
        command(*words, cwd=tmp_path, launcher=mpiexec(2)),
        command(*words, "--jobs", 2, cwd=tmp_path),
    )
    expected = [
        small_run({"policy.strategy": strategy, "seed": seed}).summary["digest"]
        for strategy in ("random", "tracing")
        for seed in (1, 2)
    ]
    for done in on_ranks, on_jobs:
        assert [run["digest"] for run in json.loads(done.stdout)["runs"]] == expected


@pytest.mark.slow
def test_bad_input_is_reported_once_by_a_job(mpiexec, tmp_path):
    done = command("run", "demo", "--set", "dayz=3", cwd=tmp_path, launcher=mpiexec(2))
    assert (done.returncode, done.stderr.count("unknown key dayz")) == (2, 1)


@pytest.mark.slow
def test_a_rank_that_fails_ends_the_job(mpiexec, tmp_path):
    (tmp_path / "fails.py").write_text(
        "import os\n"
        "from riskmesh.orchestrator import api\n"
        "class Fails(api.Strategy):\n"
        "    def speak(self, view): return 0\n"
        "    def score(self, view): return 1 / (os.environ['PMI_RANK'] != '1')\n"
        "api.register_strategy('fails', Fails)\n"
    )
    words = "run", "geometric", *options({"policy.strategy": "fails"}), "--plugin", "fails.py"
    done = command(*words, cwd=tmp_path, launcher=mpiexec(2))
    assert done.returncode != 0
    assert "rank 1 of 2" in done.stderr
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("form", ["compact", "lean"])
def test_arrays_meter_the_same_pairs_as_phones_when_only_some_are_followed(form, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK", 16)
    monkeypatch.setenv("RISKMESH_THREADS", "1")
    changes = FORMS[form], {"output.pair_people": 14, "privacy.recognition": form == "lean", "days": 9}
    on_phones, on_arrays = (
        small_run(*changes, {"engine": engine}).summary for engine in ("phones", "arrays")
    )
    assert on_phones["bytes_per_pair_day"]["payload"] > 0
    assert outcome(on_phones) == outcome(on_arrays)
