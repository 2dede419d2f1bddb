"""The first promise: what the first release let a program import still works, with the same arguments."""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

RELEASED = json.loads((Path(__file__).parent / "data" / "released-names.json").read_text())


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_takes_its_old_arguments(module):
    imported = importlib.import_module(module)
    for name, old in RELEASED[module].items():
        value = reduce(getattr, name.split("."), imported)
        if old is None:
            continue
        now = inspect.signature(getattr(value, "py_func", value)).parameters
        if inspect.isclass(value) and hasattr(value, "model_fields"):  # built by keyword alone
            assert set(old) <= set(now), name
            continue
        assert list(now)[: len(old)] == old, name
        added = list(now.values())[len(old) :]
        assert all(
            parameter.default is not parameter.empty or parameter.kind.name.startswith("VAR")
            for parameter in added
        ), name


def test_a_program_on_the_old_kernels_gives_a_phones_frames():
    from support import bp_rules, meet, new_phones, start_day

    from riskmesh.device import post, state
    from riskmesh.protocol import evidence, rounds, values

    rules, nothing = bp_rules(), np.zeros(0)
    one, other = phones = new_phones(rules, 2)
    meet(one, other)
    start_day(phones, 1)
    result = np.array([(0, 0, evidence.POSITIVE, (0, 1, 0))], evidence.RESULT)
    evidence.observe(one.book, rules.record, 1, result)
    expected = state.restore(rules, state.save(one), 1, -1).send(0)
    rounds.update(one.book, rules.record, rules.tables, 1, 0, 0, 1, nothing, nothing)
    assert post.outgoing(one.book, rules, one.keyring, 1, 0, nothing) == expected
    assert post.incoming(other.book, rules, other.keyring, 1, expected) == 1
    assert other.assess().risk > 0.25
    assert values.value_lengths(rules.record).tolist() == [0, 16, 32, 48, 64]


def test_a_patch_through_an_old_module_takes_effect(monkeypatch):
    from riskmesh.protocol import keys
    from riskmesh.protocol._v1 import keys as moved

    monkeypatch.setattr(keys, "next_secret", bytes)
    assert moved.next_secret is bytes


def test_an_unknown_name_is_still_an_import_error():
    with pytest.raises(ImportError):
        from riskmesh.protocol.book import nothing  # noqa: F401


def test_no_module_has_become_public_by_accident():
    root = Path(__file__).parents[1]
    public = {
        ".".join(("riskmesh", *path.relative_to(root).with_suffix("").parts))
        for folder in ("device", "network", "orchestrator", "protocol", "scenarios")
        for path in (root / folder).rglob("*.py")
        if not any(part.startswith("_") for part in path.relative_to(root).parts)
    }
    assert public <= set(RELEASED)
