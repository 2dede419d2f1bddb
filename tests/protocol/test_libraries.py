"""What the code assumes of numba and PyNaCl, and what it does when that fails."""

import os
import subprocess
import sys

import pytest
from support import ROOT, bp_rules

from riskmesh._jit import source_stamp
from riskmesh._jit_numba import TUNED_FOR
from riskmesh.protocol._v1 import sealing
from riskmesh.scenarios import chance

DRAW = """
import numpy as np
from riskmesh.scenarios import chance
print(chance.uniform(1, "test", 0, np.arange(3)).tolist())
"""
NO_CACHE = """
import tempfile
def refuse(*_, **__):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse
"""
NO_PRIVATE_NAMES = """
import numba.core.caching as caching, numba.core.cpu as cpu
del cpu.CPUTargetOptions.__base__._nrt
init = caching.Cache.__init__
def without_stamp(self, function):
    init(self, function)
    if function.__name__ == "_warn_of_no_cache":
        del self._cache_file._source_stamp
caching.Cache.__init__ = without_stamp
"""
HELPER = """
from riskmesh.protocol import days, rules
from riskmesh.protocol.book import empty_book
mean_field = rules.Rules("mf", "full", 3)
days.next_day(empty_book(mean_field, 1), mean_field, 1)
"""


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def usual():
    return python(DRAW).stdout


def test_kernels_run_with_the_jit_disabled(usual):
    done = python(DRAW + HELPER, NUMBA_DISABLE_JIT="1")
    assert done.stdout == usual
    assert "NUMBA_DISABLE_JIT is ignored" in done.stderr


@pytest.mark.slow
def test_compiling_is_announced_once_and_what_is_cached_is_found(usual, tmp_path):
    large = "from riskmesh import _jit; _jit.expect(10**6)\n"
    found = "from riskmesh.scenarios import chance; assert chance._uniform._is_cached\n"
    first, second = (
        python(code + DRAW + HELPER, NUMBA_CACHE_DIR=str(tmp_path), RISKMESH_COMPILE="")
        for code in (large, large + found)
    )
    assert first.stdout == second.stdout == usual
    assert (first.stderr.count("Compiling"), first.stderr.count("\n"), second.stderr) == (1, 1, "")


@pytest.mark.slow
def test_kernels_run_with_no_writable_cache(usual):
    done = python(NO_CACHE + DRAW)
    assert done.stdout == usual
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1


@pytest.mark.slow
def test_kernels_run_and_are_cached_without_numbas_private_names(usual, tmp_path):
    assert python(NO_PRIVATE_NAMES + DRAW + HELPER, NUMBA_CACHE_DIR=str(tmp_path)).stdout == usual
    assert any(source_stamp(chance.__name__) in path.name for path in tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_a_cached_kernel_follows_an_edit_to_a_constant_in_another_file(tmp_path):
    package = tmp_path / "extra"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "kernel.py").write_text(
        "from riskmesh._jit import compiled\nfrom .numbers import RATE\n"
        "@compiled\ndef rate():\n    return RATE\n"
    )
    code = f"import riskmesh; riskmesh.__path__.append({str(tmp_path)!r})\n"
    for rate in 1, 22:
        (package / "numbers.py").write_text(f"RATE = {rate}\n")
        assert python(code + "from riskmesh.extra.kernel import rate; print(rate())").stdout == f"{rate}\n"
    assert list(package.rglob("*.nbi"))


def test_the_numba_that_ci_pins_is_the_one_whose_steps_are_replaced():
    assert f"\nnumba=={TUNED_FOR}." in (ROOT / "constraints.txt").read_text()


def test_sealing_is_the_same_without_pynacls_private_binding():
    code = """
from riskmesh.protocol.sealing import Sealer, nonce_prefix
(frame,) = Sealer(64).seal(3, 1, [(bytes(8), bytes(32), b"text")])
print(frame.hex(), [Sealer(64).open(nonce_prefix(day), bytes(32), frame) for day in (3, 4)])
"""
    hide = "import sys, nacl.bindings; del nacl._sodium; sys.modules['nacl._sodium'] = None\n"
    (frame,) = sealing.Sealer(64).seal(3, 1, [(bytes(8), bytes(32), b"text")])
    assert python(hide + code).stdout == f"{frame.hex()} [b'text', None]\n"


NUMBERS = [name for name, value in bp_rules().as_map().items() if type(value) in (int, float)]
TABLES = ["infectiousness", "survival", "onset", "thresholds", "noise_clip"]


@pytest.mark.parametrize("bad", [-1, float("nan"), float("inf"), "1", None])
def test_rules_refuse_a_bad_number_by_name(bad):
    for name in NUMBERS:
        with pytest.raises(ValueError, match=name):
            bp_rules(**{name: bad})
    for name in TABLES:
        with pytest.raises(ValueError, match=name):
            bp_rules(**{name: (bad, 0.5, 0.6)})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("damping", 1.0),
        ("seed_probability", 1.5),
        ("window", 2.5),
        ("clip", 0.5),
        ("score", "best"),
        ("delivery", "pigeon"),
        ("cover", "yes"),
        ("survival", (1.0, 0.5, 0.6)),
        ("survival", ()),
        ("onset", (0.7, 0.7)),
        ("thresholds", (0.3, 0.2, 0.4)),
        ("noise_clip", (0.5,)),
    ],
)
def test_rules_refuse_a_value_out_of_range_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        bp_rules(**{name: value})
