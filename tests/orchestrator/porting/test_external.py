"""Programs that misbehave, and the pipe's own framing."""

import io
import math
import subprocess
import sys

import psutil
import pytest

from riskmesh.orchestrator.porting import answers, host, pipe
from riskmesh.orchestrator.porting.deployments import rules_for
from riskmesh.orchestrator.porting.external import ExternalError, ExternalHost, Unsupported
from riskmesh.protocol.rules import Rules
from riskmesh.scenarios.errors import InputError

RULES = rules_for("bp", "compact")
SCRIPT = """
import os, subprocess, sys, time, msgpack
def write(data):
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
def framed(message):
    body = msgpack.packb(message)
    return len(body).to_bytes(4, "big") + body
def read():
    return sys.stdin.buffer.read(int.from_bytes(sys.stdin.buffer.read(4), "big"))
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(120)"])
with open(sys.argv[1], "w") as file:
    print(os.getpid(), child.pid, file=file)
for value in None, None, b"", [[], True]:
    read()
    write(framed({"ok": value}))
print("last \\x1b[2Jwords", file=sys.stderr, flush=True)
"""


def up_to_round_two(external):
    phone = external.create()
    phone.start_day(7, bytes(32))
    phone.send(2)
    return phone


def assert_all_ended(pid_file):
    for pid in map(int, pid_file.read_text().split()):
        try:
            process = psutil.Process(pid)
            for _ in range(100):  # a killed orphan stays a zombie until init collects it
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                psutil.wait_procs([process], timeout=0.05)
            assert process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            pass


@pytest.mark.parametrize(
    ("ending", "complaint"),
    [
        ("read(); sys.exit(3)", "exited with status 3"),
        ("read(); os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("read(); time.sleep(120)", "did not answer within 1 s"),
        ("time.sleep(120)", "did not read its input within 1 s"),
        ("read()\nwhile True: sys.stderr.write('last words\\n' * 999)", "did not answer within 1 s"),
        ("read(); write(framed({'ok': 0})[:6]); time.sleep(120)", "only 6 bytes of an answer"),
        ("read(); write(b'Listening...'); time.sleep(120)", "logs belong on standard error"),
        ("read(); write(b'\\0\\0\\0\\1\\xc1'); read()", "well-formed msgpack"),
        ("read(); write(framed([0])); read()", "must be a msgpack map"),
        ("read(); write(framed({'value': 0})); read()", "not {ok: value}"),
        ("read(); write(framed({'ok': 0}) * 2); read()", "more than one answer"),
        ("read(); write(framed({'ok': 5001})); read()", "a whole number from 0 to 5000"),
        ("read(); write(framed({'error': 'out of cheese'})); read()", "out of cheese"),
    ],
)
def test_a_misbehaving_program_is_named_and_ended(ending, complaint, tmp_path):
    command = [sys.executable, "-c", SCRIPT + ending, str(tmp_path / "pids")]

    def run():
        with ExternalHost(command, RULES, 60) as external:
            phone = up_to_round_two(external)
            external._program._timeout = 1 if "1 s" in complaint or "only" in complaint else 60
            phone.receive([bytes(100)] * 5000)

    with pytest.raises(ExternalError) as caught:
        run()
    message = str(caught.value)
    assert message.startswith("at receive (phone 0, day 7, round 2)")
    assert complaint in message
    assert "words" in message.partition("standard error ends:")[2]
    assert "\x1b" not in message
    assert len(message) < 3000
    assert_all_ended(tmp_path / "pids")


def test_a_program_that_outstays_its_input_is_ended(tmp_path):
    command = [sys.executable, "-c", SCRIPT + "time.sleep(120)", str(tmp_path / "pids")]
    with ExternalHost(command, RULES, 60) as external:
        assert up_to_round_two(external).wants_round()
    assert_all_ended(tmp_path / "pids")


@pytest.mark.parametrize("command", [[], ["./no-such-phone"], ["echo one; echo two"], [__file__], ["a\0b"]])
def test_a_missing_program_is_bad_input(command):
    with pytest.raises(InputError, match="cannot be started"), ExternalHost(command, RULES, 5):
        pass


def test_unsupported_rules_are_bad_input():
    command = [sys.executable, "-m", host.__name__]
    with (
        pytest.raises(Unsupported, match="at configure"),
        ExternalHost(command, Rules("custom", "full", 3), 60),
    ):
        pass


@pytest.mark.parametrize(
    ("op", "good", "bad"),
    [
        ("start_day", bytes(16), [bytes(12), "", None]),
        ("send", [[b"x"], False], [[[b""], True], [["x"], True], [[], 1], [[]], [[bytes(9999)], True]]),
        ("receive", 2.0, [-1, 3, 0.5, True, math.nan, math.inf, None]),
        (
            "assess",
            [1, 2.5, 0, False],
            [[math.nan, 0, 0, False], [1.1, 0, 0, False], [0, math.inf, 0, False]],
        ),
        ("marginals", [[1, 0, 0.0]] * 3, [[[1, 0, 0]] * 2, [[1, 0]] * 3, [[1, 0, -1]] * 3]),
        ("meet", [[1, b"x"]], [[[2, b"x"]], [[-1, b"x"]], [[0, b""]], [[0, b"x"]] * 3, [b"x"]]),
        ("converse", [[0, b"x"]] * 4, [[[0, b"x"]] * 5, None]),
        ("save", b"x", [b"", "x"]),
        ("part", None, [0]),
    ],
)
def test_answers_are_held_to_their_shape_and_range(op, good, bad):
    request = {"op": op, "frames": [b"a", b"b"]}
    assert answers.unmet(request, good, RULES, today=2, encounters=2) is None
    for value in bad:
        assert answers.unmet(request, value, RULES, today=2, encounters=2), value


def test_the_decoder_takes_a_stream_in_any_pieces():
    messages = [{"op": "receive", "frames": [bytes(300)]}, {}, {"ok": None}]
    stream, decoder, taken = io.BytesIO(b"".join(map(pipe.encode, messages))), pipe.Decoder(), []
    while byte := stream.read(1):
        decoder.feed(byte)
        if (message := decoder.take()) is not None:
            taken.append(message)
    assert taken == messages
    assert decoder.pending == 0


def test_the_host_survives_mistaken_requests_and_stops_at_bad_framing():
    requests = [
        {"op": "create", "phone": 0},
        {"op": "configure", "version": 2},
        {"op": "configure", "version": 1, "rules": RULES.as_map()},
        {"op": "assess", "phone": 4},
        {"op": "create", "phone": 4},
        {"op": "start_day", "phone": 4, "day": 0, "entropy": b"short"},
        {"op": "start_day", "phone": 4, "day": 0.0, "entropy": bytes(32)},
    ]
    stream = b"".join(map(pipe.encode, requests)) + b"nonsense"
    done = subprocess.run(
        [sys.executable, "-m", host.__name__], input=stream, capture_output=True, check=False
    )
    decoder = pipe.Decoder()
    decoder.feed(done.stdout)
    keys = [next(iter(answer)) for answer in iter(decoder.take, None)]
    assert keys == ["error", "error", "ok", "error", "ok", "error", "ok"]
    assert done.returncode == 2
    assert done.stderr.startswith(b"bad request")
