"""Phones behind the pipe, mixed with Python's on one bus."""

import sys

import numpy as np
import pytest

from riskmesh.orchestrator._simulation.day_loop import Simulation
from riskmesh.orchestrator.engines.choice import run_async
from riskmesh.scenarios.loading import load_scenario

PYTHON_HOST = [sys.executable, "-m", "riskmesh.orchestrator.porting.host"]
SMALL = {
    "days": 9,
    "world.people": 24,
    "epidemic.patients_zero": 3,
    "epidemic.transmission": 0.15,
    "epidemic.symptom_delay": 2,
    "policy.start_day": 3,
    "policy.tests_per_day": 2,
    "bp.window": 6,
    "bp.rounds": 3,
    "mf.window": 6,
    "fn.window": 6,
}


def simulate(settings, command=()):
    """Each day's risks and scores, and the summary."""

    async def run():
        simulation, readings = Simulation(load_scenario("geometric", SMALL | settings), external=command), []
        async with simulation.running(command):
            while not simulation.finished:
                if today := (await simulation.step()).readings:
                    readings.append([today.risk, today.score])
            return np.array(readings), simulation.summary()

    return run_async(run)


@pytest.mark.parametrize(
    "settings",
    [
        {"policy.strategy": "tracing"},
        {"policy.strategy": "mf"},
        {"policy.strategy": "bp"},
        {"bp.messages": "lean", "network.loss": 0.2, "network.corruption": 0.1, "network.restarts": 0.3},
    ],
    ids=["tracing", "mf", "bp", "lean bp with faults"],
)
@pytest.mark.slow
def test_half_the_phones_behind_the_pipe_change_nothing(settings):
    expected, alone = simulate(settings)
    found, mixed = simulate(settings | {"external.share": 0.5}, PYTHON_HOST)
    assert len(np.unique(expected)) > 2
    np.testing.assert_array_equal(found, expected)
    for key in "digest", "messages", "bytes_per_phone_day":
        assert mixed[key] == alone[key]
