"""The Python phone behind the pipe: `python -m riskmesh.orchestrator.porting.host`.

With `--reference` it is the plain phone of `protocol/_reference`, and otherwise the compiled one.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from ...device import state
from ...device.phone import Phone, Result
from ...protocol._reference.phone import Phone as _ReferencePhone
from ...protocol._versions import VERSIONS
from ...protocol.rules import Rules
from . import pipe

_CALLER_MISTAKES = (ValueError, TypeError, KeyError, IndexError, OverflowError)


def perform(phone: Phone, request: dict[str, Any]) -> Any:
    """The value of any request that leaves the phone in place."""
    match request["op"]:
        case "start_day":
            return phone.start_day(_given(request, "day", int), _given(request, "entropy", bytes))
        case "observe":
            results = _given(request, "results", list)
            return phone.observe([Result(day, outcome, tuple(chances)) for day, outcome, chances in results])
        case "send":
            return [phone.send(_given(request, "round", int)), bool(phone.wants_round())]
        case "receive":
            return phone.receive([_bin(frame) for frame in _given(request, "frames", list)])
        case "assess":
            return list(phone.assess())
        case "marginals":
            return phone.marginals().tolist()
        case "meet":
            more = (("entropy", bytes), ("initiates", list)) * (phone.rules.version > 1)
            given = [_given(request, *each) for each in (("strengths", list), *more)]
            return [list(item) for item in phone.meet(*given)]
        case "proof_request":
            return phone.proof_request(_given(request, "day", int))
        case "take_proofs":
            signatures = [_bin(signature) for signature in _given(request, "signatures", list)]
            return phone.take_proofs(_given(request, "day", int), signatures)
        case "converse":
            arrived = [(number, _bin(frame)) for number, frame in _given(request, "frames", list)]
            return [list(item) for item in phone.converse(arrived)]
        case "part":
            return phone.part()
        case "save":
            return state.save(phone)
        case other:
            raise ValueError(f"unknown op {other!r}")


class Server:
    """Answers requests. A mistaken one gets an error, and the next is served as usual."""

    def __init__(self, perform: Callable[[Phone, dict[str, Any]], Any] = perform) -> None:
        self._perform = perform
        self.rules: Rules | None = None
        self.phones: dict[int, Phone] = {}

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            return {"ok": self.value(request)}
        except _CALLER_MISTAKES as error:
            return {"error": str(error) or type(error).__name__}

    def value(self, request: dict[str, Any]) -> Any:
        op = _given(request, "op", str)
        if op == "configure":
            return self._configure(request)
        if self.rules is None:
            raise ValueError("configure must come first")
        handle = _given(request, "phone", int)
        if op == "create":
            self.phones[handle] = self._create(self.rules)
        elif handle not in self.phones:
            raise ValueError(f"there is no phone {handle}")
        elif op == "restore":
            clock = _given(request, "day", int), _given(request, "round", int)
            self.phones[handle] = self._restore(self.rules, _given(request, "state", bytes), *clock)
        else:
            return self._perform(self.phones[handle], request)
        return None

    def _configure(self, request: dict[str, Any]) -> None:
        self.rules, self.phones = None, {}
        if (version := request.get("version")) not in list(VERSIONS):
            raise ValueError(f"unsupported version: this program speaks {' and '.join(map(str, VERSIONS))}")
        try:
            rules = Rules.from_map(_given(request, "rules", dict) | {"version": version})
            self._create(rules)
        except _CALLER_MISTAKES as error:
            raise ValueError(f"unsupported rules: {error}") from error
        self.rules = rules

    def _create(self, rules: Rules) -> Any:
        return Phone(rules)

    def _restore(self, rules: Rules, data: bytes, day: int, round_number: int) -> Any:
        return state.restore(rules, data, day, round_number)


class _ReferenceServer(Server):
    def __init__(self) -> None:
        super().__init__(_perform_on_reference)

    def _create(self, rules: Rules) -> Any:
        return _ReferencePhone(rules)

    def _restore(self, rules: Rules, data: bytes, day: int, round_number: int) -> Any:
        return _ReferencePhone.restore(rules, data, day, round_number)


def _perform_on_reference(phone: Any, request: dict[str, Any]) -> Any:
    own_ways = {"marginals": phone.marginals, "save": phone.save}
    return own_ways[request["op"]]() if request["op"] in own_ways else perform(phone, request)


def _given(request: dict[str, Any], key: str, kind: type) -> Any:
    value = request.get(key)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if type(value) is not kind:
        raise ValueError(f"the request needs {key!r}, of type {kind.__name__}")
    return value


def _bin(frame: object) -> bytes:
    if type(frame) is not bytes:
        raise ValueError("a frame must be a bin")
    return frame


def serve(server: Server) -> int:
    """Until standard input ends. Returns the exit status."""
    decoder, output = pipe.Decoder(), sys.stdout.buffer
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as source:
        try:
            while data := source.read(1 << 16):
                decoder.feed(data)
                while (request := decoder.take()) is not None:
                    output.write(pipe.encode(server.answer(request)))
                    output.flush()
            if decoder.pending:
                raise pipe.PipeError("the input ended inside a request")
        except pipe.PipeError as error:
            print(f"bad request: {error}", file=sys.stderr)
            return 2
    return 0


def _main() -> int:
    parser = argparse.ArgumentParser(description="Host phones on the pipe of docs/protocol.md.")
    parser.add_argument("--reference", action="store_true", help="the plain Python phone, which has no FN")
    return serve(_ReferenceServer() if parser.parse_args().reference else Server())


if __name__ == "__main__":
    sys.exit(_main())
