import json
import sys

import broken_phones
import pytest

from riskmesh.orchestrator.porting import conform

PYTHON_HOST = [sys.executable, "-m", "riskmesh.orchestrator.porting.host"]


def check_variant(name):
    return conform.check([sys.executable, broken_phones.__file__, name], timeout_seconds=120)


def test_the_python_host_passes_everything():
    verdict = conform.check(PYTHON_HOST, timeout_seconds=120)
    assert verdict.passed, verdict.text()
    assert not verdict.skipped
    assert sum(map(len, verdict.checked.values())) == len(list(conform.cases()))
    assert verdict.text().splitlines()[-1].startswith("PASSED")


@pytest.mark.parametrize(("name", "cause"), broken_phones.CAUSES.items())
def test_a_broken_phone_fails_with_its_cause(name, cause):
    verdict = check_variant(name)
    report = json.loads(json.dumps(verdict.as_json(), allow_nan=False))
    assert report["passed"] is False
    assert report["failure"]["cause"] == cause, verdict.text()
    assert report["failure"]["expected"] != report["failure"]["found"]
    for part in f"FAILED: {cause}", "(phone 0, day ", "expected:", "found:":
        assert part in verdict.text()


def test_no_code_sits_on_a_rounding_edge():
    verdict = check_variant("rounds_differently")
    assert verdict.passed, verdict.text()


def test_unsupported_rules_are_skipped():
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
