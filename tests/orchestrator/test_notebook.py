"""Frames, displays and progress."""

import csv
import json
import sys

import polars as pl
import pytest
from support import ROOT, small_scenario

import riskmesh

NOTEBOOK = ROOT / "examples" / "first_questions.ipynb"
QUICK = {"engine": "arrays", "days": 6, "policy.strategy": "mf"}


@pytest.fixture(scope="module")
def comparison():
    vary = {"policy.strategy": ["random", "mf"], "bp.seed_probability": ["auto", 0.1]}
    return riskmesh.compare(small_scenario(QUICK, {"name": "<b>$x$"}), vary=vary, seeds=2)


def test_a_comparisons_frames_have_a_column_for_each_varied_key(comparison):
    runs, daily, groups = map(comparison.frame, ("runs", "daily", "groups"))
    assert runs.columns[:3] == daily.columns[:3] == ["policy.strategy", "bp.seed_probability", "seed"]
    assert runs.row(6)[:3] == ("mf", "0.1", 1)
    assert runs["ever_infected"].to_list() == [run.summary["ever_infected"] for run in comparison.runs]
    assert daily["I"].to_list() == [count for run in comparison.runs for count in run.daily["I"]]
    assert daily["auc"].dtype == pl.Float64
    assert groups["ever_infected.mean"][3] == runs["ever_infected"][6:].mean()


def test_pandas_needs_no_pyarrow(comparison, monkeypatch):
    pd = pytest.importorskip("pandas")
    if "pyarrow" not in sys.modules:
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    frame = comparison.frame("daily", "pandas")
    assert isinstance(frame, pd.DataFrame)
    assert frame["policy.strategy"].tolist() == ["random"] * 24 + ["mf"] * 24
    assert frame["auc"].isna().sum() == comparison.frame("daily")["auc"].null_count() > 0


def test_what_is_missing_is_named(comparison, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for arguments, remedy in [
        (("dayly",), "did you mean daily"),
        (("tests",), "output.tables = true"),
        (("daily", "pandas"), "pandas is not installed"),
        (("daily", "arrow"), '"polars" or "pandas"'),
    ]:
        with pytest.raises(riskmesh.InputError, match=remedy):
            comparison.frame(*arguments)


def test_ids_stay_text_and_a_run_in_memory_has_the_tables_of_a_stored_one(tmp_path, monkeypatch):
    ids, file = ["007", "=1+1", "1e3", "Zoë"], tmp_path / "met.csv"
    with file.open("w", encoding="utf-8", newline="") as table:
        rows = ((day, ids[0], other, 900) for day in range(6) for other in ids[1:])
        csv.writer(table).writerows([("day", "person_a", "person_b", "duration"), *rows])
    recorded = {"world.kind": "recorded", "world.file": str(file), "epidemic.patients_zero": 1}
    scenario = small_scenario(QUICK, recorded, {"output.tables": True, "policy.tests_per_day": 1})
    monkeypatch.chdir(tmp_path)
    held = riskmesh.run(scenario)
    assert (held.folder, list(tmp_path.iterdir())) == (None, [file])
    riskmesh.compare(scenario, vary={"policy.strategy": ["mf"]}, out="out")
    (stored,) = riskmesh.load_results("out").runs
    for name in "contacts", "tests", "risks", "pairs", "phones":
        assert held.frame(name).equals(stored.frame(name))
    assert set(held.frame("risks")["person"]) == set(ids)
    assert len(held.frame("tests")) == held.summary["tests"] > 0


def test_displays_are_short_and_keep_text_as_text(comparison):
    run = comparison.runs[-1]
    assert repr(run) == f"<Run '<b>$x$': mf, {run.summary['ever_infected']} of 40 infected in 6 days>"
    assert repr(comparison) == "<Comparison '<b>$x$': 8 runs over policy.strategy, bp.seed_probability>"
    for shown in run, comparison:
        assert "&lt;b&gt;$x$" in shown._repr_html_()
        assert "Ever infected" in shown._repr_html_()


def test_progress_goes_to_a_function_and_by_default_nowhere(capsys):
    shares = []
    riskmesh.run(small_scenario(QUICK), progress=shares.append)
    assert shares == [day / 6 for day in range(1, 7)]
    riskmesh.compare(small_scenario(QUICK), vary={"policy.strategy": ["none", "mf"]}, progress=shares.append)
    assert shares[6:] == pytest.approx([day / 12 for day in range(1, 13)])
    riskmesh.run(small_scenario(QUICK))
    assert capsys.readouterr() == ("", "")


def test_the_notebook_stores_no_output():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert not [cell for cell in cells if cell.get("outputs") or cell.get("execution_count")]


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(NOTEBOOK, 4)
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}})
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "stream"]
    plots = [cell for cell in notebook.cells if cell.source.startswith("riskmesh.plot(")]
    assert all("image/png" in cell.outputs[-1].data for cell in plots)
    pages = [output.data.get("text/html") for output in outputs]
    assert any("007 tested positive" in page for page in pages if page)
    assert "" in pages, "a bar was shown, and emptied"
    assert not list(tmp_path.iterdir())
