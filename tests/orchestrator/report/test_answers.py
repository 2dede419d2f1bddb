"""Bytes side by side, sweeps and costs."""

import copy
import json

import numpy as np
import pytest
from scipy import stats
from support import DATA, small_scenario
from typer.testing import CliRunner

import riskmesh
from riskmesh.orchestrator._cli.app import app
from riskmesh.orchestrator.report import tables
from riskmesh.orchestrator.report.series import series_of

FEW = {
    "world.people": 12,
    "world.degree": 4,
    "days": 5,
    "policy.start_day": 4,
    "mf.window": 3,
    "bp.window": 4,
}
BUDGETS = [4, 0, 2]


@pytest.fixture(scope="module")
def swept():
    vary = {"policy.strategy": ["random", "mf"], "policy.tests_per_day": BUDGETS, "mf.tau": [1, 2]}
    return riskmesh.compare(small_scenario({"engine": "arrays", "days": 8}), vary=vary, seeds=3)


def seeds(results, strategy, budget, tau):
    wanted = {"policy.strategy": strategy, "policy.tests_per_day": budget, "mf.tau": tau}
    group = next(group for group in results.summary["groups"] if group["settings"] == wanted)
    return [results.runs[number].summary for number in group["runs"]]


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_papers_setting_gives_a_kilobyte_beside_a_megabyte(tmp_path):
    words = ["bandwidth", "--set", "world.people=20", "--out", str(tmp_path), "--json"]
    rows = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)["rows"]
    payloads = {(row["strategy"], row["messages"]): row["bytes_per_phone_day"]["payload"] for row in rows}
    assert [*payloads] == [
        ("mf", "full"),
        ("mf", "lean"),
        ("bp", "matrix"),
        ("bp", "compact"),
        ("bp", "lean"),
    ]
    # Ten contacts: 10 rounds of one double, or 20 rounds of 22 by 22 doubles; and a few bytes of msgpack.
    assert 8 < payloads["mf", "full"] / (10 * 10) < 8 + 12
    assert 22 * 22 * 8 < payloads["bp", "matrix"] / (10 * 20) < 22 * 22 * 8 + 12
    assert [row["bytes_per_pair_day"]["payload"] * 5 for row in rows] == pytest.approx([*payloads.values()])
    assert "776.4 kB" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "776.4 kB" in (tmp_path / "figures" / "bandwidth.svg").read_text(encoding="utf-8")
    assert len((tmp_path / "bandwidth.csv").read_text().splitlines()) == 11
    with pytest.raises(riskmesh.InputError, match="--force"):
        riskmesh.bandwidth(out=tmp_path)


@pytest.mark.slow
def test_the_quick_count_is_that_of_real_frames():
    quick, real = (riskmesh.bandwidth(overrides=FEW | more) for more in ({}, {"engine": "phones"}))
    assert [{row["engine"] for row in it.summary["rows"]} for it in (quick, real)] == [{"arrays"}, {"phones"}]
    assert quick.frame().equals(real.frame())
    assert "bp (matrix)" in quick._repr_html_()


def test_settings_narrow_the_rows_and_choose_the_engine():
    lean = {"policy.strategy": "bp", "bp.messages": "lean", "network.replay": 0.1}
    (row,) = riskmesh.bandwidth(overrides=FEW | lean).summary["rows"]
    assert (row["label"], row["engine"]) == ("bp (lean)", "phones")
    with pytest.raises(riskmesh.InputError, match="sends nothing"):
        riskmesh.bandwidth(overrides={"policy.strategy": "random"})


def test_a_sweep_has_the_seeds_mean_and_interval_at_each_value(swept):
    figure = riskmesh.plot(swept, x="policy.tests_per_day", y="peak_infected")
    assert [axes.get_title() for axes in figure.axes] == ["tau 1", "tau 2"]
    peaks = np.array([[run["peak_infected"] for run in seeds(swept, "mf", it, 2)] for it in (0, 2, 4)])
    assert lines(figure.axes[1])["mf"].get_xydata() == pytest.approx(np.c_[[0, 2, 4], peaks.mean(axis=1)])
    half = stats.t.ppf(0.975, 2) * stats.sem(peaks, axis=1)
    assert np.ptp(np.array(figure.axes[1].collections[1].get_segments())[:, :, 1], 1) == pytest.approx(
        2 * half
    )


def test_costs_follow_the_longest_key_that_a_strategy_reads(swept):
    results = copy.deepcopy(swept)
    for run in results.runs:
        run.summary["reduced_person_days"] = 10
    tests, isolation = riskmesh.plot(results, "cost").axes
    assert list(lines(tests)) == ["random", "mf, tau 1", "mf, tau 2"]
    for axes, key, extra in (tests, "tests", 0), (isolation, "quarantine_person_days", 5):
        points = [
            [(run[key] + extra, run["ever_infected"]) for run in seeds(swept, "mf", it, 1)]
            for it in (0, 2, 4)
        ]
        assert lines(axes)["mf, tau 1"].get_xydata() == pytest.approx(np.mean(points, axis=1))


def test_the_traffic_figure_runs_from_the_median_pair_to_the_largest(swept):
    run = swept.runs[-1]
    pairs = run.summary["traffic"]["per_pair_day"]
    spread = pairs.get("total", pairs["on_air"])
    drawn = lines(riskmesh.plot(run, "traffic").axes[1])["mf"].get_xdata()
    assert list(drawn) == [min(spread["median"], spread["mean"]), spread["max"]]


@pytest.mark.parametrize(
    ("asked", "remedy"),
    [
        ({"x": "policy.strategy"}, "use policy.tests_per_day or mf.tau"),
        ({"y": "infected"}, "did you mean"),
        ({"figure": "pie"}, "choose from curves"),
    ],
)
def test_a_figure_that_is_not_there_is_refused(swept, asked, remedy):
    with pytest.raises(riskmesh.InputError, match=remedy):
        riskmesh.plot(swept, **asked)


def test_tables_show_whatever_a_summary_has():
    old = riskmesh.load_results(DATA / "format1" / "finished")
    new = copy.deepcopy(old)
    new.summary["bytes_per_phone_day"] |= {"satellite": 5.0, "total": 2500.0}
    new.summary["privacy"] |= {"mailbox_pairs": 0.25, "relay": {"seen": 3, "joined": None}, "later": None}
    series = series_of(old) + series_of(new)
    sent = tables.mean_bytes(series, "bytes_per_phone_day")
    assert (sent.header[1], sent.header[-2]) == ("Total", "Satellite")
    assert [row[1].text for row in sent.rows] == ["–", "2.5 kB"]
    audit = tables.privacy(series)
    assert audit.header[-3:] == ("Mailbox pairs", "Relay", "Later")
    assert [[cell.text for cell in row[-3:]] for row in audit.rows] == [
        ["–"] * 3,
        ["25.0%", "seen 3, joined –", "–"],
    ]
