"""The cut-off finds nearly the top of the ranking, and hears from few others."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import small_run, small_scenario

from riskmesh.orchestrator._simulation.health_authority import Authority
from riskmesh.orchestrator._simulation.selection import selection_of, shown


def cut_off(scores, budget, candidates):
    scenario = small_scenario({"policy.selection": "cutoff", "policy.tests_per_day": budget})
    selection = selection_of(scenario)
    return selection.choose(3, shown(scenario, 3, scores), candidates), selection.came_forward


@given(st.integers(0, 1000), st.integers(0, 60), st.sampled_from([1, 3, 1000]))
def test_the_budget_goes_to_the_highest_scores_within_a_step(seed, budget, levels):
    generator = np.random.default_rng(seed)
    scores = generator.integers(levels, size=80) / levels
    candidates = np.flatnonzero(generator.random(80) < 0.6)
    chosen, came = cut_off(scores, budget, candidates)
    assert len(set(chosen)) == len(chosen) == min(budget, len(candidates))
    assert {*chosen, *came} <= set(candidates)
    passed_over = np.setdiff1d(candidates, chosen)
    assert scores[passed_over].max(initial=0) <= 2**0.25 * scores[chosen].min(initial=np.inf)


@pytest.mark.parametrize("scores", [np.full(10_000, 0.01), np.random.default_rng(1).random(10_000) ** 8])
def test_few_come_forward_even_from_a_crowd_of_equal_scores(scores):
    assert 100 <= len(cut_off(scores, 100, np.arange(10_000))[1]) < 400


def test_the_authority_is_handed_no_score(monkeypatch):
    handed, decide = [], Authority.decide
    monkeypatch.setattr(Authority, "decide", lambda *given: handed.append(given[2]) or decide(*given))
    for selection, arrays in ("ranking", 12), ("cutoff", 0):
        handed.clear()
        assert small_run({"policy.selection": selection, "engine": "arrays"}).summary["ranked_tests"] == 24
        assert sum(isinstance(scores, np.ndarray) for scores in handed) == arrays
