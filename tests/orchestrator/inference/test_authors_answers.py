"""Real phones and ciphertext against the authors' programs."""

import gzip
import json

import numpy as np
import pytest
from support import DATA

from riskmesh.orchestrator import api

REFERENCE = DATA / "reference"
BP_CASES = [f"bp_{graph}_{model}" for graph in ("tree", "loopy") for model in ("markov", "gamma", "noisy")]
LONGEST = ("bp_loopy_gamma", "bp_loopy_noisy")


def infer(name, tmp_path, overrides=None):
    case = json.loads(gzip.decompress((REFERENCE / f"{name}.json.gz").read_bytes()))
    expected = np.array(case.pop("expected"))
    (tmp_path / "case.json").write_text(json.dumps(case))
    return api.infer_case(tmp_path / "case.json", overrides), expected, case.get("tolerance", 0)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONGEST)) for name in BP_CASES]
)
@pytest.mark.parametrize(("engine", "messages"), [("phones", "compact"), ("arrays", "matrix")])
def test_bp_matches_sib(name, engine, messages, tmp_path):
    keys = {"engine": engine, "bp.messages": messages, "protocol.version": 1 if name in LONGEST else 2}
    answer, expected, tolerance = infer(name, tmp_path, keys)
    assert answer["converged"]
    assert not answer["contradictions"]
    assert abs(np.array(answer["marginals"]) - expected).max() <= tolerance


@pytest.mark.parametrize("name", ["mf_basic", "mf_short_history", "ct_basic", "ct_weighted"])
@pytest.mark.parametrize("engine", ["phones", "arrays"])
def test_mean_field_and_tracing_match_the_authors(name, engine, tmp_path):
    answer, expected, tolerance = infer(name, tmp_path, {"engine": engine})
    assert abs(np.array(answer["risk"]) - expected).max() <= tolerance


def test_mean_field_stays_a_probability_where_the_authors_does_not(tmp_path):
    answer, expected, _ = infer("mf_conflicts", tmp_path)
    assert expected.max() > 1
    assert 0 <= min(answer["risk"]) <= max(answer["risk"]) <= 1
