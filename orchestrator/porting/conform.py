"""Checks a program that hosts phones against the Python phone, up to the first difference."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ...protocol._versions import VERSIONS
from ...protocol.rules import VERSION
from . import _old_noise, scripts
from ._cases import Case as Case
from ._cases import cases as cases
from ._cases import label
from .deployments import _forms, rules_for
from .differences import Difference
from .external import ExternalError, ExternalHost, Refused, Unsupported
from .stage import ScriptedPhones
from .vectors import plain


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
    versions: list[int] = field(default_factory=list)
    """Those in which a script passed."""
    notes: list[str] = field(default_factory=list)
    """What its author should know, though it is no failure."""

    @property
    def passed(self) -> bool:
        return self.failure is None

    def as_json(self) -> dict[str, Any]:
        newest = max(self.versions, default=VERSION)
        return {"format": 1, "protocol": newest, "passed": self.passed, **plain(asdict(self))}

    def text(self) -> str:
        lines = [line for version in VERSIONS for line in self._lines(version)]
        lines += [f"note: {note}" for note in self.notes]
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

    def _lines(self, version: int) -> Iterator[str]:
        failed = self.failure and self.failure.deployment
        if self.passed and version not in self.versions:
            yield f"skipped  version {version}"
            return
        for form in (label(version, form) for form in _forms(version)):
            for word, deployments in ("passed ", self.checked), ("skipped", self.skipped):
                names = [n.removeprefix(form) for n in deployments if n.startswith(form) and n != failed]
                if names:
                    yield f"{word}  {form}: {'; '.join(n.removeprefix(', ') or 'plain' for n in names)}"


def check(command: Sequence[str], timeout_seconds: float = 10) -> Verdict:
    """A program that is missing, crashes or hangs fails; nothing it does is raised from here."""
    # Compile the kernels first, so that a program built on them does not do so against the clock.
    scripts.week(ScriptedPhones(rules_for("bp", "compact")))
    verdict, done = Verdict(), set[str]()
    try:
        with ExternalHost(command, None, timeout_seconds) as host:
            for case in cases():
                if case.topic in done:
                    continue
                failure = _play(case, host, verdict)
                may_be_old = case.rules.noise_scale and case.rules.version == 1
                if failure and failure.step and may_be_old and not _play(case, host, verdict, old_noise=True):
                    verdict.notes.append(f"{case.deployment}: {_old_noise.NOTE}")
                elif failure:
                    verdict.failure = failure
                    return verdict
                if case.topic and case.name in verdict.checked.get(case.deployment, ()):
                    done.add(case.topic)
    except ExternalError as error:
        verdict.failure = Failure("program did not start", str(error))
    if verdict.passed and not verdict.checked:
        verdict.failure = Failure("supports nothing", "it answered `unsupported` to every set of rules")
    return verdict


def _play(case: Case, host: ExternalHost, verdict: Verdict, old_noise: bool = False) -> Failure | None:
    stage = ScriptedPhones(case.rules, host)
    if old_noise:
        stage.reference = _old_noise.OldNoise()
        stage.reference.rules = case.rules
    place: dict[str, Any] = {"deployment": case.deployment, "script": case.name, "rules": case.rules.as_map()}
    try:
        host.configure(case.rules)
        if case.rules.version not in verdict.versions:
            host._require_version()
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
        verdict.versions = sorted({*verdict.versions, case.rules.version})
    finally:
        verdict.requests += stage.requests
    return None
