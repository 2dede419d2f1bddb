"""Whole epidemics: each strategy must earn its place. A broken update rule or ranking fails one of these."""

import json
from functools import cache

import numpy as np
import pytest
from support import DATA

import riskmesh

OUTBREAK = {
    "engine": "arrays",
    "days": 36,
    "world.people": 1000,
    "epidemic.patients_zero": 3,
    "epidemic.symptom_delay": 3,
    "policy.tests_per_day": 12,
    "policy.start_day": 4,
    "output.pair_people": 1,
}


@cache
def infections(strategy, **bp):
    keys = {f"bp.{key}": value for key, value in {"messages": "lean", "window": 12, **bp}.items()}
    runs = riskmesh.compare("geometric", OUTBREAK | keys | {"policy.strategy": strategy}, seeds=8).runs
    return sum(run.summary["ever_infected"] for run in runs)


@pytest.mark.parametrize(
    ("strategy", "weaker", "most"),
    [("tracing", "random", 0.6), ("mf", "tracing", 0.6), ("bp", "tracing", 0.6), ("fn", "tracing", 0.8)],
)
def test_a_strategy_beats_the_weaker_one(strategy, weaker, most):
    assert infections(strategy) <= most * infections(weaker)


def test_bps_backward_message_averts_infections():
    """With a clip of 1, no "you may have infected me" is believed."""
    assert infections("bp") <= 0.85 * infections("bp", clip=1)


@pytest.mark.parametrize(
    ("strategy", "factor"), [("none", 1.15), ("random", 1.15), ("tracing", 1.5), ("mf", 2.2)]
)
@pytest.mark.slow
def test_the_closed_loop_agrees_with_the_authors(strategy, factor):
    """The factors are about three standard errors of the two geometric means' ratio."""
    theirs = json.loads((DATA / "reference" / "closed_loop.json").read_text())[strategy]
    runs = riskmesh.compare("geometric", {"engine": "arrays", "policy.strategy": strategy}, seeds=6).runs
    ours = [run.summary["ever_infected"] for run in runs]
    assert abs(np.log(ours).mean() - np.log(theirs).mean()) < np.log(factor)
