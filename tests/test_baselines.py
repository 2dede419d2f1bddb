import json
from pathlib import Path

import pytest
from baselines import RUNS, pinned

STORED = json.loads((Path(__file__).parent / "data" / "baselines.json").read_text())


@pytest.mark.parametrize("engine", ["phones", "arrays"])
@pytest.mark.parametrize("name", RUNS)
def test_a_format_1_scenario_gives_the_first_releases_digest_and_bytes(name, engine):
    found, stored = pinned(name, {"engine": engine}), STORED[name]
    released = {name: found["bytes_per_phone_day"][name] for name in stored["bytes_per_phone_day"]}
    assert found | {"bytes_per_phone_day": released} == stored
