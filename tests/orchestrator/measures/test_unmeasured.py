"""Means are over the days that ran, and what was not measured is never shown as 0."""

import pytest
from support import outcome, small_run, small_scenario

from riskmesh.orchestrator import api
from riskmesh.orchestrator._cli import terminal
from riskmesh.orchestrator._runs.running import RunOptions, run_scenario
from riskmesh.orchestrator.report import tables
from riskmesh.orchestrator.report.series import series_of

DIES_OUT = {
    "stop_when_over": True,
    "epidemic.recovery": 0.4,
    "epidemic.patients_zero": 12,
    "days": 40,
    "bp.window": 21,
}


@pytest.mark.parametrize("engine", ["phones", "arrays"])
@pytest.mark.parametrize(
    ("changes", "first", "words"),
    [
        (DIES_OUT, 2, "before the window was full"),
        (DIES_OUT | {"policy.strategy": "mf", "mf.window": 21}, 2, "before the window was full"),
        (DIES_OUT | {"policy.start_day": 30}, 0, "before messages began"),
        ({"days": 5}, 2, "before the window was full"),
        ({"days": 8, "policy.start_day": 30}, 0, "before messages began"),
    ],
)
def test_means_are_over_the_days_that_ran(engine, changes, first, words, capsys):
    run = small_run(changes, {"engine": engine})
    summary, last = run.summary, run.summary["days_run"] - 1
    assert first < last < 21
    assert (summary["days_averaged"], summary["traffic"]["days"]) == ([first, last], last + 1 - first)
    assert not summary["traffic"]["full_window"]
    for name in "payload", "sealed", "on_air", "handshake":
        mean = summary["bytes_per_phone_day"][name]
        assert mean == pytest.approx(sum(run.daily[name][first:]) / 40 / (last + 1 - first))
    assert summary["bytes_per_pair_day"]["handshake"] > 0
    terminal.print_run(summary)
    assert f"Days averaged: {first} to {last}. The run ended {words}." in capsys.readouterr().out
    assert tables.mean_bytes(series_of(run), "bytes_per_phone_day").rows[0][-1].text == f"{first} to {last}"


@pytest.mark.parametrize("changes", [DIES_OUT, DIES_OUT | {"bp.window": 3}])
def test_a_run_that_stops_measures_what_one_of_that_length_does(changes):
    stopped = small_run(changes).summary
    planned = small_run(changes, {"stop_when_over": False, "days": stopped["days_run"]}).summary
    assert outcome(stopped) == outcome(planned)


@pytest.mark.parametrize("day", [1, 2, 3])
def test_such_a_run_resumes_to_the_same_figures(day, tmp_path):
    def stop(days):
        if days > day:
            raise KeyboardInterrupt

    scenario = small_scenario(DIES_OUT, {"output.checkpoint_seconds": 0, "engine": "arrays"})
    with pytest.raises(KeyboardInterrupt):
        run_scenario(scenario, RunOptions(tmp_path, report=False, on_day=stop))
    resumed = run_scenario(scenario, RunOptions(tmp_path, resume=True, report=False))
    assert outcome(resumed.summary) == outcome(api.run(scenario).summary)


def test_with_no_pair_there_is_no_figure_for_pairs(capsys):
    comparison = api.compare(small_scenario({"days": 1}), vary={"policy.strategy": ["none", "bp"]}, seeds=2)
    without, phones = comparison.summary["groups"]
    assert set(without["bytes_per_pair_day"].values()) == set(without["bytes_per_phone_day"].values()) == {0}
    assert set(phones["bytes_per_pair_day"].values()) == {None}
    assert set(comparison.runs[2].summary["traffic"]["per_pair_day"]["sealed"].values()) == {None}
    series = series_of(comparison)[1]
    assert {cell.text for row in tables.traffic_spread(series, "per_pair_day").rows for cell in row[1:]} == {
        "–"
    }
    terminal.print_comparison(comparison.summary)
    assert "bp: a run ended before messages began. Days averaged for bytes: 0." in capsys.readouterr().out


def test_zeros_stored_for_no_day_are_shown_as_dashes(capsys):
    run = small_run({"days": 3})
    run.summary["traffic"]["days"] = 0
    for key in "bytes_per_phone_day", "bytes_per_pair_day":
        run.summary[key] = dict.fromkeys(run.summary[key], 0.0)
        assert {cell.text for cell in tables.mean_bytes(series_of(run), key).rows[0][1:]} == {"–"}
    terminal.print_run(run.summary)
    assert " 0 B" not in capsys.readouterr().out


def test_a_small_mean_is_not_rounded_to_nothing():
    assert [terminal.size(count) for count in (0, 0.04, 0.97, 12.3)] == ["0 B", "0.04 B", "1 B", "12 B"]


def test_phones_that_show_only_advice_have_no_residual_to_report():
    run = small_run({"privacy.thresholds": True, "engine": "arrays"})
    assert run.summary["contradictions"] is None
    assert set(run.daily["residual"]) == set(run.daily["contradictions"]) == {None}
