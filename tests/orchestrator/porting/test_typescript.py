"""The TypeScript phone of examples/, which `make test-port` builds."""

import os
import shutil

import numpy as np
import pytest
from support import ROOT
from test_mixed import simulate

from riskmesh.orchestrator._simulation.health_authority import Authority
from riskmesh.orchestrator.porting import conform

HOST = ROOT / "examples" / "typescript-phone" / "dist" / "host.js"


@pytest.fixture
def command():
    if not (HOST.is_file() and shutil.which("node")):
        stop = pytest.fail if os.environ.get("RISKMESH_REQUIRE_PORT") else pytest.skip
        stop("the TypeScript phone is not built, or node is missing; run `make test-port`")
    return ["node", str(HOST)]


def test_it_conforms(command):
    verdict = conform.check(command, timeout_seconds=60)
    assert verdict.passed, verdict.text()
    assert not {"tracing lean", "mf full", "bp compact"} & verdict.skipped.keys()


@pytest.mark.parametrize("strategy", ["tracing", "mf", "bp"])
def test_half_typescript_gives_the_risks_of_all_python(command, strategy, monkeypatch):
    # Scores that tie exactly in Python may differ in the last bit across languages, and so change who is
    # tested. The mixed run therefore ranks by the first run's scores; its risks are its own.
    decide, ranked = Authority.decide, {}
    monkeypatch.setattr(
        Authority, "decide", lambda self, day, s: decide(self, day, ranked.setdefault(day, s))
    )
    settings = {"policy.strategy": strategy, "world.people": 50}
    expected, alone = simulate(settings)
    found, mixed = simulate(settings | {"external.share": 0.5}, command)
    assert len(np.unique(expected)) > 2
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert mixed["messages"] == alone["messages"]
