"""riskmesh replaces only what it wrote, and reuses only what had the same inputs."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest
from support import DATA, options, outcome, small_scenario
from test_commands import EXAMPLES, TABLES, riskmesh  # noqa: F401
from test_results import EVERY_DAY, stop_on, table

from riskmesh.orchestrator import api
from riskmesh.orchestrator._cli import app
from riskmesh.orchestrator._simulation import strategies
from riskmesh.orchestrator._storage import code, files, inputs, locks
from riskmesh.orchestrator._storage.record import RECORD, Folder, GrowingTable

STORED = DATA / "format1"
QUICK = {"policy.strategy": "random", "days": 5}
ONE = {"policy.strategy": ["random"]}
AS_STORED = {
    "world.people": 30,
    "days": 4,
    "engine": "arrays",
    "output.tables": True,
    "policy.start_day": 1,
    "policy.tests_per_day": 2,
}
HOST = [sys.executable, "-m", "riskmesh.orchestrator.porting.host"]
pytestmark = pytest.mark.filterwarnings("ignore:.*does nothing")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch, request):
    if "report" not in request.node.name:
        monkeypatch.setattr("riskmesh.orchestrator.report.pages.write_report", lambda *_: None)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def refused(folder, message, call, *arguments, **keywords):
    before = contents(folder)
    with pytest.raises(api.InputError, match=message):
        call(*arguments, **keywords)
    assert contents(folder) == before


@pytest.mark.parametrize("flags", [{}, {"resume": True}, {"force": True}])
def test_a_folder_of_ones_own_stays_whole(flags, tmp_path):
    own = put(tmp_path / "scenario.toml", 'days = 3\nworld.people = 30\npolicy.strategy = "none"\n')
    put(tmp_path / "phones.csv")
    weights = put(tmp_path / "checkpoint" / "weights.bin")
    refused(tmp_path, r"(phones\.csv|scenario\.toml) is in the way", api.run, own, out=tmp_path, **flags)
    (tmp_path / "phones.csv").unlink()
    text = own.read_text()
    assert api.run(own, {"output.checkpoint_seconds": 0}, out=tmp_path, resume=True).summary["days_run"] == 3
    assert (weights.read_text(), own.read_text()) == ("mine", text)


@pytest.mark.parametrize("flags", [{"resume": True}, {"force": True}])
@pytest.mark.parametrize(
    "name",
    "summary.json daily.csv pairs.csv tests.csv report.html figures figures/curves.png checkpoint "
    f"checkpoint/state.npz checkpoint/2-risks.csv scenario.toml {RECORD}".split(),
)
def test_a_file_in_the_way_is_named(name, flags, tmp_path):
    put(tmp_path / name)
    refused(tmp_path, name, api.run, small_scenario(QUICK, {"output.tables": True}), out=tmp_path, **flags)


def test_force_spares_what_was_added_edited_linked_or_read(tmp_path):
    out, scenario = tmp_path / "out", small_scenario(QUICK)
    api.run(scenario, {"output.tables": True}, out=out)
    mine = [put(out / name) for name in ("risks.csv", "figures/mine.png", ".daily.csv.partial", "runs/a/b")]
    read = {"world.kind": "recorded", "world.file": out / "contacts.csv", "world.columns": "day,i,j,_"}
    paths = inputs.sources_of(api.load(scenario, read), ()).paths
    refused(out, "one of the inputs", Folder(out, paths).require_free, ["contacts.csv"])
    api.run(scenario, {"world.options.table": str(out / "contacts.csv")}, out=out, force=True)
    assert [path.read_text() for path in mine] == ["mine"] * 4
    assert [(out / name).exists() for name in ("contacts.csv", "tests.csv")] == [True, False]
    daily = (out / "daily.csv").read_bytes()
    (out / "daily.csv").write_bytes(daily.replace(b"day,S", b"Day,S"))
    refused(out, r"daily\.csv is damaged or has been changed", api.run, scenario, out=out, force=True)
    (out / "daily.csv").unlink()
    (tmp_path / "kept.csv").write_bytes(daily)
    (out / "daily.csv").symlink_to(tmp_path / "kept.csv")
    refused(tmp_path, r"daily\.csv", api.run, scenario, out=out, force=True)


def test_compare_replaces_only_its_own_runs(tmp_path):
    scenario = small_scenario(QUICK)
    first = api.compare(scenario, vary=ONE, seeds=2, out=tmp_path)
    notes = put(first.runs[1].folder / "notes.txt")
    own = api.run(scenario, out=tmp_path / "runs" / "mine")
    api.compare(scenario, vary={"policy.strategy": ["none"]}, out=tmp_path, force=True)
    assert not first.runs[0].folder.exists()
    assert list(notes.parent.iterdir()) == [notes]
    assert api.load_results(own.folder) == own
    put(first.runs[0].folder / "pairs.csv")
    refused(tmp_path, r"pairs\.csv is in the way", api.compare, scenario, vary=ONE, out=tmp_path, force=True)


@pytest.mark.slow
def test_a_kill_at_any_write_leaves_a_folder_that_goes_on(tmp_path, monkeypatch):
    scenario = small_scenario(QUICK, EVERY_DAY, {"days": 3, "output.tables": True})
    whole, out, copies = api.run(scenario, out=tmp_path / "whole"), tmp_path / "out", []
    api.run(scenario, out=out)

    def copying(act):
        def call(*arguments, **keywords):
            copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
            return act(*arguments, **keywords)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copying(lambda _: None))
        patch.setattr(os, "unlink", copying(os.unlink))
        api.run(scenario, out=out, force=True)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    assert len(copies) > 50
    for number, copy in enumerate(copies):
        run = api.run(scenario, out=copy, **{"force" if number % 5 == 4 else "resume": True})
        assert outcome(run.summary) == outcome(whole.summary)
        assert {path.name for path in copy.iterdir()} == {path.name for path in whole.folder.iterdir()}
        for path in whole.folder.glob("*.csv"):
            assert (copy / path.name).read_bytes() == path.read_bytes()


def test_daily_rows_are_written_once_and_half_a_row_is_known(tmp_path, monkeypatch):
    written, csv_bytes = [], files.csv_bytes
    monkeypatch.setattr(files, "csv_bytes", lambda rows: written.append(csv_bytes(rows)) or written[-1])
    api.run(small_scenario(QUICK, {"days": 40}), out=tmp_path)
    assert b"".join(written[:40]) == (tmp_path / "daily.csv").read_bytes()
    growing, path = GrowingTable(Folder(tmp_path), "own.csv"), tmp_path / "own.csv"
    growing.write([{"a": 1}])
    growing.write([{"a": 1}, {"a": 234}])
    assert table(path) == [{"a": "1"}, {"a": "234"}]
    for text, ours in (b"a\r\n1\r\n23", True), (b"a\r\n1\r\n29", False):
        path.write_bytes(text)
        assert Folder(tmp_path).owns("own.csv") is ours


def test_a_changed_recording_is_not_taken_for_the_old(tmp_path):
    rows = "time,person_a,person_b,duration\n0,a,b,900\n90000,b,c,900\n"
    own, out = put(tmp_path / "own.csv", rows), tmp_path / "out"
    scenario = small_scenario(
        QUICK, {"world.kind": "recorded", "world.file": own, "epidemic.patients_zero": 1}
    )
    first = api.compare(scenario, vary=ONE, out=out)
    for more in "90000,c,d,900\n", "0,a,c,900\n":
        own.write_text(rows + more)
        refused(out, r"another .*version of .*own\.csv", api.compare, scenario, vary=ONE, out=out)
    own.write_text(rows)
    assert api.compare(scenario, vary=ONE, out=out).runs == first.runs


def test_a_run_with_no_record_of_its_files_is_checked_by_running_it(tmp_path):
    rows = "time,person_a,person_b,duration\n0,a,b,900\n90000,b,c,900\n"
    own, out = put(tmp_path / "own.csv", rows), tmp_path / "out"
    world = {"world.kind": "recorded", "world.file": own, "epidemic.patients_zero": 1}
    scenario = small_scenario(world, {"policy.strategy": "mf", "days": 5})
    first = api.run(scenario, out=out)
    (out / RECORD).unlink()
    own.write_text(rows + "0,a,c,900\n")
    refused(out, r"own\.csv", api.run, scenario, out=out, resume=True)
    own.write_text(rows)
    with pytest.warns(UserWarning, match="finished by an earlier riskmesh"):
        assert api.run(scenario, out=out, resume=True) == first


def test_files_in_options_and_behind_a_program_are_inputs(tmp_path):
    named = [put(tmp_path / name) for name in ("a.csv", "data/b.csv", "phone.js", "settings.ini")]
    host = put(tmp_path / "host.js", 'import { Phone } from "./phone.js";')
    scenario = small_scenario({"world.options.files": [str(named[0]), {"in": str(named[1].parent)}]})
    program = ["node-that-is-not-there", str(host), f"--settings={named[3]}"]
    entry = inputs.sources_of(scenario, program).entry(scenario)
    for path in named:
        path.write_text("other")
        assert inputs.changed_sources(entry, inputs.sources_of(scenario, program)) == [f"version of {path}"]
        path.write_text("mine")
    assert inputs.changed_sources(entry, inputs.sources_of(scenario, [*program, "-v"])) == [
        "--external command"
    ]


CELL = """
import functools, numpy as np
from riskmesh.orchestrator import api
WEIGHTS = {"near": np.array([0.5])}
@functools.cache
def helper(scale=2): return WEIGHTS["near"][0] / scale
class Base(api.Strategy):
    window = 3
    def speak(self, view): return helper()
class Own(Base):
    def score(self, view): return float(view.heard.sum()) + 1
api.register_strategy("own", Own)
"""


def test_a_strategy_from_a_notebook_is_known_by_its_code(tmp_path, monkeypatch):
    monkeypatch.setattr(strategies, "REGISTERED", {})
    exec(CELL, {"__name__": "__main__"})
    scenario = small_scenario({"policy.strategy": "own", "days": 4})
    first = api.run(scenario, out=tmp_path)
    for edit in ("0.5", "0.6"), ("=2", "=3"), ("+ 1", "- 1"), ("= 3", "= 4"), (".sum", ".max"):
        exec(CELL.replace(*edit), {"__name__": "__main__"})
        refused(tmp_path, "version of the strategy 'own'", api.run, scenario, out=tmp_path, resume=True)
    exec("# run again\n" + CELL, {"__name__": "__main__"})
    assert api.run(scenario, out=tmp_path, resume=True) == first


@pytest.mark.slow
def test_jobs_take_a_script_with_no_guard_and_its_own_strategy(tmp_path):
    call = "api.compare('demo', {'days': 9, 'world.people': 30}, vary={'policy.strategy': ['own']}, seeds=2"
    script = (
        f"{CELL}\nfor more in {{'jobs': 2}}, {{}}: print([r.summary['digest'] for r in {call}, **more).runs])"
    )
    words = [sys.executable, put(tmp_path / "script.py", script)]
    with_jobs, without = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    assert with_jobs == without


def test_an_edited_plugin_is_named(riskmesh, tmp_path):  # noqa: F811
    plugin = put(tmp_path / "own.py", CELL)
    words = "run", "geometric", *options(QUICK, {"policy.strategy": "own"}), "--plugin", plugin, "--resume"
    assert [riskmesh(*words)[0] for _ in range(2)] == [0, 0]
    plugin.write_text(CELL + "np.seterr()\n")
    status, _, errors = riskmesh(*words)
    assert (status, "version of the plugin own.py" in errors) == (2, True)


def test_riskmesh_itself_is_an_input(tmp_path, monkeypatch):
    scenario = small_scenario(QUICK)
    first = api.compare(scenario, vary=ONE, out=tmp_path)
    monkeypatch.setattr(code, "SOURCE", "edited")
    refused(tmp_path, "riskmesh's source code", api.compare, scenario, vary=ONE, out=tmp_path)
    monkeypatch.setattr(code, "VERSION", "99")
    with pytest.warns(UserWarning, match="1 finished ones are kept"):
        grown = api.compare(scenario, vary=ONE, seeds=2, out=tmp_path)
    assert list(grown.summary["from_other_versions"]) == [first.runs[0].folder.name]
    assert "from_other_versions" not in api.compare(scenario, vary=ONE, out=tmp_path, force=True).summary


def test_the_first_releases_comparison_grows_and_its_report_is_replaced(tmp_path):
    out, vary = shutil.copytree(STORED / "comparison", tmp_path / "out"), {"policy.strategy": ["none"]}
    old = api.load_results(out)
    refused(out, "another format", api.compare, "demo", AS_STORED | {"format": 2}, vary=vary, out=out)
    with pytest.warns(UserWarning, match="an earlier riskmesh"):
        grown = api.compare(api.load("demo", AS_STORED), vary=vary, seeds=2, out=out)
    assert (grown.runs[0], grown.runs[1].summary["scenario"]["format"]) == (old.runs[0], 1)


def test_the_first_releases_files_are_known_by_their_contents(tmp_path):
    out = shutil.copytree(STORED / "comparison", tmp_path / "out")
    api.run(small_scenario(QUICK), out=out, force=True)
    kept = {RECORD, "scenario.toml", "summary.json", "daily.csv", "pairs.csv", "phones.csv"}
    assert {path.name for path in out.iterdir()} == kept
    for name in "phones.csv", "scenario.toml":
        out = shutil.copytree(STORED / "finished", tmp_path / name)
        with (out / name).open("a") as file:
            file.write("# my note\n")
        refused(out, f"{name} is in the way", api.run, small_scenario(QUICK), out=out, force=True)


def test_a_scenario_that_states_no_format_resumes_in_the_stored_one(riskmesh, tmp_path):  # noqa: F811
    out = shutil.copytree(STORED / "unfinished-arrays", tmp_path / "out")
    own = put(tmp_path / "own.toml", (out / "scenario.toml").read_text().removeprefix("format = 1\n"))
    status, printed, errors = riskmesh("run", own, "--out", out, "--resume", "--json")
    assert (status, "begun by an earlier riskmesh" in errors, "Resuming from day" in errors) == (
        0,
        True,
        True,
    )
    assert json.loads(printed)["digest"] == api.load_results(STORED / "finished").summary["digest"]


@pytest.mark.parametrize("command", ["run", "compare"])
def test_a_refused_start_leaves_nothing_and_replaces_nothing(command, riskmesh, tmp_path):  # noqa: F811
    words = command, "geometric", *options({"days": 3})
    for where in (), ("--out", "deep/er"):
        assert riskmesh(*words, *where, "--external", "no-such-program")[0] == 2
        assert not contents(tmp_path)
    api.run(small_scenario(QUICK), out="out")
    before = contents(tmp_path)
    assert riskmesh(*words, "--out", "out", "--force", "--external", "no-such-program")[0] == 2
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_the_external_line_of_the_manual_runs(riskmesh, monkeypatch):  # noqa: F811
    lines = (EXAMPLES.parent / "docs" / "porting.md").read_text(encoding="utf-8").splitlines()
    words = shlex.split(
        next(line for line in lines if line.startswith("riskmesh run") and "--external" in line)
    )[1:]
    host = EXAMPLES / "typescript-phone" / "dist" / "host.js"
    words[words.index("--external") + 1] = shlex.join(
        ["node", str(host)] if host.is_file() and shutil.which("node") else HOST
    )
    status, printed, _ = riskmesh(*words, "--set", "days=9", "--json")
    assert (status, json.loads(printed)["phones"]) == (0, 50)


def test_one_writer_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    stop_on(small_scenario(QUICK, EVERY_DAY), tmp_path, 3)
    with locks.locked(tmp_path):
        for call in api.run, api.compare:
            refused(tmp_path, "another riskmesh", call, small_scenario(QUICK), out=tmp_path, force=True)
    with locks.new_folder("a") as one, locks.new_folder("a") as other:
        assert one != other


def test_a_report_does_not_replace_a_figure_of_ones_own(tmp_path):
    out = shutil.copytree(STORED / "comparison", tmp_path / "out")
    put(out / "figures" / "curves.png")
    refused(out, r"curves\.png is in the way", app.report, out)


def test_infer_replaces_only_a_ranking_that_it_wrote(riskmesh, tmp_path):  # noqa: F811
    tests, notes = shutil.copy(EXAMPLES / "tests.csv", tmp_path), put(tmp_path / "notes.csv")
    words = "infer", *TABLES[:3], tests, "--set", "policy.strategy=mf", "--force", "--out"
    assert [riskmesh(*words, "ranking.csv")[0] for _ in range(2)] == [0, 0]
    (tmp_path / "ranking.csv").write_bytes((tmp_path / "ranking.csv").read_bytes().replace(b"007", b"008"))
    before = contents(tmp_path)
    for path, why in (tests, "one of the inputs"), (notes, "no record"), ("ranking.csv", "changed"):
        status, _, errors = riskmesh(*words, path)
        assert (status, why in errors) == (2, True)
    assert contents(tmp_path) == before


def test_infer_takes_columns(riskmesh, tmp_path):  # noqa: F811
    contacts = put(tmp_path / "own.txt", "A B 0\nB C 86400\n")
    tests = put(tmp_path / "tests.csv", "id,day,result\nA,1,positive\n")
    words = "infer", "--contacts", contacts, "--tests", tests, "--set", "policy.strategy=mf", "--json"
    ranking = json.loads(riskmesh(*words, "--columns", "i,j,t")[1])["ranking"]
    assert {row["id"] for row in ranking} == {"A", "B", "C"}


def test_a_setting_that_does_nothing_is_named(riskmesh):  # noqa: F811
    idle = {"world.degree": 4, "days": 3}
    for words in (
        ("run", "geometric"),
        ("compare", "geometric", "--vary", "days=2"),
        ("follow", "geometric", 0),
    ):
        assert "Warning: world.degree does nothing" in riskmesh(*words, *options(idle))[2]
    for call in api.run, api.compare:
        with pytest.warns(UserWarning, match=r"^world\.degree does nothing"):
            call(small_scenario(), QUICK | idle)
