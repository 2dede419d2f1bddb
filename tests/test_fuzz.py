"""A short, seeded run of benchmarks/fuzz.py."""

import runpy

import pytest
from support import ROOT

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "benchmarks")
    FUZZ = runpy.run_path(str(ROOT / "benchmarks" / "fuzz.py"))
INPUTS = 1500


@pytest.mark.parametrize(
    ("version", "target"),
    [(version, name) for version, targets in FUZZ["VERSION_SHARES"].items() for name in targets],
)
def test_a_decoder_survives_mutated_inputs_and_allocates_little(version, target):
    tally = FUZZ["fuzz"](target, INPUTS, seed=1, version=version)
    assert tally.inputs == INPUTS
    assert 0.02 * INPUTS < tally.taken < 0.9 * INPUTS, "the inputs should reach both outcomes"
    assert tally.most_bytes < FUZZ["LARGE_ALLOCATION"]
