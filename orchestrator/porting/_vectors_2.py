"""Version 2's keys, meetings, frames and proofs as test vectors, all from one pair of phones."""

from typing import Any

from ...protocol._book import POSITIVE
from ...protocol._v2 import proofs
from ...protocol._v2.keys import derive
from ...protocol._v2.meeting import Encounter
from . import _inside
from ._encounters import Call, hold
from .deployments import _LABORATORY_SEED, _PROOFS, _SIGNING_KEY, rules_for
from .stage import Player, ScriptedPhones, entropy


def pair() -> dict[str, Any]:
    """They meet on day 0, and again on day 1 in the other roles. Phone 0 tests positive on day 1."""
    rules, entropies = rules_for("tracing", "lean", version=2, **_PROOFS), list[bytes]()
    stage = ScriptedPhones(
        rules, witness=lambda _, request, __: entropies.append(request.get("entropy", b""))
    )
    players, days, meetings = stage.cast(2, checked=(0, 1)), [], []
    for day in range(3):
        stage.morning(day)
        days.append(
            {"day": day, "day_keys": [_day_key(number, day) for number in (0, 1)]} | _link(players[0])
        )
        if day < 2:
            entropies.clear()
            meeting = _meeting(stage, *players[:: -1 if day else 1])
            meetings.append(
                {"day": day, "initiator": day, "entropies": entropies[:2]} | meeting | _link(players[0])
            )
    own = players[0]
    own.observe(1, POSITIVE)
    request, (link,), (frame,) = own.ask("proof_request", day=1), _inside.links(own.phone), own.send(259)
    key = _inside.sending_key(link)
    return {
        "rules": rules.as_map(),
        "entropies": [[entropy(number, day) for number in (0, 1)] for day in range(3)],
        "days": days,
        "meetings": meetings,
        "proof": {
            "laboratory_seed": _LABORATORY_SEED,
            "seed": derive(32, b"seed", entropy(0, 0)),
            "day": 1,
            "value": proofs.link_value(link, 0, 1),
            "request": request,
            "signatures": proofs.sign(_SIGNING_KEY, 1, request),
            "proof": link.own_proof,
        },
        "frame": {"day": 2, "round": 259, "key": key, "payload": _inside.opened(key, frame), "frame": frame},
    }


def _day_key(number: int, day: int) -> bytes:
    return derive(32, b"day", entropy(number, day) + day.to_bytes(2, "little"))


def _link(player: Player) -> dict[str, bytes]:
    """Both phones hold the same."""
    links = _inside.links(player.phone)
    return {"route": links[0].route, "generation": links[0].generations[0]} if links else {}


def _meeting(stage: ScriptedPhones, initiator: Player, responder: Player) -> dict[str, Any]:
    seen: dict[str, Any] = {"messages": [], "payloads": []}

    def air(number: int, message: bytes, sender: Encounter) -> list[bytes]:
        seen["messages"].append(message)
        if number > 2 and (session := sender.session):
            seen["payloads"].append(_inside.read_last(session, message))
            seen.update(handshake_hash=session.handshake_hash, secret=session.secret)
        return [message]

    hold(stage, [Call(initiator, responder, air)])
    return seen
