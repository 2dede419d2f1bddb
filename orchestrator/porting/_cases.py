"""Which scripts a program is put through, under which rules."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...protocol._versions import VERSIONS
from ...protocol.rules import Rules
from . import _meeting_scripts, _proof_scripts, forgeries, scripts
from .deployments import _forms, options, rules_for
from .stage import ScriptedPhones

_Script = Callable[[ScriptedPhones], None]
_SCRIPTS = {
    "vectors": scripts.week,
    "bad frames": forgeries.bad_frames,
    "bad meetings": forgeries.bad_meetings,
    "asymmetric recognition": scripts.asymmetric_recognition,
    "late frames": scripts.late_frames,
    "skipped days": scripts.skipped_days,
    "rounds out of turn": scripts.rounds_out_of_turn,
    "save and restore": scripts.save_and_restore,
    "restart from an older save": scripts.older_save,
    "damaged saves": scripts.damaged_saves,
}
_VERSION_2_SCRIPTS = _SCRIPTS | {
    "bad meetings": _meeting_scripts.bad_meetings,
    "negative swabs": _proof_scripts.negative_swabs,
    "re-keying": _meeting_scripts.rekeying,
    "broken meetings": _meeting_scripts.broken_meetings,
    "repeated meetings": _meeting_scripts.repeated_meetings,
    "clocks apart": _meeting_scripts.clocks_apart,
}
# A phone that is off is behind the others, so this comes after the script that names clocks as the cause.
_VERSION_2_SCRIPTS["skipped days"] = _VERSION_2_SCRIPTS.pop("skipped days")
_FOR_EVERY_METHOD = {
    "": {
        "vectors",
        "bad frames",
        "skipped days",
        "save and restore",
        "negative swabs",
        "clocks apart",
        "crowd",
        "long window",
    },
    "cover": {"cover's schedule"},
    "acknowledge": {"crowd"},
    "proofs": {"bad proofs", "own proofs"},
}
"""By option, what version 2 repeats for each method and form, besides the vectors."""
_WIRE_OPTIONS = ("mailbox", "cover", "acknowledge", "proofs", "proofs and cover")
"""Those that change which frames are valid."""


class Case(NamedTuple):
    deployment: str
    name: str
    rules: Rules
    script: _Script
    topic: str | None = None
    """Cases with one topic differ only in a method that hardly matters to them, so one of them is enough."""


def cases() -> Iterator[Case]:
    """The simplest first, so that the first difference is near its cause."""
    for version in VERSIONS:
        for form, option, name, rules, script in _of_version(version):
            always = version == 1 or name == "vectors" or name in _FOR_EVERY_METHOD.get(option, ())
            deployment = label(version, form) + f", {option}" * bool(option)
            yield Case(deployment, name, rules, script, None if always else f"{option}: {name}")


def label(version: int, form: tuple[str, str]) -> str:
    return f"version {version}, " * (version > 1) + " ".join(form)


def _of_version(version: int) -> Iterator[tuple[tuple[str, str], str, str, Rules, _Script]]:
    for form in _forms(version):
        rules = rules_for(*form, version=version)
        for name, script in (_SCRIPTS if version == 1 else _VERSION_2_SCRIPTS).items():
            yield form, "", name, rules, script
        yield form, "", "crowd", replace(rules, window=9), scripts.crowd
        yield form, "", "long window", replace(rules, window=21), scripts.long_window
    for form in _forms(version):
        for option, changes in options(*form, version):
            rules = rules_for(*form, version=version, **changes)
            for name, script in _for_option(option, rules):
                yield form, option, name, rules, script


def _for_option(option: str, rules: Rules) -> Iterator[tuple[str, _Script]]:
    if rules.laboratory:
        yield "bad proofs", _proof_scripts.bad_proofs
        yield "own proofs", _proof_scripts.own_proofs
    yield "vectors", scripts.week
    if rules.acknowledge:
        yield "crowd", scripts.crowd
    if rules.acknowledge or (rules.laboratory and rules.cover):
        yield "save and restore", scripts.save_and_restore
    if option in _WIRE_OPTIONS:
        yield "bad frames", forgeries.bad_frames
    if rules.cover_posts and not rules.laboratory:
        yield "cover's schedule", _proof_scripts.cover_schedule
    if rules.version > 1 and option == "acknowledge":
        yield "clocks apart", _meeting_scripts.clocks_apart
    if rules.version > 1 and not rules.recognition:
        yield "bad meetings", _meeting_scripts.bad_meetings
    if rules.version > 1 and rules.noise_scale:
        yield "skipped days", scripts.skipped_days
        yield "save and restore", scripts.save_and_restore
