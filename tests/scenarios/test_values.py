"""A value may be written in any way that means the same, and in none that does not."""

import json
from pathlib import Path

import numpy as np
import pytest

from riskmesh.orchestrator import api
from riskmesh.scenarios.loading import _plain_grid, parse_setting, to_toml


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("seed", np.int64(3), 3),
        ("seed", np.array(3, np.uint8), 3),
        ("world.people", 1e3, 1000),
        ("world.people", np.float32(1000), 1000),
        ("policy.retests", 2.0, 2),
        ("bp.window", np.float64(7), 7),
        ("network.loss", np.float32(0.1), 0.1),
        ("network.loss", np.int64(1), 1.0),
        ("stop_when_over", np.True_, True),
        ("network.acknowledge", np.False_, False),
        ("policy.strategy", np.str_("mf"), "mf"),
        ("policy.adoption_by_age", np.full(9, 0.3, np.float32), [0.3] * 9),
        ("policy.adoption_by_age", (0.5,) * 9, [0.5] * 9),
        ("world", {"people": np.int32(9), "file": Path("a.csv")}, {"people": 9, "file": "a.csv"}),
        ("world.options.size", np.int64(4), 4),
        ("vary", {"days": range(2, 4)}, {"days": [2, 3]}),
        ("vary.world.people", np.array([1e2, 1e3]), [100, 1000]),
        ("vary.network.loss", (0, np.float64(1)), [0, 1.0]),
    ],
    ids=str,
)
def test_other_ways_of_writing_a_value(key, written, meant):
    assert to_toml(api.load("demo", {key: written})) == to_toml(api.load("demo", {key: meant}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("world.people=1e3", 1000),
        ("days=5.", 5),
        ("network.loss=.5", 0.5),
        ("world.scale=2.0", 2.0),
        ("name=1e3", "1e3"),
    ],
)
def test_on_the_command_line(text, value):
    assert repr(parse_setting(text)[1]) == repr(value)


def test_in_a_file_and_in_the_class_itself(tmp_path):
    (tmp_path / "a.toml").write_text('days = 2.0\n[world]\npeople = 1e3\n[vary]\n"bp.window" = [1e1, 5]\n')
    scenario = api.load(tmp_path / "a.toml")
    assert repr((scenario.days, scenario.world.people, scenario.vary)) == "(2, 1000, {'bp.window': [10, 5]})"
    assert repr(api.Scenario(seed=np.int64(3)).seed) == "3"


def test_a_grid_can_be_stored():
    grid = _plain_grid({"days": np.arange(2.0, 4.0), "world.file": (Path("a"),)})
    assert json.dumps(grid) == '{"days": [2, 3], "world.file": ["a"]}'


def test_a_registered_world_gets_its_options_as_they_are():
    options = api.load("demo", {"world.options": {"shape": (2, 3), "size": 2.0}}).world.options
    assert repr(options) == "{'shape': (2, 3), 'size': 2.0}"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("world.people", v) for v in (1.5, 100.5, np.float32(9.5), np.inf, np.nan, "100", np.arange(3))),
        ("seed", np.True_),
        ("seed", 2.0**60),
        ("stop_when_over", np.int64(1)),
        ("vary.policy.strategy", "bp"),
        ("vary.days", np.int64(3)),
    ],
    ids=str,
)
def test_what_means_something_else_is_refused(key, value):
    with pytest.raises(api.InputError, match=key.removeprefix("vary.")):
        api.load("demo", {key: value})
