"""Version 2's encounters between scripted phones, with a say over what arrives."""

from collections.abc import Callable, Iterable
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, NamedTuple

from ...protocol._v2.meeting import Encounter
from . import _inside

if TYPE_CHECKING:
    from .stage import Blame, Player, ScriptedPhones

Air = Callable[[int, bytes, Encounter], list[bytes]]
"""What arrives, given a message's number, the message, and its sender's side of the encounter."""


def losing(lost: int) -> Air:
    return lambda number, message, sender: [message] * (number != lost)


WHOLE = losing(0)


class Call(NamedTuple):
    initiator: "Player"
    responder: "Player"
    air: Air = WHOLE


def hold(stage: "ScriptedPhones", calls: Iterable[Call], blame: "Blame | None" = None) -> None:
    """One `meet` for each player. `blame` is for an answer to anything that the air has changed."""
    ends: dict[Player, list[tuple[Player, int, bool, Air]]] = {}
    for initiator, responder, air in calls:
        ours, theirs = ends.setdefault(initiator, []), ends.setdefault(responder, [])
        ours.append((responder, len(theirs), True, air))
        theirs.append((initiator, len(ours) - 1, False, air))
    said = {
        player: player.ask(
            "meet",
            strengths=[stage.strength() for _ in own],
            entropy=blake2b(b"%r" % stage.chance.random(), digest_size=32).digest(),
            initiates=[initiates for _, _, initiates, _ in own],
        )
        for player, own in ends.items()
    }
    while said:
        heard: dict[Player, list[list[Any]]] = {}
        changed: set[Player] = set()
        for player, messages in said.items():
            for number, message in messages:
                other, there, _, air = ends[player][int(number)]
                side = _inside.encounter(player.phone, int(number))
                arriving = air(_inside.last_message(side), message, side)
                heard.setdefault(other, []).extend([there, each] for each in arriving)
                changed.update([other] * (arriving not in ([], [message])))
        said = {
            player: player.ask("converse", blame if player in changed else None, frames=frames)
            for player, frames in heard.items()
            if frames
        }
    for player in ends:
        player.ask("part")
