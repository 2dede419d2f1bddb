"""A short, seeded run of benchmarks/fuzz.py."""

import runpy

import pytest
from support import ROOT

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "benchmarks")
    FUZZ = runpy.run_path(str(ROOT / "benchmarks" / "fuzz.py"))
INPUTS = {"batch": 500}


@pytest.mark.parametrize(
    ("version", "target"),
    [(version, name) for version, targets in FUZZ["VERSION_SHARES"].items() for name in targets],
)
def test_a_decoder_survives_mutated_inputs_and_allocates_little(version, target):
    inputs = INPUTS.get(target, 1500)
    tally = FUZZ["fuzz"](target, inputs, seed=1, version=version)
    assert tally.inputs == inputs
    assert 0.02 * inputs < tally.taken < 0.9 * inputs, "the inputs should reach both outcomes"
    assert tally.most_bytes < FUZZ["LARGE_ALLOCATION"]
