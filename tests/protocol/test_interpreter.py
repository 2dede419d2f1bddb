"""A kernel gives the same bits interpreted and compiled, and is interpreted only while that is quick."""

import json
import math
import os
import subprocess

import numpy as np
import pytest
from support import COMMAND, FORMS, ROOT, small_run

from riskmesh import _interpreter, _jit
from riskmesh.orchestrator import api
from riskmesh.orchestrator.engines import arrays
from riskmesh.protocol._book import PERSON

TINY = {"world.people": 6, "days": 5, "epidemic.patients_zero": 2, "policy.tests_per_day": 1, "bp.rounds": 2}
TINY |= {"world.kind": "regular", "world.degree": 2, "bp.window": 3, "mf.window": 3, "fn.window": 3}
CASES = {
    "lean": FORMS["lean"] | {"network.loss": 0.2},
    "matrix": FORMS["matrix"] | {"days": 4},
    "compact": FORMS["compact"] | {"engine": "arrays", "bp.window": 9, "days": 10, "policy.start_day": 9},
    "fn": FORMS["fn"] | {"engine": "arrays", "fn.epsilon": 1},
    "mf": FORMS["mf"] | {"engine": "arrays", "world.kind": "geometric", "world.people": 12},
}


def copied(value, copies):
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(copied(item, copies) for item in value)
    return copies.setdefault(id(value), value.copy()) if isinstance(value, np.ndarray) else value


def bits(value):
    if isinstance(value, tuple):
        return [bits(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value.hex() if isinstance(value, float) else value


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", CASES)
def test_every_call_in_a_run_gives_the_same_bits_both_ways(case, monkeypatch):
    machine, called = _jit._Kernel.__call__, set()

    def both(kernel, *arguments):
        if "._batched." in kernel.__module__:  # these call libsodium, and have a plain way of their own
            return machine(kernel, *arguments)
        twins = copied(arguments, {})
        interpreted, _ = _interpreter.attempt(kernel.py_func, twins, 10**7)
        answer = machine(kernel, *arguments)
        assert kernel._machine_code.signatures
        assert bits((interpreted, twins)) == bits((answer, arguments)), kernel.__name__
        called.add(kernel.__name__)
        return answer

    monkeypatch.setattr(_jit, "allowance", _jit.Allowance(0, 0))
    monkeypatch.setattr(_jit._Kernel, "__call__", both)
    small_run(TINY, CASES[case])
    assert called & {"_round", "update", "_replay_day"}


def test_the_example_tables_need_no_numba_and_give_the_same_risks(tmp_path):
    tables = [ROOT / "examples" / f"{name}.csv" for name in ("contacts", "tests")]
    (tmp_path / "numba.py").write_text("raise SystemExit('numba was imported')")
    environment = {"RISKMESH_COMPILE": "", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    words = [*COMMAND, "infer", "--contacts", tables[0], "--tests", tables[1], "--json"]
    done = subprocess.run(words, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Compiling" not in done.stderr
    assert json.loads(done.stdout) == api.infer_tables(*tables)


def count_up(counts):
    for at in range(len(counts)):
        counts[at] += at


def count_up_and_take_a_sine(counts):
    counts[0] += 5
    counts[1] += math.sin(1.0)


@pytest.fixture
def handed_over(monkeypatch):
    """What the machine code is called with, in a process that has interpreted nothing yet."""
    calls = []

    class Compiler:
        dispatcher = staticmethod(lambda *_: lambda counts: calls.append(counts.copy()))
        spare_the_collector = staticmethod(lambda: None)

    monkeypatch.setattr(_jit, "allowance", _jit.Allowance(steps=100))
    monkeypatch.setattr(_jit._Kernel, "_compiler", lambda _: Compiler)
    return calls


def test_a_call_that_outlasts_the_allowance_is_undone_and_compiled(handed_over):
    kernel, counts = _jit.compiled(count_up), np.zeros(20)
    for _ in range(2):
        kernel(counts)
    assert not handed_over
    kernel(counts)
    assert [call.tolist() for call in handed_over] == [list(range(0, 40, 2))]
    _jit.compiled(count_up)(np.zeros(1))
    assert len(handed_over) == 2


def test_what_the_interpreter_cannot_vouch_for_is_undone_and_compiled(handed_over):
    _jit.compiled(count_up_and_take_a_sine)(np.zeros(2))
    assert [call.tolist() for call in handed_over] == [[0, 0]]


def test_work_that_is_known_to_be_large_is_never_interpreted(handed_over):
    _jit.expect(person_days=100 * 30)
    _jit.compiled(count_up)(np.zeros(1))
    assert len(handed_over) == 1


def test_a_book_that_threads_share_is_too_large_to_interpret_and_undo(handed_over):
    _jit.allowance.steps = 10**9
    _jit.compiled(count_up)(np.zeros(arrays._CHUNK * PERSON.itemsize // 8))
    assert len(handed_over) == 1


def test_a_plain_way_is_kept_until_it_has_lost_what_compiling_costs(handed_over):
    kernel = _jit.compiled(count_up)
    assert [_jit.worth_compiling(kernel, 0.4) for _ in range(4)] == [False, False, True, True]
    kernel(np.zeros(1))
    assert len(handed_over) == 1
