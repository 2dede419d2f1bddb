"""The shape and range that each answer on the pipe must have before the simulation touches it."""

import math
from typing import Any

from ...protocol._v1.keys import ADDRESS_BYTES
from ...protocol._v2.noise import LONGEST_MESSAGE
from ...protocol._v2.proofs import PROOF_BYTES
from ...protocol._versions import frame_lengths
from ...protocol.rules import Rules

_SLACK = 1e-9
_MOST_MEETING_FRAMES = 2
"""For each frame that arrives: a hello and a greeting."""
_LEAST_FRAME_LIMIT = 4096
"""Frames are carried up to this length even if the rules allow less, so that `conform` can describe them."""


def unmet(request: dict[str, Any], value: Any, rules: Rules, today: int, encounters: int) -> str | None:
    """What `value` should have been, or None if it will do."""
    match request["op"]:
        case "start_day":
            width = ADDRESS_BYTES * rules.address_slots
            if type(value) is not bytes or len(value) % width:
                return f"a bin whose length is a multiple of {width}"
        case "send":
            if not (
                _is_list(value, 2)
                and type(value[0]) is list
                and all(_is_frame(frame, _longest(rules)) for frame in value[0])
                and type(value[1]) is bool
            ):
                return f"[frames, awake]: a list of bins of 1 to {_longest(rules)} bytes, and a boolean"
        case "receive":
            if not _is_count(value, len(request["frames"])):
                return f"a whole number from 0 to {len(request['frames'])}"
        case "assess":
            return _unmet_reading(value, rules)
        case "marginals":
            rows = rules.span(today) + 1
            if not (
                _is_list(value, rows)
                and all(_is_list(row, 3) and all(_is_number(x, 1) for x in row) for row in value)
            ):
                return f"{rows} rows of three probabilities"
        case "meet" | "converse":
            most = encounters if request["op"] == "meet" else _MOST_MEETING_FRAMES * len(request["frames"])
            longest = LONGEST_MESSAGE if rules.version > 1 else _longest(rules)
            if not (
                type(value) is list
                and len(value) <= most
                and all(
                    _is_list(item, 2) and _is_count(item[0], encounters - 1) and _is_frame(item[1], longest)
                    for item in value
                )
            ):
                return f"up to {most} of [encounter below {encounters}, bin of 1 to {longest} bytes]"
        case "proof_request":
            if not (
                _is_list(value, rules.proof_links) and all(type(x) is bytes and len(x) == 16 for x in value)
            ):
                return f"{rules.proof_links} bins of 16 bytes"
        case "save":
            if type(value) is not bytes or not value:
                return "a bin that is not empty"
        case _:
            if value is not None:
                return "nil"
    return None


def _unmet_reading(value: Any, rules: Rules) -> str | None:
    if not (_is_list(value, 4) and all(_is_number(x, 1e100) for x in value[:3]) and type(value[3]) is bool):
        return "[risk, score, residual, contradicted]: three finite numbers from 0, and a boolean"
    if rules.thresholds:
        if not (_is_count(value[0], len(rules.thresholds)) and value[1] == value[0]):
            return f"[n, n, 0, false], with n a whole number from 0 to {len(rules.thresholds)}"
    elif rules.inference.gives_chance and not _is_number(value[0], 1):
        return "a risk from 0 to 1"
    return None


def _longest(rules: Rules) -> int:
    return max(frame_lengths(rules)[-1] + PROOF_BYTES, _LEAST_FRAME_LIMIT)


def _is_list(value: Any, length: int) -> bool:
    return type(value) is list and len(value) == length


def _is_frame(value: Any, longest: int) -> bool:
    return type(value) is bytes and 0 < len(value) <= longest


def _is_number(value: Any, most: float) -> bool:
    return type(value) in (int, float) and math.isfinite(value) and -_SLACK <= value <= most + _SLACK


def _is_count(value: Any, most: int) -> bool:
    return type(value) in (int, float) and 0 <= value <= most and value == int(value)
