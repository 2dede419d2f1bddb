"""Test vectors for a port: `python -m riskmesh.orchestrator.porting.vectors > vectors.json`.

Bytes are hexadecimal. `codes` has the value of every push, pull and share code, in both versions.

`version_2` follows two phones through two meetings and a positive test:

    rules, entropies  their rules, and each phone's entropy for each day
    days              each morning's day keys, route and generation
    meetings          as strangers and then as contacts: the entropy of each `meet`, the initiator's first;
                      the seven messages; the payloads from 3 on; h and S; the route and generation afterwards
    proof, frame      phone 0's request, the laboratory's signatures, and the frame that carries the proof
    conversations     as below

The other keys are version 1's:

    phones         from entropy: the key pair, hello, three days' beacons, the cover key, two decoy addresses
                   and FN's noise
    links          phone 0's side of a link, as higher and as lower: three days' secrets, keys, and addresses
                   of slots 0 and 1
    frames         address, key, day, round, nonce, payload and sealed frame
    conversations  `rules`, and the `steps` of one new phone's week, for each method and form. A step is a
                   pipe request with the value to `expect`: for `send` the frames alone, each also `decoded`,
                   and for `assess` the risk and score
"""

import json
import sys
from typing import Any

from ...device import explain
from ...device.phone import Phone
from ...protocol._forms import BYTE, NIBBLE, PULL_CODES
from ...protocol._message import pack
from ...protocol._private_score import normal_draws
from ...protocol._v1 import keys
from ...protocol._v1.channels import decoy_addresses
from ...protocol._v1.meeting import announcement
from ...protocol._v1.sealing import GREETING_ROUND, Sealer, nonce_prefix
from ...protocol.rules import VERSION, Rules
from . import _vectors_2, forgeries, scripts
from .deployments import FORMS, _forms, options, rules_for
from .differences import TOLERANCE
from .stage import ScriptedPhones, entropy

_OPTIONS = {
    ("tracing", "lean"): ("no recognition", "acknowledge, cover and mailbox"),
    ("mf", "full"): ("proximity",),
    ("fn", "full"): ("noise",),
}
_VERSION_2_OPTIONS = {
    ("tracing", "lean"): ("no recognition", "proofs"),
    ("mf", "lean"): ("mailbox",),
    ("bp", "lean"): ("proofs and cover",),
    ("fn", "full"): ("noise",),
}


def generate() -> dict[str, Any]:
    """Plain JSON data. Bytes are written in hexadecimal. All but `version_2` is version 1's."""
    return plain(
        {
            "format": 1,
            "protocol": VERSION,
            "tolerance": TOLERANCE,
            "phones": [_phone(number) for number in range(3)],
            "links": [_link(other) for other in (1, 2)],
            "frames": _frames(),
            "codes": {
                "push": list(map(BYTE.push_of_code, range(256))),
                "pull": PULL_CODES,
                "share": list(map(NIBBLE.push_of_code, range(16))),
            },
            "conversations": _conversations(1, _OPTIONS),
            "version_2": _vectors_2.pair() | {"conversations": _conversations(2, _VERSION_2_OPTIONS)},
        }
    )


def plain(value: Any) -> Any:
    """As JSON holds it: bytes become hexadecimal, and tuples lists."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value


def dumps(value: Any, depth: int = 0) -> str:
    """JSON with one vector or step to a line."""
    indent = "\n" + " " * (depth + 1)
    if isinstance(value, dict) and (depth == 0 or "steps" in value or "conversations" in value):
        items = [f"{json.dumps(key)}: {dumps(item, depth + 1)}" for key, item in value.items()]
        return "{" + indent + f",{indent}".join(items) + indent[:-1] + "}"
    if isinstance(value, list):
        return "[" + indent + f",{indent}".join(dumps(item, depth + 1) for item in value) + indent[:-1] + "]"
    return json.dumps(value, separators=(",", ":"))


def _phone(number: int) -> dict[str, Any]:
    """All that a phone derives from its entropy of day 0."""
    drawn = entropy(number, 0)
    secret_key, chain, days = keys.day_secret_key(drawn), keys.first_chain(drawn), []
    for day in range(3):
        beacon, following = keys.beacon(chain)
        days.append({"day": day, "chain": chain, "beacon": beacon, "message": announcement(beacon)})
        chain = following
    covered, cover_key = rules_for("tracing", "lean", cover=True, cover_links=2), keys.cover_key(drawn)
    return {
        "entropy": drawn,
        "secret_key": secret_key,
        "public_key": keys.public_key(secret_key),
        "hello": announcement(keys.public_key(secret_key)),
        "beacons": days,
        "cover_key": cover_key,
        "decoy_addresses": decoy_addresses(covered, cover_key, 0),
        "noise": normal_draws(drawn, 4).tolist(),
    }


def _link(other: int) -> dict[str, Any]:
    """Phone 0's side of a link made on day 0."""
    own, theirs = _phone(0), _phone(other)["public_key"]
    secret = keys.link_secret(own["secret_key"], own["public_key"], theirs) or b""
    lower, days = own["public_key"] < theirs, []
    for day in range(3):
        send_key, receive_key = keys.day_keys(secret, lower)
        sending, listening = zip(*(keys.day_addresses(secret, lower, slot) for slot in range(2)), strict=True)
        days.append(
            {
                "day": day,
                "secret": secret,
                "send_key": send_key,
                "receive_key": receive_key,
                "send_addresses": sending,
                "receive_addresses": listening,
            }
        )
        secret = keys.next_secret(secret)
    return {"phones": [0, other], "lower": lower, "days": days}


def _frames() -> list[dict[str, Any]]:
    link = _link(1)["days"][0]
    address, key = link["send_addresses"][0], link["send_key"]
    messages = [(0, GREETING_ROUND, pack(_phone(0)["beacons"][1]["chain"])), (1, 0, b"")]
    for form, (day, number) in zip(FORMS, [(2, 1), (258, 0), (3, 259), (32_000, 65_534)], strict=False):
        messages.append((day, number, pack(forgeries.alarm(rules_for(*form), [0]))))
    return [
        {
            "address": address,
            "key": key,
            "day": day,
            "round": number,
            "nonce": nonce_prefix(day) + number.to_bytes(2, "little"),
            "payload": payload,
            "frame": Sealer(256).seal(day, number, [(address, key, payload)])[0],
        }
        for day, number, payload in messages
    ]


def _conversations(version: int, wanted: dict[tuple[str, str], Any]) -> list[dict[str, Any]]:
    return [
        _conversation(" ".join(form) + f", {name}" * bool(name), rules_for(*form, version=version, **changes))
        for form in _forms(version)
        for name, changes in [("", {}), *options(*form, version)]
        if name in ("", *wanted.get(form, ()))
    ]


def _conversation(name: str, rules: Rules) -> dict[str, Any]:
    """Every request to one new phone, with its answer. `decoded` has the content of each frame of a round."""
    steps = []

    def witness(phone: Phone, request: dict[str, Any], value: Any) -> None:
        step = {key: item for key, item in request.items() if key != "phone"}
        if request["op"] == "send":
            value = value[0]
            step |= {"expect": value, "decoded": [explain.explain_frame(phone, frame) for frame in value]}
        steps.append(step | {"expect": value[:2] if request["op"] == "assess" else value})

    scripts.week(ScriptedPhones(rules, witness=witness))
    return {"name": name, "rules": rules.as_map(), "steps": steps}


if __name__ == "__main__":
    sys.stdout.write(dumps(generate()) + "\n")
