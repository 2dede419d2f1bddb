import json
import sys

import broken_phones
import broken_phones_2
import pytest

from riskmesh.orchestrator.porting import conform

CASES = list(conform.cases())


def check_variant(name, module=broken_phones):
    return conform.check([sys.executable, module.__file__, name], timeout_seconds=120)


@pytest.fixture
def only(monkeypatch):
    """Narrows the check to the cases that a test is about."""
    return lambda wanted: monkeypatch.setattr(conform, "cases", lambda: filter(wanted, CASES))


@pytest.mark.slow
def test_the_python_host_passes_everything_and_no_code_sits_on_a_rounding_edge():
    verdict = check_variant("rounds_differently")
    assert verdict.passed, verdict.text()
    assert (verdict.skipped, verdict.notes, verdict.versions) == ({}, [], [1, 2])
    due = {case.topic or (case.deployment, case.name) for case in CASES}
    assert sum(map(len, verdict.checked.values())) == len(due)
    assert verdict.text().splitlines()[-1].startswith("PASSED")


@pytest.mark.slow
@pytest.mark.parametrize("name", broken_phones_2.MISTAKES)
def test_a_broken_version_2_phone_fails_with_its_cause(name, only):
    form = "mf lean" if "swab" in name else "tracing lean"
    only(lambda case: case.deployment.startswith(f"version 2, {form}"))
    failure = check_variant(name, broken_phones_2).failure
    assert (failure.cause, failure.script) == broken_phones_2.MISTAKES[name], failure
    assert failure.expected != failure.found


@pytest.mark.slow
def test_a_port_of_version_2_alone_passes(only):
    only(lambda case: case.deployment.endswith("mf lean"))
    verdict = check_variant("no_mistake", broken_phones_2)
    assert verdict.passed, verdict.text()
    assert (list(verdict.checked), list(verdict.skipped)) == (["version 2, mf lean"], ["mf lean"])
    assert verdict.text().splitlines()[:2] == ["skipped  version 1", "passed   version 2, mf lean: plain"]


@pytest.mark.slow
def test_a_version_1_port_that_reads_no_version_passes(only):
    only(lambda case: case.deployment.endswith("mf lean") and case.name == "vectors")
    verdict = check_variant("reads_no_version")
    assert (verdict.passed, verdict.versions) == (True, [1]), verdict.text()


@pytest.mark.slow
def test_the_old_noise_passes_with_a_note_in_version_1_alone(only):
    only(lambda case: case.deployment == "fn full, noise")
    verdict = check_variant("old_noise")
    assert verdict.passed, verdict.text()
    assert "note: fn full, noise: its FN noise is the old one" in verdict.text()
    assert "skipped  version 2" in verdict.text()
    assert {"format": 1, "protocol": 1, "passed": True}.items() <= verdict.as_json().items()
    only(lambda case: case.deployment == "version 2, fn full, noise")
    assert check_variant("old_noise").failure.cause == "wrong risk"


@pytest.mark.parametrize(("name", "cause"), broken_phones.CAUSES.items())
@pytest.mark.slow
def test_a_broken_phone_fails_with_its_cause(name, cause):
    verdict = check_variant(name)
    report = json.loads(json.dumps(verdict.as_json(), allow_nan=False))
    assert report["passed"] is False
    assert report["failure"]["cause"] == cause, verdict.text()
    assert report["failure"]["expected"] != report["failure"]["found"]
    for part in f"FAILED: {cause}", "(phone 0, day ", "expected:", "found:":
        assert part in verdict.text()


@pytest.mark.slow
def test_unsupported_rules_are_skipped(only):
    only(lambda case: case.name == "vectors")
    verdict = check_variant("tracing_only")
    assert verdict.passed
    assert "tracing lean" in verdict.checked
    assert {"bp compact", "tracing lean, cover"} <= verdict.skipped.keys()
    assert "skipped  bp compact" in verdict.text()


REFUSES = """
import sys, msgpack
while length := sys.stdin.buffer.read(4):
    sys.stdin.buffer.read(int.from_bytes(length, "big"))
    body = msgpack.packb({"error": sys.argv[1]})
    sys.stdout.buffer.write(len(body).to_bytes(4, "big") + body)
    sys.stdout.buffer.flush()
"""


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ([sys.executable, "-c", REFUSES, "unsupported rules"], "supports nothing"),
        ([sys.executable, "-c", REFUSES, "not written yet"], "refused a good request"),
        ([sys.executable, "-c", "pass"], "program broke down"),
        (["./no-such-phone"], "program did not start"),
    ],
)
def test_a_program_that_does_nothing_fails(command, cause):
    verdict = conform.check(command)
    assert not verdict.passed
    assert verdict.failure.cause == cause
