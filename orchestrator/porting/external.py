"""Phones that another program hosts, behind the same interface as Python's."""

import reprlib
import shlex
import textwrap
from collections.abc import Sequence
from types import TracebackType
from typing import Any, Self

import numpy as np

from ...device.phone import Result
from ...protocol._arrays import Floats
from ...protocol._assessment import Assessment
from ...protocol._book import NEGATIVE, NEGATIVE_SWAB
from ...protocol.rules import Rules
from ...scenarios.errors import InputError
from . import answers
from .program import Program, ProgramFault


class ExternalError(InputError):
    """The program is missing, crashed, hung or wrote nonsense."""


class Refused(ExternalError):
    """The program answered with an error, and is still running."""


class Unsupported(Refused):
    """The program does not implement these rules."""


class ExternalHost:
    """Runs `command`, with no shell, for the length of a `with` block. Without rules, call `configure`."""

    def __init__(self, command: Sequence[str], rules: Rules | None, timeout_seconds: float) -> None:
        self._command, self._rules, self._timeout = list(command), rules, timeout_seconds
        self._program: Program | None = None
        self._phones = 0

    def __enter__(self) -> Self:
        try:
            self._program = Program(self._command, self._timeout)
        except ProgramFault as fault:
            raise ExternalError(f"{self._name()} {fault}") from None
        try:
            if self._rules:
                self.configure(self._rules)
        except BaseException:
            self._program.stop(politely=False)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, _: object, __: TracebackType | None) -> None:
        if self._program:
            self._program.stop(politely=kind is None)

    def configure(self, rules: Rules) -> None:
        """Discards all phones."""
        self._rules, self._phones = rules, 0
        self.request({"op": "configure", "version": rules.version, "rules": rules.as_map()}, None)

    def _require_version(self) -> None:
        """Raises Unsupported for a version 1 port that took newer rules unread: it speaks out of turn."""
        if self._rules and self.version > 1:
            phone = self.create()
            phone.start_day(0, bytes(32))
            spoke = phone.meet([0.5], bytes(32), [False])
            self.configure(self._rules)
            if spoke and spoke[0][1].startswith(b"\x92\x01\xc4"):
                raise Unsupported(
                    f"{self._name()} takes the rules of version {self.version}, but speaks version 1"
                )

    @property
    def version(self) -> int:
        return self._rules.version if self._rules else 1

    def create(self) -> "ExternalPhone":
        phone = ExternalPhone(self, self._phones)
        self._phones += 1
        phone.ask("create")
        return phone

    def save(self, phone: "ExternalPhone") -> bytes:
        return phone.ask("save")

    def restore(self, phone: "ExternalPhone", data: bytes, day: int, round_number: int) -> "ExternalPhone":
        phone.ask("restore", state=data, day=day, round=round_number)
        return phone

    def request(self, request: dict[str, Any], phone: "ExternalPhone | None") -> Any:
        """The answer's value, once its shape and range have been checked."""
        program, rules = self._program, self._rules
        if program is None or rules is None:
            raise RuntimeError("an ExternalHost works inside a `with` block, once it has rules")
        try:
            answer = program.exchange(request)
            if len(answer) == 1 and type(text := answer.get("error")) is str:
                unsupported = phone is None and text.startswith("unsupported")
                problem = f"answered with the error {text[:500]!r}"
                raise (Unsupported if unsupported else Refused)(self._describe(problem, request, phone))
            if list(answer) != ["ok"]:
                raise ProgramFault(f"answered {reprlib.repr(answer)}, not {{ok: value}} or {{error: text}}")
            today, encounters = (phone.today, phone.encounters) if phone else (-1, 0)
            if wanted := answers.unmet(request, answer["ok"], rules, today, encounters):
                raise ProgramFault(f"answered {reprlib.repr(answer['ok'])}, but the answer must be {wanted}")
        except ProgramFault as fault:
            program.stop(politely=False)
            raise ExternalError(self._describe(str(fault), request, phone)) from None
        return answer["ok"]

    def _name(self) -> str:
        return f"the external program `{textwrap.shorten(shlex.join(self._command), 200)}`"

    def _describe(self, problem: str, request: dict[str, Any], phone: "ExternalPhone | None") -> str:
        step = request["op"] + (f" (phone {phone.handle}, {phone.moment()})" if phone else "")
        tail = self._program.log_tail() if self._program else ""
        log = f"\nIts standard error ends:\n{textwrap.indent(tail, '    ')}" if tail else ""
        return f"at {step}, {self._name()} {problem}{log}"


class ExternalPhone:
    """A `device.agent.Core`. Each call is one request."""

    __slots__ = ("_awake", "_host", "encounters", "handle", "round", "today")

    def __init__(self, host: ExternalHost, handle: int) -> None:
        self._host, self.handle = host, handle
        self.today, self.round, self.encounters = -1, -1, 0
        self._awake = True

    def ask(self, op: str, **arguments: Any) -> Any:
        if op in ("start_day", "restore"):
            self.today, self.round = arguments["day"], -1
        self.round = arguments.get("round", self.round)
        if op == "meet":
            self.encounters = len(arguments["strengths"])
        value = self._host.request({"op": op, "phone": self.handle, **arguments}, self)
        self._awake = value[1] if op == "send" else True
        return value

    def moment(self) -> str:
        if self.today < 0:
            return "before day 0"
        return f"day {self.today}, " + (f"round {self.round}" if self.round >= 0 else "before round 0")

    def start_day(self, day: int, entropy: bytes) -> bytes:
        return self.ask("start_day", day=day, entropy=entropy)

    def observe(self, results: Sequence[Result]) -> None:
        """Version 1 has no outcome for a negative swab. Outside mean field, its likelihoods say it all."""
        swab = NEGATIVE if self._host.version == 1 else NEGATIVE_SWAB
        known = [
            [day, swab if outcome == NEGATIVE_SWAB else outcome, list(chances)]
            for day, outcome, chances in results
        ]
        self.ask("observe", results=known)

    def wants_round(self) -> bool:
        return self._awake

    def send(self, round_number: int) -> list[bytes]:
        return self.ask("send", round=round_number)[0]

    def receive(self, frames: list[bytes]) -> int:
        return int(self.ask("receive", frames=frames))

    def assess(self) -> Assessment:
        risk, score, residual, contradicted = self.ask("assess")
        return Assessment(float(risk), float(score), float(residual), contradicted)

    def marginals(self) -> Floats:
        return np.array(self.ask("marginals"), float)

    def proof_request(self, test_day: int) -> list[bytes]:
        return self.ask("proof_request", day=test_day)

    def take_proofs(self, test_day: int, signatures: Sequence[bytes]) -> None:
        self.ask("take_proofs", day=test_day, signatures=list(signatures))

    def meet(
        self, strengths: list[float], entropy: bytes = b"", initiates: Sequence[bool] = ()
    ) -> list[tuple[int, bytes]]:
        more = {"entropy": entropy, "initiates": list(initiates)} if self._host.version > 1 else {}
        return [(int(number), frame) for number, frame in self.ask("meet", strengths=strengths, **more)]

    def converse(self, arrived: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        return [(int(number), frame) for number, frame in self.ask("converse", frames=arrived)]

    def part(self) -> None:
        self.ask("part")
