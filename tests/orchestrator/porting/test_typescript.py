"""The TypeScript phone of examples/, which `make test-port` builds."""

import json
import os
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, options, small_run
from support import command as riskmesh
from test_mixed import simulate

from riskmesh.orchestrator._cli.stack import rehearse
from riskmesh.orchestrator._simulation.health_authority import Authority
from riskmesh.orchestrator.porting import conform

HOST = ROOT / "examples" / "typescript-phone" / "dist" / "host.js"
COVER = {
    "network.delivery": "mailbox",
    "privacy.cover_traffic": True,
    "privacy.cover_links": 24,
    "privacy.cover_posts": 6,
}
FAULTS = {
    "network.loss": 0.2,
    "network.restarts": 0.3,
    "network.clock_skew": 0.3,
    "network.acknowledge": True,
}


@pytest.fixture
def command():
    if not (HOST.is_file() and shutil.which("node")):
        stop = pytest.fail if os.environ.get("RISKMESH_REQUIRE_PORT") else pytest.skip
        stop("the TypeScript phone is not built, or node is missing; run `make test-port`")
    return ["node", str(HOST)]


def test_it_conforms(command):
    verdict = conform.check(command, timeout_seconds=60)
    assert verdict.passed, verdict.text()
    assert [name for name in verdict.skipped if "fn" not in name.replace(",", " ").split()] == []


def test_its_own_tests_pass(command):
    """They hold the saves of its first format."""
    done = subprocess.run(["node", "--test", HOST.with_name("phone.test.js")], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "settings",
    [
        {"policy.strategy": "tracing", "protocol.proofs": True},
        {"policy.strategy": "mf", "policy.test_kind": "swab", "protocol.version": 2},
        {"bp.messages": "compact", "protocol.version": 1},
        {"bp.messages": "lean", "protocol.proofs": True} | COVER | FAULTS,
    ],
    ids=["proved tracing", "mf with swabs", "bp in version 1", "lean bp with proofs, cover and faults"],
)
def test_half_typescript_gives_the_risks_of_all_python(command, settings, monkeypatch):
    # Scores that tie exactly in Python may differ in the last bit across languages, and so change who is
    # tested. The mixed run therefore ranks by the first run's scores; its risks are its own.
    decide, ranked = Authority.decide, {}
    monkeypatch.setattr(
        Authority, "decide", lambda self, day, s: decide(self, day, ranked.setdefault(day, s))
    )
    expected, alone = simulate(settings)
    found, mixed = simulate(settings | {"external.share": 0.5}, command)
    assert len(np.unique(expected)) > 2
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert mixed["messages"] == alone["messages"]


def test_it_takes_part_in_a_rehearsal(command, tmp_path):
    for package in rehearse._PACKAGES:
        pytest.importorskip(package, reason="needs the extra `rehearse`")
    settings = {
        "world.people": 6,
        "days": 6,
        "epidemic.symptom_delay": 1,
        "epidemic.transmission": 0.15,
        "policy.tests_per_day": 1,
        "bp.window": 3,
        "bp.messages": "lean",
        "protocol.proofs": True,
        "network.delivery": "mailbox",
        "network.polls_per_day": 2,
    }
    words = [*options(settings, {"external.share": 0.5}), "--external", shlex.join(command), "--kills", "1"]
    done = riskmesh("rehearse", "geometric", "--json", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    real, simulated = json.loads(done.stdout), small_run(settings).summary
    assert (
        real["rehearsal"]["processes"] == 6 + 4 + 3
    )  # Python's phones, the stack, and a node for each of three
    assert simulated["messages"]["delivered"] > 0 < simulated["ranked_tests"]
    assert (real["digest"], real["messages"]) == (simulated["digest"], simulated["messages"])
