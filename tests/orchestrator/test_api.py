"""`import riskmesh`, and the seams that plugins use."""

import json
import re
import runpy
from typing import ClassVar

import numpy as np
import pytest
from support import ROOT, command, small_run

import riskmesh
from riskmesh.orchestrator import api
from riskmesh.orchestrator._simulation import strategies
from riskmesh.orchestrator.porting.host import Server


def test_the_package_gives_the_whole_api():
    assert all(getattr(riskmesh, name) is getattr(api, name) for name in api.__all__)
    assert set(api.__all__) < set(dir(riskmesh))
    assert not hasattr(riskmesh, "nothing")


def test_the_module_prints_its_version(tmp_path):
    assert command("--version", cwd=tmp_path).stdout == f"riskmesh {riskmesh.__version__}\n"


def test_the_rules_command_configures_a_phone(tmp_path):
    printed = json.loads(command("rules", "demo", "--set", "bp.window=9", "--json", cwd=tmp_path).stdout)
    assert Server().answer({"op": "configure", **printed}) == {"ok": None}
    assert printed["rules"] == json.loads(json.dumps(riskmesh.rules("demo", {"bp.window": 9}).as_map()))
    assert printed["rules"]["window"] == 9
    with pytest.raises(riskmesh.InputError, match="uses no phones"):
        riskmesh.rules("demo", {"policy.strategy": "random"})


def test_in_the_example_a_positive_test_raises_the_other_phones_risk(capsys):
    runpy.run_path(str(ROOT / "examples" / "two_phones.py"))
    before, after = map(float, re.findall(r"\d\.\d+", capsys.readouterr().out))
    assert before < 0.01
    assert after > 0.2


class Echo(riskmesh.Strategy):
    numbers = 2
    heard: ClassVar[set] = set()

    def __init__(self, level, window=3):
        self.level, self.window = level, window

    def speak(self, view):
        return self.level, view.day + 10

    def score(self, view):
        self.heard.update(zip(view.heard.tolist(), (view.heard_second - view.day).tolist(), strict=True))
        return float(np.ptp(view.day)) if len(view.day) else 0.0


@pytest.fixture
def echo(monkeypatch):
    monkeypatch.setitem(strategies.REGISTERED, "echo", Echo)
    return {"policy.strategy": "echo", "days": 5}


def test_a_strategy_has_settings_and_two_numbers_a_day(echo):
    run = small_run(echo, {"policy.options": {"level": 0.25}, "network.restarts": 1.0})
    assert Echo.heard == {(0.25, 10)}
    assert run.summary["messages"]["rejected"] == 0


def test_options_that_a_strategy_does_not_take_are_refused(echo):
    with pytest.raises(riskmesh.InputError, match=r"policy\.options.*colour"):
        small_run(echo, {"policy.options": {"level": 1, "colour": 2}})
