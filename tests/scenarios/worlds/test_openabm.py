"""The adapter, against a mock with the fork's interface and habits."""

import ctypes
import importlib
import sys

import numpy as np
import pytest

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.schema import Scenario
from riskmesh.scenarios.worlds import openabm
from riskmesh.scenarios.worlds.base import INFECTED, REMOVED, SUSCEPTIBLE

# A file, because the adapter rehearses in a child process.
MOCK = """
import os
from types import SimpleNamespace

STAGES = [[1, 2, 0, 0], [4, 2, 3, 0], [4, 5, 3, 0], [6, 5, 9, 0]]
MEETINGS = [(0, 1, 0), (0, 1, 2), (2, 0, 1), (2, 0, 1), (1, 3, 2), (2, 3, 0)]
parameters, models = SimpleNamespace, []

def read_param_file(parameters):
    if open(parameters.input_param_file).read() != "sound":
        print("Failed to read parameter rng_seed", flush=True)
        os._exit(1)
    parameters.n_total, parameters.rng_seed, parameters.n_seed_infection = 10**6, 1, 5

def read_household_demographics_file(parameters): open(parameters.input_household_file).close()
def check_params(parameters): pass
def destroy_model(model): models.remove(model)
def get_state(model): return STAGES[model.time]
def get_house(model): return [0, 0, 1, 1]
def get_age(model): return [8, 7, 3, 0]

def create_model(parameters):
    models.append(SimpleNamespace(parameters=parameters, time=0, until=[0] * 4, days=[]))
    return models[-1]

def intervention_quarantine_list(model, people, until):
    assert type(people) is list
    for person in people:
        model.until[person] = max(model.until[person], until)

def one_time_step(model):
    model.time += 1
    free = [until < model.time for until in model.until]
    model.days.append([(i, j, layer) for i, j, layer in MEETINGS if layer == 0 or free[i] and free[j]])

def get_contacts_daily(model, day):
    return [[*pair, day, layer] for i, j, layer in model.days[day] for pair in ((i, j), (j, i))]
"""


@pytest.fixture
def build(tmp_path, monkeypatch):
    (tmp_path / "covid19.py").write_text(MOCK)
    (tmp_path / "parameters.csv").write_text("sound")
    (tmp_path / "households.csv").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "covid19", raising=False)

    def build(world=(), **keys):
        files = {f"openabm_{name}": str(tmp_path / f"{name}.csv") for name in ("parameters", "households")}
        keys |= {"world": {"kind": "openabm", "people": 4, **files, **dict(world)}}
        return openabm.OpenAbmWorld(Scenario.model_validate({"epidemic": {"patients_zero": 2}, **keys}))

    yield build
    sys.modules.pop("covid19", None)


@pytest.fixture
def unrehearsed(build, monkeypatch):
    """Spares a test the child process."""
    monkeypatch.setattr(openabm, "_rehearse", lambda settings: None)
    return build


def pairs(contacts):
    return list(
        zip(contacts.first.tolist(), contacts.second.tolist(), contacts.strength.tolist(), strict=True)
    )


def test_a_run_is_translated_and_leaves_no_trace(build, tmp_path, monkeypatch, capfd):
    (folder := tmp_path / "working").mkdir()
    monkeypatch.chdir(folder)
    world = build(seed=7)
    parameters = sys.modules["covid19"].models[0].parameters
    assert (parameters.rng_seed, parameters.n_total, parameters.n_seed_infection) == (7, 4, 2)
    assert world.households.tolist() == [0, 0, 1, 1]
    assert world.decades.tolist() == [8, 7, 3, 0]
    assert world.states().tolist() == [INFECTED, INFECTED, SUSCEPTIBLE, SUSCEPTIBLE]
    for day in range(3):
        assert pairs(world.step(day, np.ones(4))) == [(0, 1, 3), (0, 2, 2), (1, 3, 1), (2, 3, 2)]
    assert world.states().tolist() == [REMOVED, INFECTED, REMOVED, SUSCEPTIBLE]
    assert capfd.readouterr().out == ""
    assert not list(folder.iterdir())


@pytest.mark.parametrize(("share", "mild"), [(0.0, []), (1.0, [1])])
def test_symptoms_are_reported_once_on_the_next_morning(unrehearsed, share, mild):
    world, reports = unrehearsed(epidemic={"patients_zero": 2, "report_share": share}), []
    for day in range(3):
        reports.append(world.reporting(day).tolist())
        world.step(day, np.ones(4))
    assert [*reports, world.reporting(3).tolist()] == [[], [0], mild, []]


def test_a_quarantine_begins_and_ends_on_the_day(unrehearsed):
    world = unrehearsed()
    for day in range(2):
        assert pairs(world.step(day, np.array([0.0, 1, 1, 1]))) == [(0, 1, 2), (1, 3, 1), (2, 3, 2)]
    assert len(world.step(2, np.ones(4))) == 4
    with pytest.raises(ValueError, match="0 or 1"):
        world.step(3, np.full(4, 0.5))


def test_a_new_world_frees_the_old_one(unrehearsed):
    old, new = unrehearsed(seed=1), unrehearsed(seed=2)
    assert [model.parameters.rng_seed for model in sys.modules["covid19"].models] == [2]
    assert len(new.step(0, np.ones(4))) == 4
    with pytest.raises(RuntimeError, match="one at a time"):
        old.step(0, np.ones(4))


@pytest.mark.parametrize("leaks", [False, True])
def test_only_a_leaked_reference_is_released(leaks):
    records = [[0, 1, 0, 2], [1, 0, 0, 2]]
    sound = sys.getrefcount(records[1])
    if leaks:
        for index in range(2):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(records[index]))
    table = openabm._as_table(records)
    after = sys.getrefcount(records[1])
    assert after == sound
    assert table.tolist() == records


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"privacy": {"thresholds": True}}, r"privacy\.thresholds"),
        ({"days": 401}, "days is 401"),
        ({"world": {"occupation": "regular"}}, r"world\.occupation"),
        ({"world": {"openabm_parameters": ""}}, r"world\.openabm_parameters is not set"),
        ({"world": {"openabm_households": "absent.csv"}}, r"world\.openabm_households: .* absent\.csv"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)


def test_a_missing_module_is_named(build, monkeypatch):
    monkeypatch.setitem(sys.modules, "covid19", None)
    with pytest.raises(InputError, match=r"cannot import .* covid19.*aleingrosso"):
        build()


def test_upstream_openabm_is_told_from_the_fork(build, monkeypatch):
    monkeypatch.delattr(importlib.import_module("covid19"), "get_contacts_daily")
    with pytest.raises(InputError, match=r"lacks get_contacts_daily; .*aleingrosso"):
        build()


def test_a_file_that_would_end_the_process_is_an_input_error(build, tmp_path, capfd):
    (tmp_path / "parameters.csv").write_text("something else")
    with pytest.raises(InputError, match=r"Failed to read parameter rng_seed.*parameters\.csv"):
        build()
    assert capfd.readouterr().out == ""
