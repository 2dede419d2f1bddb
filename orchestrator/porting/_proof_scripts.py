"""What version 2 adds above its channels: negative swabs, proofs and caps, and cover's schedule."""

from ...protocol._book import NEGATIVE_SWAB, POSITIVE
from ...protocol._message import pack
from ...protocol._v2 import proofs
from . import _inside
from .deployments import _SIGNING_KEY
from .forgeries import alarm
from .scripts import _day, flipped
from .stage import Blame, Player, ScriptedPhones, entropy


def negative_swabs(stage: ScriptedPhones) -> None:
    """Alone, twice, and before and after a positive result of the same day."""
    own, ill, other = stage.cast(3)
    results = {
        2: [(ill, POSITIVE)],
        3: [(own, NEGATIVE_SWAB)],
        4: [(own, NEGATIVE_SWAB), (ill, POSITIVE), (other, NEGATIVE_SWAB)],
        6: [(own, NEGATIVE_SWAB), (own, POSITIVE), (own, NEGATIVE_SWAB)],
    }
    for day in range(8):
        _day(stage, day, results.get(day, []))
        stage.meet([(own, ill), (own, other)])


def own_proofs(stage: ScriptedPhones) -> None:
    """With fewer links than the laboratory signs for and with more; late, out of order, and expiring."""
    own, *others = stage.cast(6)
    tests = {1: [0], 3: [2, 1]}
    for day in range(9):
        stage.morning(day)
        for test_day in tests.get(day, []):
            own.ask("observe", results=[[test_day, POSITIVE, [0.004, 0.87, 0.0]]])
            stage.deliver(own.send(0))
            signatures = proofs.sign(_SIGNING_KEY, test_day, own.ask("proof_request", day=test_day))
            forged = [flipped(signature, 0) for signature in signatures]
            own._must_refuse(
                "accepted a bad proof", "forged signatures", "take_proofs", day=test_day, signatures=forged
            )
            own.ask("take_proofs", day=test_day, signatures=signatures)
        if day == 7:
            own.ask("observe", results=[[6, POSITIVE, [0.004, 0.87, 0.0]]])
        stage.exchange(day)
        stage.meet((own, other) for other in (others if day else others[:2]))


def bad_proofs(stage: ScriptedPhones) -> None:
    """The same alarm with each kind of proof. Only a good one lifts the cap, and only for its message."""
    rules, (own, contact, other) = stage.rules, stage.cast(3)
    today = rules.window + 2
    for day in range(today + 1):
        stage.morning(day)
        stage.meet([(own, contact), (own, other), (contact, other)] * (day < today))
    link, elsewhere = _inside.links(contact.phone)

    def proof(day: int, of: _inside.Link = link, side: int = link.side, key: bytes = _SIGNING_KEY) -> bytes:
        return proofs.day_bytes(day) + proofs.sign(key, day, [proofs.link_value(of, side, day)])[0]

    good, oldest = proof(today - 1), today - rules.window
    message = alarm(rules, [0] if rules.day_by_day else [1, 0])
    bad = {
        "no proof": message[-1],
        "a forged proof": flipped(good, -9),
        "a proof from another laboratory": proof(today - 1, key=proofs.laboratory_keys(entropy(9, 9))[1]),
        "a proof for another link": proof(today - 1, elsewhere, elsewhere.side),
        "its own side's proof, sent back": proof(today - 1, side=1 - link.side),
        "a proof with another day": proofs.day_bytes(today - 2) + good[2:],
        "an expired proof": proof(oldest - 1),
        "a proof from the day after tomorrow": proof(today + 2),
    }
    holding = {
        "a proof": good,
        "the window's oldest proof": proof(oldest),
        "tomorrow's proof": proof(today + 1),
    }
    rounds = iter(range(1000))

    def show(blame: Blame, shown: bytes) -> None:
        frame = _inside.sealed(contact.phone, link, next(rounds), pack([*message[:-1], shown]))
        own.ask("receive", Blame("rejected a good frame", "a proof decides only the cap"), frames=[frame])
        own.assess(blame)

    show(Blame("wrong cap", "a message with no proof is capped before it is heard"), message[-1])
    for place, (description, shown) in enumerate(bad.items()):
        name, held = list(holding.items())[place % len(holding)]
        show(Blame("capped a proved message", f"{name} holds"), held)
        show(Blame("accepted a bad proof", f"a message with {description} must be capped"), shown)
    show(Blame("capped a proved message", "the window's oldest proof holds"), proof(oldest))
    stage.morning(today + 1)
    show(Blame("accepted a bad proof", "a proof that held yesterday has expired"), proof(oldest))


def cover_schedule(stage: ScriptedPhones) -> None:
    """The links grow from none to more than `cover_links`, all get news at once, and then they end."""
    own, *others = stage.cast(12)
    met: dict[int, list[Player]] = {1: others[:1], 2: others[:4], 3: others[2:], 4: others[8:], 7: others[:1]}
    results = {3: [(others[1], POSITIVE)], 4: [(own, POSITIVE)], 5: [(others[9], POSITIVE)]}
    for day in range(11):
        _day(stage, day, results.get(day, []), loss=0.2)
        stage.meet((own, other) for other in met.get(day, []))
