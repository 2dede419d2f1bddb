"""What several test files use: small runs, and a pair of phones wired together by hand."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

from riskmesh.device.phone import Phone
from riskmesh.orchestrator import api
from riskmesh.protocol.rules import Rules

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SMALL = {
    "world.people": 40,
    "days": 14,
    "epidemic.patients_zero": 3,
    "epidemic.symptom_delay": 2,
    "policy.start_day": 2,
    "policy.tests_per_day": 2,
    "bp.window": 6,
    "bp.rounds": 3,
    "mf.window": 6,
    "fn.window": 6,
}
FORMS = {
    "tracing": {"policy.strategy": "tracing"},
    "mf": {"policy.strategy": "mf"},
    "mf-lean": {"policy.strategy": "mf", "mf.messages": "lean"},
    "matrix": {"bp.messages": "matrix"},
    "compact": {"bp.messages": "compact"},
    "lean": {"bp.messages": "lean"},
    "fn": {"policy.strategy": "fn"},
}
COMMAND = [sys.executable, "-m", "riskmesh"]


def small_scenario(*changes):
    return api.load("geometric", {key: value for part in (SMALL, *changes) for key, value in part.items()})


def small_run(*changes):
    return api.run(small_scenario(*changes))


def options(*changes):
    merged = {key: value for part in (SMALL, *changes) for key, value in part.items()}
    return [word for key, value in merged.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def command(*words, cwd, launcher=()):
    words = [*launcher, *COMMAND, *map(str, words)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=300, check=False)


def outcome(summary):
    """Everything in a summary that must not depend on how the run was carried out."""
    varying = ("scenario", "engine", "cpu_seconds", "peak_memory_bytes", "phone_cost", "privacy")
    return {key: value for key, value in summary.items() if key not in varying}


def covers(new, old):
    """Whether a summary says all that an older one does. Keys may have been added at any depth."""
    if isinstance(new, dict) and isinstance(old, dict):
        return all(key in new and covers(new[key], value) for key, value in old.items())
    return new == old


def bp_rules(**changes):
    model = {"survival": (1.0, 1.0, 0.9, 0.8, 0.7), "seed_probability": 0.1, "self_infection": 0.01}
    return Rules(**{"method": "bp", "messages": "compact", "window": 4, **model, **changes})


def start_day(phones, day):
    for number, phone in enumerate(phones):
        phone.start_day(day, hashlib.sha256(f"{number} {day}".encode()).digest())


def new_phones(rules, count):
    phones = [Phone(rules) for _ in range(count)]
    start_day(phones, 0)
    return phones


def meet(one, other, strength=0.3):
    """Returns every frame of the encounter."""
    from_one, from_other, frames = one.meet([strength]), other.meet([strength]), []
    while from_one or from_other:
        frames += [frame for _, frame in from_one + from_other]
        from_one, from_other = one.converse(from_other), other.converse(from_one)
    one.part()
    other.part()
    return frames
