"""The command line as a user meets it."""

import json
import subprocess
import sys

import pytest
from support import ROOT, options

from riskmesh.orchestrator import api
from riskmesh.orchestrator._cli import app
from riskmesh.orchestrator._simulation import strategies
from riskmesh.scenarios import loading
from riskmesh.scenarios.worlds import registry

EXAMPLES = ROOT / "examples"
TABLES = "--contacts", EXAMPLES / "contacts.csv", "--tests", EXAMPLES / "tests.csv"
CASE = {
    "kind": "mf",
    "people": 3,
    "today": 2,
    "tau": 1,
    "window": 2,
    "mu": 0.1,
    "contacts": [],
    "observations": [],
}


@pytest.fixture
def riskmesh(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(strategies, "REGISTERED", {})
    monkeypatch.setattr(registry, "REGISTERED", {})
    monkeypatch.setattr("riskmesh.orchestrator.plugins._files", [])

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["riskmesh", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            app.main()
        return (stop.value.code, *capsys.readouterr())

    return call


def test_help_loads_nothing_heavy():
    code = "import sys, riskmesh.orchestrator.cli; print({'numpy', 'pydantic', 'trio'} & {*sys.modules})"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )


def test_run_prints_the_summary_and_never_overwrites(riskmesh, tmp_path):
    code, out, _ = riskmesh("run", "geometric", *options(), "--json")
    folder = tmp_path / "results" / "geometric"
    assert (code, json.loads(out)) == (0, json.loads((folder / "summary.json").read_text()))
    assert {"scenario.toml", "daily.csv", "pairs.csv", "report.html"} <= {
        path.name for path in folder.iterdir()
    }
    assert "Ever infected" in riskmesh("run", "geometric", *options())[1]
    assert (tmp_path / "results" / "geometric-2" / "summary.json").exists()
    assert riskmesh("run", "geometric", *options(), "--out", folder)[0] == 2
    (folder / "report.html").unlink()
    assert riskmesh("report", folder)[0] == 0
    assert (folder / "report.html").exists()


def test_compare_varies_the_strategy_unless_told_otherwise(riskmesh):
    def varied(*words):
        runs = json.loads(
            riskmesh("compare", "geometric", *options({"engine": "arrays"}), *words, "--json")[1]
        )["runs"]
        return [
            (
                run["scenario"]["policy"]["strategy"],
                run["scenario"]["network"]["loss"],
                run["scenario"]["seed"],
            )
            for run in runs
        ]

    assert [name for name, _, _ in varied()] == ["none", "random", "tracing", "mf", "bp"]
    assert varied("--vary", "network.loss=0,0.3") == [("bp", 0, 1), ("bp", 0.3, 1)]
    assert varied("--set", "policy.strategy=mf", "--set", "seed=7", "--seeds", 2) == [
        ("mf", 0, 7),
        ("mf", 0, 8),
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run demo --set policy.test_per_day=3", "did you mean policy.tests_per_day?"),
        ("run demo --set strategy=mf", "did you mean policy.strategy?"),
        ("run demo --set polcy.adoption=1", "did you mean policy.adoption?"),
        (
            "run demo --set policy.adoption=1.5",
            "policy.adoption is 1.5; it should be less than or equal to 1",
        ),
        ("run demo --set network.loss=nan", "network.loss is nan"),
        ("run demo --set days=many", "days is 'many'"),
        ("run demo --set mf.recovery=fast", "'auto'"),
        ("run demo --set policy.strategy=tracin", "did you mean tracing?"),
        ("run demo --set world.kind=tonw", "did you mean town?"),
        ("run demo --set world=3", "world must be a table"),
        ("run demo --set days.x=3", "days is a value"),
        ("run demo --set days", "KEY=VALUE"),
        ("run demo --set epidemic.patients_zero=5000", "only 1000 people"),
        ("run demo --set world.kind=recorded --set world.file=gone.csv", "gone.csv"),
        ("run demo --set world.file=own.csv", "set world.kind"),
        ("run demo --set external.share=0.5", "--external"),
        ("run demo --plugin gone.py", "gone.py"),
        ("run demo --shrink 0", "--shrink"),
        ("run demo --out broken.toml", "is a file"),
        ("run dmeo", "did you mean demo?"),
        ("run broken.toml", "line 2"),
        ("run empty.toml", "sets no key"),
        ("run .", "cannot read"),
        ("compare demo --vary network.loss=0,2", "network.loss is 2"),
        ("compare demo --vary policy.strategy=mf,bpp", "did you mean bp?"),
        ("compare demo --vary policy.strategy=", "KEY=A,B"),
        ("compare demo --seeds 0", "--seeds"),
        ("infer", "either a case file"),
        ("infer broken.toml", "not valid JSON"),
        ("infer case.json --engine abacus", "'phones' or 'arrays'"),
        ("infer case.json --set bp.window=3", "does not apply"),
        ("inspect gone.csv", "gone.csv"),
        ("scenarios twon", "did you mean town?"),
        ("report .", "holds no results"),
        ("follow demo 1000", "no person '1000'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(words, message, riskmesh, tmp_path):
    (tmp_path / "broken.toml").write_text("seed = 1\ndays = = 3\n")
    (tmp_path / "empty.toml").touch()
    (tmp_path / "case.json").write_text(json.dumps(CASE))
    code, out, errors = riskmesh(*words.split())
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "sir"}, '"kind"'),
        ({"mu": 2}, "mu: "),
        ({"contacts": [[0, 3, 0, 0.1]]}, r"contacts\[0\]: person 3"),
        ({"contacts": [[0, 1, 0]]}, r"contacts\[0\]\[3\]"),
        ({"contacts": [[0, 1.5, 0, 0.1]]}, r"contacts\[0\]\[1\]"),
        ({"contacts": [[1, 1, 0, 0.1]]}, "meets themselves"),
        ({"observations": [[0, 5, "I"]]}, "day 5 is after"),
    ],
)
def test_a_bad_case_names_the_entry(change, message, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(CASE | change))
    with pytest.raises(api.InputError, match=message):
        api.infer_case(tmp_path / "case.json")


def test_a_case_written_from_a_float_array_loads(tmp_path):
    rows = {"contacts": [[0.0, 1.0, 1.0, 0.25]], "observations": [[0.0, 1.0, "I"]]}
    (tmp_path / "case.json").write_text(json.dumps(CASE | rows))
    assert api.infer_case(tmp_path / "case.json")["risk"] == pytest.approx([0.9, 0.25, 0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_loads(encoding, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "own.csv").touch()
    text = 'name = "Zoë’s café"\r\n[world]\r\nkind = "recorded"\r\nfile = \'data\\own.csv\'\r\n'  # noqa: RUF001
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    scenario = api.load(tmp_path / "own.toml")
    assert (scenario.name, scenario.world.file) == (
        text.split('"')[1],
        str(tmp_path.resolve() / "data" / "own.csv"),
    )


@pytest.mark.parametrize("name", loading.bundled_names())
def test_a_bundled_scenario_can_be_printed_edited_and_run(name, riskmesh, tmp_path):
    (tmp_path / f"{name}.toml").write_text(riskmesh("scenarios", name)[1])
    scenario = api.load(tmp_path / f"{name}.toml")
    assert scenario == api.load(name)
    small = api.load(scenario, {"days": 12}, shrink=scenario.world.people / 100)
    last = {key: values[-1] for key, values in small.vary.items()}
    assert api.run(small, last | {"engine": "arrays"}).summary["people"] == 100


def test_shrinking_keeps_proportions():
    small = api.load("paper-fig2", shrink=10)
    assert (small.world.people, small.epidemic.patients_zero) == (50_000, 5)
    assert small.vary["policy.tests_per_day"] == [62, 125, 250, 500]


@pytest.mark.parametrize("strategy", ["bp", "mf", "fn", "tracing"])
def test_own_tables_give_a_ranking_under_own_ids(strategy, riskmesh, tmp_path):
    words = "infer", *TABLES, "--set", f"policy.strategy={strategy}"
    answer = json.loads(riskmesh(*words, "--json", "--out", "ranking.csv")[1])
    untested = [row["id"] for row in answer["ranking"] if not row["last_test"]]
    assert (untested[0], answer["date"]) == ("A12", "2024-03-16")
    on_phones = json.loads(riskmesh(*words, "--json", "--engine", "phones")[1])
    assert (answer["engine"], on_phones) == ("arrays", answer | {"engine": "phones"})
    assert "007" in riskmesh(*words)[1]
    assert riskmesh(*words, "--out", "ranking.csv")[0] == 2
    assert (tmp_path / "ranking.csv").read_text().startswith("rank,id,risk,score,last_test")


def test_inspect_counts_a_table(riskmesh):
    counts = json.loads(riskmesh("inspect", EXAMPLES / "contacts.csv", "--json")[1])
    assert [counts[key] for key in ("people", "pairs", "pair_days", "contact_seconds")] == [6, 5, 7, 15_300]
    assert "15,300" in riskmesh("inspect", EXAMPLES / "contacts.csv")[1]


def test_follow_decodes_a_pair(riskmesh):
    world = {
        "world.kind": "regular",
        "world.people": 3,
        "world.degree": 2,
        "days": 3,
        "policy.tests_per_day": 0,
    }
    frames = json.loads(riskmesh("follow", "geometric", 0, 2, *options(world), "--json")[1])["frames"]
    messages = [frame for frame in frames if frame["round"] is not None]
    assert {frame["from"] + frame["to"] for frame in frames} == {"02", "20"}
    assert [(frame["content"]["days"], frame["payload"], frame["sealed"]) for frame in messages] == [
        ([0, 1], 39, 75)
    ] * 6
    assert "day 2 round 0: 0 -> 2" in riskmesh("follow", "geometric", 0, *options(world))[1]


@pytest.mark.slow
def test_the_example_strategy_and_world_run_from_outside(riskmesh):
    plugins = "--plugin", EXAMPLES / "second_degree.py", "--plugin", EXAMPLES / "classrooms.py"
    school = {
        "world.kind": "classrooms",
        "world.people": 200,
        "world.options.size": 10,
        "epidemic.transmission": 0.2,
    }
    words = "compare", "geometric", *plugins, *options(school, {"policy.tests_per_day": 5}), "--json"
    random, own = json.loads(
        riskmesh(*words, "--vary", "policy.strategy=random,second-degree", "--jobs", 2)[1]
    )["runs"]
    assert own["messages"]["delivered"] > 0 == own["messages"]["rejected"]
    assert own["ranked_positives"] > random["ranked_positives"]
    assert own["ever_infected"] <= 30
    code, _, errors = riskmesh(*words, "--set", "engine=arrays", "--set", "policy.strategy=second-degree")
    assert (code, "does not support policy.strategy" in errors) == (2, True)
