"""The figures and frames of what truly happened."""

from collections import Counter

import pytest
from support import DATA, small_run

import riskmesh
from riskmesh.orchestrator._storage.results import Comparison, Run
from riskmesh.orchestrator.report.figures import _drawings


@pytest.fixture(scope="module")
def run():
    return small_run({"engine": "arrays", "policy.strategy": "mf", "output.tables": True})


def test_the_tree_joins_each_case_to_its_source_on_the_day_of_the_contact(run):
    (axes,) = riskmesh.plot(run, "tree").axes
    people = [label.get_text() for label in axes.get_yticklabels()]
    drawn = [
        (day, people[int(to)], people[int(at)]) for (day, at), (_, to) in axes.collections[2].get_segments()
    ]
    assert len(people) == run.summary["ever_infected"] == len(drawn) + 3
    assert drawn
    assert set(drawn) == set(run.frame("infections").drop_nulls().rows())


def test_waits_are_from_each_infection_to_its_first_positive_test(run):
    infected = dict(run.frame("infections").select("person", "day").rows())
    found = {
        person: day for day, person, result, _ in run.frame("tests").rows()[::-1] if result == "positive"
    }
    bars = riskmesh.plot(run, "waits").axes[0].patches
    assert {round(bar.get_center()[0]): bar.get_height() for bar in bars} == Counter(
        day - infected[person] for person, day in found.items()
    )


def test_a_seed_that_ended_early_has_no_new_infections_and_no_r(run):
    columns = [([2, 0], [3.0, None]), ([4, 2, 6], [1.0, 0.5, 2.0])]
    runs = [Run(run.summary, {"new_infections": new, "r_effective": r}) for new, r in columns]
    summary = {
        "scenario": run.summary["scenario"],
        "varied": {},
        "groups": [{"settings": {}, "runs": [0, 1]}],
    }
    for name, means in ("incidence", [3, 1, 3]), ("reproduction", [2, 0.5, 2]):
        assert list(riskmesh.plot(Comparison(summary, runs), name).axes[0].lines[0].get_ydata()) == means


def test_results_of_the_first_release_have_the_figures_that_they_can():
    old = riskmesh.load_results(DATA / "format1" / "finished")
    assert list(_drawings(old)) == ["curves", "auc", "calibration", "traffic"]
