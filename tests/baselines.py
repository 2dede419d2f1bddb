"""The pinned runs: one for each strategy, delivery, world and option. `python tests/baselines.py` prints
their results, and `tests/data/baselines.json` holds those of the first release."""

import json
from pathlib import Path

from support import FORMS, small_run

RECORDING = Path(__file__).parent / "data" / "baseline-recording.txt"
MORE_FORMS = {
    "none": {"policy.strategy": "none"},
    "random": {"policy.strategy": "random"},
    "fn-lean": {"policy.strategy": "fn", "fn.messages": "lean"},
}
WORLDS = {
    "regular": {"world.kind": "regular", "world.degree": 4},
    "town": {"world.kind": "town", "world.people": 120, "policy.household_quarantine": True},
    "recorded": {"world.kind": "recorded", "world.file": str(RECORDING), "world.slot_seconds": 900},
}
OPTIONS = {
    "loss": {"network.loss": 0.3, "network.switched_off": 0.1},
    "sensing": {"network.missed_encounters": 0.2, "network.signal_noise_db": 3, "policy.adoption": 0.8},
    "liars": {"network.liars": 0.1},
    "cover": {"privacy.cover_traffic": True, "privacy.cover_links": 12},
    "strangers": {"privacy.recognition": False},
    "thresholds": {"privacy.thresholds": True},
    "errors": {
        "policy.false_negative_rate": 0.3,
        "policy.false_positive_rate": 0.1,
        "policy.result_delay": 2,
        "policy.quarantine_days": 3,
    },
}
RUNS = {
    **FORMS,
    **MORE_FORMS,
    **{
        f"{form}, {delivery}": FORMS[form] | {"network.delivery": delivery}
        for form in FORMS
        for delivery in ("proximity", "mailbox")
    },
    **{f"{form}, {name}": FORMS[form] | keys for form in ("mf", "lean") for name, keys in WORLDS.items()},
    **{
        f"{form}, {name}": FORMS[form] | keys
        for form in ("tracing", "mf", "compact", "lean")
        for name, keys in OPTIONS.items()
    },
}


def pinned(name, *changes):
    summary = small_run(RUNS[name], {"format": 1}, *changes).summary
    return {key: summary[key] for key in ("digest", "bytes_per_phone_day", "messages")}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(pinned(name))}" for name in RUNS)
    print("{\n" + ",\n".join(lines) + "\n}")
