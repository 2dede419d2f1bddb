"""Checks a program that hosts phones against the Python phone, up to the first difference."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from ...protocol.rules import VERSION, Rules
from . import forgeries, scripts
from .deployments import FORMS, options, rules_for
from .differences import Difference
from .external import ExternalError, ExternalHost, Refused, Unsupported
from .stage import ScriptedPhones
from .vectors import plain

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
_WIRE_OPTIONS = ("mailbox", "cover", "acknowledge")
"""Those that change which frames are valid."""


class Case(NamedTuple):
    deployment: str
    name: str
    rules: Rules
    script: Callable[[ScriptedPhones], None]


@dataclass(frozen=True)
class Failure:
    cause: str
    detail: str
    deployment: str | None = None
    script: str | None = None
    step: str | None = None
    expected: Any = None
    found: Any = None
    rules: dict[str, Any] | None = None


@dataclass
class Verdict:
    checked: dict[str, list[str]] = field(default_factory=dict)
    """The scripts that passed, by deployment."""
    skipped: dict[str, list[str]] = field(default_factory=dict)
    """Those whose rules the program answered with `unsupported`."""
    requests: int = 0
    failure: Failure | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None

    def as_json(self) -> dict[str, Any]:
        return {"format": 1, "protocol": VERSION, "passed": self.passed, **plain(asdict(self))}

    def text(self) -> str:
        lines, failed = [], self.failure and self.failure.deployment
        for form in (" ".join(form) for form in FORMS):
            for word, deployments in ("passed ", self.checked), ("skipped", self.skipped):
                names = [n.removeprefix(form) for n in deployments if n.startswith(form) and n != failed]
                if names:
                    lines.append(
                        f"{word}  {form}: {'; '.join(n.removeprefix(', ') or 'plain' for n in names)}"
                    )
        passed, skipped = (sum(map(len, part.values())) for part in (self.checked, self.skipped))
        counts = (
            f"{passed} conversations passed, {skipped} skipped as unsupported; {self.requests:,} requests"
        )
        if (failure := self.failure) is None:
            return "\n".join([*lines, f"PASSED: {counts}"])
        lines += [counts, f"FAILED: {failure.cause}", f"  {failure.detail}"]
        place = {"rules": failure.deployment, "script": failure.script, "step": failure.step}
        lines += [f"  {name + ':':10}{value}" for name, value in place.items() if value]
        if failure.expected is not None:
            lines += [
                f"  expected: {json.dumps(failure.expected)}",
                f"  found:    {json.dumps(failure.found)}",
            ]
        return "\n".join(lines)


def cases() -> Iterator[Case]:
    """The simplest first, so that the first difference is near its cause."""
    for form in FORMS:
        label = " ".join(form)
        for name, script in _SCRIPTS.items():
            yield Case(label, name, rules_for(*form), script)
        yield Case(label, "crowd", rules_for(*form, window=9), scripts.crowd)
        yield Case(label, "long window", rules_for(*form, window=21), scripts.long_window)
    for form in FORMS:
        for option, changes in options(*form):
            label, rules = f"{' '.join(form)}, {option}", rules_for(*form, **changes)
            yield Case(label, "vectors", rules, scripts.week)
            if rules.acknowledge:
                yield Case(label, "crowd", rules, scripts.crowd)
                yield Case(label, "save and restore", rules, scripts.save_and_restore)
            if option in _WIRE_OPTIONS:
                yield Case(label, "bad frames", rules, forgeries.bad_frames)


def check(command: Sequence[str], timeout_seconds: float = 10) -> Verdict:
    """A program that is missing, crashes or hangs fails; nothing it does is raised from here."""
    # Compile the kernels first, so that a program built on them does not do so against the clock.
    scripts.week(ScriptedPhones(rules_for("bp", "compact")))
    verdict = Verdict()
    try:
        with ExternalHost(command, None, timeout_seconds) as host:
            for case in cases():
                if failure := _play(case, host, verdict):
                    verdict.failure = failure
                    return verdict
    except ExternalError as error:
        verdict.failure = Failure("program did not start", str(error))
    if verdict.passed and not verdict.checked:
        verdict.failure = Failure("supports nothing", "it answered `unsupported` to every set of rules")
    return verdict


def _play(case: Case, host: ExternalHost, verdict: Verdict) -> Failure | None:
    stage = ScriptedPhones(case.rules, host)
    place: dict[str, Any] = {"deployment": case.deployment, "script": case.name, "rules": case.rules.as_map()}
    try:
        host.configure(case.rules)
        case.script(stage)
    except Unsupported:
        verdict.skipped.setdefault(case.deployment, []).append(case.name)
    except Difference as difference:
        shown = {"expected": plain(difference.expected), "found": plain(difference.found)}
        return Failure(difference.cause, difference.detail, step=stage.step, **shown, **place)
    except ExternalError as error:
        cause = "refused a good request" if isinstance(error, Refused) else "program broke down"
        return Failure(cause, str(error), **place)
    else:
        verdict.checked.setdefault(case.deployment, []).append(case.name)
    finally:
        verdict.requests += stage.requests
    return None
