"""A short, seeded run of benchmarks/fuzz.py."""

import runpy
from functools import cache
from pathlib import Path

import pytest

FUZZ = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "fuzz.py"))
INPUTS = 2000


@cache
def tally_of(target):
    return FUZZ["fuzz"](target, INPUTS, seed=1)


@pytest.mark.parametrize("target", FUZZ["TARGETS"])
def test_a_decoder_survives_mutated_inputs(target):
    tally = tally_of(target)
    assert tally.inputs == INPUTS
    assert 0.02 * INPUTS < tally.taken < 0.9 * INPUTS, "the inputs should reach both outcomes"


@pytest.mark.parametrize("target", ["message", "meeting", "state", "pipe"])
def test_no_input_allocates_much(target):
    assert tally_of(target).most_bytes < FUZZ["LARGE_ALLOCATION"]
