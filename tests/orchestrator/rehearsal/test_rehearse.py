import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from support import COMMAND, ROOT, command, options, small_run, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._cli.stack import rehearse
from riskmesh.orchestrator._rehearsal.kills import Kills
from riskmesh.orchestrator._rehearsal.staging import staged
from riskmesh.scenarios.errors import InputError

TINY = {
    "world.people": 10,
    "days": 7,
    "epidemic.symptom_delay": 1,
    "epidemic.transmission": 0.15,
    "policy.tests_per_day": 1,
    "bp.window": 3,
    "bp.messages": "lean",
    "network.delivery": "mailbox",
    "network.polls_per_day": 2,
}
FIELD = {
    "protocol.proofs": True,
    "policy.adoption": 0.9,
    "network.liars": 0.2,
    "network.switched_off": 0.15,
    "network.missed_encounters": 0.1,
    "network.signal_noise_db": 3,
}


@pytest.fixture
def extra():
    for package in rehearse._PACKAGES:
        pytest.importorskip(package, reason="needs the extra `rehearse`")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where state folders go. Afterwards it must be empty, and no process may have it in its environment."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    until(lambda: not started_under(folder) and not any(folder.glob("riskmesh-rehearsal-*")))


def started_under(folder):
    found = psutil.process_iter(["environ"])
    return [
        p for p in found if (p.info["environ"] or {}).get("TMPDIR") == str(folder) and p.pid != os.getpid()
    ]


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("it never happened")


def rehearsed(tmp_path, *words):
    done = command("rehearse", "geometric", "--json", "--out", "out", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    run = api.load_results(tmp_path / "out")
    assert json.loads(done.stdout) == run.summary
    return run


def assert_same_epidemic(real, simulated):
    """The digest holds the choices made; the calibration holds the risks behind them, to the bit."""
    assert simulated.summary["messages"]["delivered"] > 0 < simulated.summary["ranked_tests"]
    for key in "digest", "calibration":
        assert real.summary[key] == simulated.summary[key]
    for party in "relay", "mailbox":
        assert real.summary["privacy"][party] == simulated.summary["privacy"][party]
    for column in "auc", "residual", "messages", "sealed":
        assert real.daily[column] == simulated.daily[column]


def test_the_mailbox_is_set_with_a_note():
    notes = []
    played = staged(small_scenario({"engine": "arrays"}), [], notes.append)
    assert (played.network.delivery, played.engine, len(notes)) == ("mailbox", "phones", 2)
    assert staged(played, ["engine", "network.delivery"], notes.append) == played
    assert len(notes) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network.loss": 0.1, "network.replay": 0.1}, "--set network.loss=0 --set network.replay=0"),
        ({"network.delivery": "bus"}, 'needs "mailbox"'),
        ({"engine": "arrays"}, 'needs "phones"'),
        ({"format": 1}, "protocol.version=2"),
        ({"network.restarts": 0.1, "network.save_every_days": 2}, "save_every_days = 1"),
    ],
)
def test_what_a_real_stack_cannot_do_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        staged(small_scenario(changes), changes, print)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"world.people": 300}, "has 300"),
        ({"policy.adoption": 0}, "has 0"),
        ({"policy.strategy": "random"}, "uses no phones"),
    ],
)
def test_a_rehearsal_needs_some_phones_and_not_too_many(extra, changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        rehearse.command("geometric", options(changes)[1::2], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "bumble", None)
    with pytest.raises(InputError, match=r"needs bumble.*riskmesh\[rehearse\]"):
        rehearse.command("geometric")


def test_a_folder_in_use_is_not_taken_for_state(extra, tmp_path):
    (tmp_path / "mine").touch()
    with pytest.raises(InputError, match="--keep"):
        rehearse.command("geometric", keep=tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_every_kill_falls_once(seed):
    kills, taken = Kills(30, ["phone", "mailbox", "relay"], range(2, 5), 2, seed), []
    for day in range(5):
        for step in "start_day", "post", "poll", "post", "poll", "assess", "meet", "part":
            taken += kills.take(day, step)
    assert sorted(kill.victim for kill in taken) == ["mailbox"] * 30 + ["phone"] * 30 + ["relay"] * 30
    assert {kill.step for kill in taken} == {"start_day", "post", "poll", "assess", "meet"}


@pytest.mark.slow
def test_field_conditions_and_kills_give_the_simulators_risks(extra, scratch, tmp_path):
    real = rehearsed(tmp_path, *options(TINY, FIELD), "--kills", "6")
    assert_same_epidemic(real, small_run(TINY, FIELD))
    rehearsal = real.summary["rehearsal"]
    assert rehearsal["kills"] == {"phone": 6, "mailbox": 6, "relay": 6}
    assert rehearsal["processes"] == real.summary["phones"] + 4
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.slow
def test_the_simulators_bytes_are_within_a_tenth_of_those_counted(extra, scratch, tmp_path):
    changes = {"privacy.cover_traffic": True, "privacy.cover_links": 16}
    changes |= {"network.relay": False, "network.packet_bytes": 27}
    real, simulated = (
        rehearsed(tmp_path, *options(TINY, changes), "--keep", "state"),
        small_run(TINY, changes),
    )
    assert_same_epidemic(real, simulated)
    assert real.summary["messages"] == simulated.summary["messages"]
    for key in "bytes_per_phone_day", "bytes_per_pair_day":
        assert simulated.summary[key]["bluetooth"] == pytest.approx(real.summary[key]["bluetooth"], rel=1e-9)
        assert simulated.summary[key]["internet"] == pytest.approx(real.summary[key]["internet"], rel=0.1)
    assert len({path.read_bytes() for path in tmp_path.glob("state/phones/*/state.msgpack")}) == 10


@pytest.mark.slow
def test_a_ports_phones_take_part_and_survive_kills(extra, scratch, tmp_path):
    changes = {"world.people": 5, "days": 5, "network.restarts": 0.1}
    port = shlex.join([sys.executable, "-m", "riskmesh.orchestrator.porting.host"])
    words = options(TINY, changes, {"external.share": 0.4})
    real = rehearsed(tmp_path, *words, "--external", port, "--kills", "1")
    assert_same_epidemic(real, small_run(TINY, changes))
    assert real.summary["rehearsal"]["processes"] == 5 + 4 + 2


@pytest.mark.slow
def test_a_python_strategy_reaches_the_phones(extra, scratch, tmp_path):
    words = [
        *options(TINY, {"policy.strategy": "second-degree"}),
        "--plugin",
        ROOT / "examples/second_degree.py",
    ]
    simulated = json.loads(command("run", "geometric", "--json", *words, cwd=tmp_path).stdout)
    real = rehearsed(tmp_path, *words).summary
    assert (real["digest"], real["messages"]) == (simulated["digest"], simulated["messages"])
    assert real["messages"]["delivered"]
    assert simulated["bytes_per_phone_day"] == pytest.approx(real["bytes_per_phone_day"], rel=0.1)


@contextmanager
def under_way(tmp_path, days):
    """The command, its keeper, and the keeper's forks: mailbox, relay, radio and phones."""
    words = [*COMMAND, "rehearse", "geometric", "--out", "out", *options(TINY, {"days": days})]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits ignoring it
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            until(lambda: (tmp_path / "out" / "daily.csv").exists() or process.poll() is not None)
            (keeper,) = psutil.Process(process.pid).children()
            yield (
                process,
                keeper,
                sorted(keeper.children(), key=lambda child: (child.create_time(), child.pid)),
            )
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "status", "words"),
    [("interrupt", 130, "Interrupted"), ("kill", -9, ""), ("radio", 1, "the radio has"), ("both", -9, "")],
)
def test_nothing_is_left_running(extra, scratch, tmp_path, ending, status, words):
    with under_way(tmp_path, 3000) as (process, keeper, forks):
        assert len(started_under(scratch)) == 15
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
        for victim in {"kill": [process], "radio": [forks[2]], "both": [keeper, process]}.get(ending, []):
            victim.kill()
        said = process.communicate(timeout=120)[1]
    assert (process.returncode, words in said, "Traceback" in said) == (status, True, False), said
    if ending == "both":  # nobody is left to remove the state
        until(lambda: not started_under(scratch))
        shutil.rmtree(*scratch.glob("riskmesh-rehearsal-*"))


@pytest.mark.slow
def test_what_is_killed_from_outside_is_started_again(extra, scratch, tmp_path):
    with under_way(tmp_path, 7) as (process, _, forks):
        for victim in forks[0], forks[1], forks[-1]:
            victim.kill()
        said = process.communicate(timeout=240)[1]
    assert process.returncode == 0, said
    real = api.load_results(tmp_path / "out")
    assert real.summary["rehearsal"]["kills"] == {"phone": 1, "mailbox": 1, "relay": 1}
    assert said.count("is started again") == 3
    if "may have lost" not in said:
        assert_same_epidemic(real, small_run(TINY))
