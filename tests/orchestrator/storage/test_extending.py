"""More days for a finished run or comparison."""

import json
import shutil
from pathlib import Path

import pytest
from support import DATA, command, options, outcome, small_run, small_scenario

import riskmesh
from riskmesh.orchestrator.report import pages

STRATEGIES = {"policy.strategy": ["random", "mf"]}


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(pages, "all_figures", lambda _: {})


def lasting(days, **changes):
    return small_scenario(
        {"engine": "arrays", "policy.strategy": "mf", "output.tables": True}, {"days": days}, changes
    )


def contents(folder, pattern="*"):
    files = (path.relative_to(folder) for path in folder.rglob(pattern) if path.is_file())
    return {path: (folder / path).read_bytes() for path in files if ".riskmesh-" not in str(path)}


def failing_at(share):
    def progress(done):
        if done >= share:
            raise OSError("the disk is full")

    return progress


def test_an_extended_run_is_one_that_long_from_the_start(tmp_path):
    out, whole = tmp_path / "out", riskmesh.run(lasting(9), out=tmp_path / "whole")
    riskmesh.run(lasting(4), out=out)
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    for days in 12, 9:
        with pytest.raises(OSError, match="full"):
            riskmesh.run(lasting(days), out=out, resume=True, progress=failing_at(0.7))
        assert contents(out) == before
    longer = riskmesh.run(lasting(9), out=out, resume=True)
    assert outcome(longer.summary) == outcome(riskmesh.load_results(out).summary) == outcome(whole.summary)
    assert contents(out, "*.csv") == contents(whole.folder, "*.csv")
    assert {path.name for path in out.iterdir()} == {"notes.txt", *(it.name for it in whole.folder.iterdir())}
    assert longer.summary["digest"] in (out / "report.html").read_text(encoding="utf-8")
    assert riskmesh.run(lasting(9), out=out, resume=True, progress=failing_at(0)).folder == out


@pytest.mark.parametrize("name", ["daily.csv", "scenario.toml", "summary.json"])
def test_a_failure_while_the_files_change_places_is_mended_by_repeating(tmp_path, monkeypatch, name):
    riskmesh.run(lasting(3), out=tmp_path)
    replace = Path.replace

    def fail(path, target):
        if target == tmp_path / name:
            raise OSError("gone")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        with pytest.raises(OSError, match="gone"):
            riskmesh.run(lasting(5), out=tmp_path, resume=True)
    riskmesh.run(lasting(5), out=tmp_path, resume=True, progress=failing_at(0))
    assert riskmesh.load_results(tmp_path).daily == riskmesh.run(lasting(5)).daily


def test_only_days_may_grow_and_edited_results_stay(tmp_path):
    riskmesh.run(lasting(4), out=tmp_path)
    for scenario, message in (lasting(3), "another days"), (lasting(6, seed=9), "another seed"):
        with pytest.raises(riskmesh.InputError, match=message):
            riskmesh.run(scenario, out=tmp_path, resume=True)
    (tmp_path / "pairs.csv").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(riskmesh.InputError, match=r"pairs\.csv is damaged or has been changed"):
        riskmesh.run(lasting(6), out=tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_a_world_that_depends_on_its_length_is_not_extended(tmp_path, monkeypatch):
    from riskmesh.scenarios.worlds import registry

    class Peeking(registry.world_class("geometric")):
        def __init__(self, scenario):
            super().__init__(riskmesh.load(scenario, {"epidemic.patients_zero": scenario.days}))

    monkeypatch.setitem(registry.REGISTERED, "peeking", Peeking)
    riskmesh.run(lasting(3), {"world.kind": "peeking"}, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(riskmesh.InputError, match="parts from it on day 0"):
        riskmesh.run(lasting(9), {"world.kind": "peeking"}, out=tmp_path, resume=True)
    assert contents(tmp_path) == before
    assert not (tmp_path / ".riskmesh-longer").exists()


@pytest.mark.slow
def test_a_comparison_is_extended_whole_or_not_at_all(tmp_path):
    riskmesh.compare(lasting(4), vary=STRATEGIES, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(OSError, match="full"):
        riskmesh.compare(lasting(7), vary=STRATEGIES, out=tmp_path, progress=failing_at(0.8))
    assert contents(tmp_path) == before
    longer = riskmesh.compare(lasting(7), vary=STRATEGIES, seeds=2, out=tmp_path)
    whole = riskmesh.compare(lasting(7), vary=STRATEGIES, seeds=2)
    for found in longer, riskmesh.load_results(tmp_path):
        assert [outcome(run.summary) for run in found.runs] == [outcome(run.summary) for run in whole.runs]
        assert found.frame("tests").equals(whole.frame("tests"))
    assert not list(tmp_path.rglob(".riskmesh-longer"))


@pytest.mark.slow
def test_a_run_of_the_first_release_is_extended(tmp_path):
    out = shutil.copytree(DATA / "format1" / "finished", tmp_path / "out")
    old, scenario = riskmesh.load_results(out), riskmesh.load(out / "scenario.toml", {"days": 12})
    longer = riskmesh.run(scenario, out=out, resume=True)
    assert (longer.daily["I"][:10], longer.summary["days_run"]) == (old.daily["I"], 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words", [["run"], ["compare", "--seeds", "2", "--jobs", "2"]], ids=["run", "compare"]
)
def test_the_commands_extend_in_their_default_folder(tmp_path, words):
    for days, more in (3, []), (6, ["--resume"]):
        given = options({"policy.strategy": "random", "days": days})
        done = command(*words, "geometric", *given, "--json", *more, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    summary, whole = json.loads(done.stdout), small_run({"policy.strategy": "random", "days": 6}).summary
    assert summary.get("runs", [summary])[0]["digest"] == whole["digest"]
    assert "Extending" in done.stderr
    assert len(list((tmp_path / "results").iterdir())) == 1
