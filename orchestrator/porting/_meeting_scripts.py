"""Version 2's meetings: broken, repeated, tampered with, and between clocks that disagree."""

from collections.abc import Callable, Iterator

from ...device import state
from ...device.phone import Phone
from ...protocol._book import POSITIVE
from ...protocol._message import pack
from ...protocol._v2.meeting import Encounter
from . import _inside
from ._encounters import WHOLE, Air, Call, hold, losing
from .forgeries import alarm
from .scripts import flipped
from .stage import Blame, Player, ScriptedPhones, entropy


def rekeying(stage: ScriptedPhones) -> None:
    """Whole meetings in each role. From the next day, a copy of the contact from before them is shut out."""
    own, first, second = stage.cast(3)
    stage.morning(0)
    for day in range(4):
        calls = [Call(own, first), Call(second, own)] if day < 2 else [Call(first, own), Call(own, second)]
        _meet_and_probe(stage, {"a whole meeting" + " as responder" * (c[1] is own): c for c in calls})


def broken_meetings(stage: ScriptedPhones) -> None:
    """Each message is lost, in each role: among strangers, among contacts, and twice running."""
    own, *others = stage.cast(15)
    stage.morning(0)
    for day, shift in enumerate([0, None, 0, 3, 5, None]):
        calls = {}
        for place, other in enumerate(others):
            lost = 0 if shift is None else (place // 2 + shift) % 7 + 1
            initiates = (place + (day == 4)) % 2
            name = f"a meeting that {f'lost message {lost}' if lost else 'was whole'}, as "
            name += f"{'initiator' if initiates else 'responder'} with player {other.number}"
            calls[name] = _call(own, other, initiates, losing(lost))
        _meet_and_probe(stage, calls, restart=day == 3)


def repeated_meetings(stage: ScriptedPhones) -> None:
    """Twice in one `meet`, crossing or not; again later that day; and again after a broken attempt."""
    own, twice, crossing, later, *retrying = stage.cast(8)
    stage.morning(0)
    for day in range(4):
        calls = [Call(own, twice), Call(own, twice), Call(own, crossing), Call(crossing, own)]
        calls = [*calls[:: 1 if day else 2], Call(later, own)]
        calls += [Call(own, other, losing(lost)) for lost, other in enumerate(retrying, 4)]
        hold(stage, [Call(b, a, air) if day == 2 else Call(a, b, air) for a, b, air in calls])
        again = [later, *retrying] + [twice] * (day == 3)
        name = "a second meeting in a day with player {}".format
        _meet_and_probe(stage, {name(x.number): _call(own, x, day % 2) for x in again})


def _call(own: Player, other: Player, initiates: int, air: Air = WHOLE) -> Call:
    return Call(own, other, air) if initiates else Call(other, own, air)


def _meet_and_probe(stage: ScriptedPhones, calls: dict[str, Call], restart: bool = False) -> None:
    """Hold the calls, start the next day, and see which of each contact's old and new keys are accepted."""
    own, rules = stage.players[0], stage.rules
    day, bare = own.phone.today, pack(alarm(rules, []))
    contacts = {
        name: call.responder if call.initiator is own else call.initiator for name, call in calls.items()
    }
    copies = {name: state.restore(rules, state.save(x.phone), day, -1) for name, x in contacts.items()}
    hold(stage, calls.values())
    if restart:
        own.restore(own.save(), day, -1)
    stage.morning(day + 1)
    own.observe(day, POSITIVE)
    own.send(0)
    for name, contact in contacts.items():
        copies[name].start_day(day + 1, entropy(contact.number, day + 1))
        senders: list[tuple[str, Phone]] = [("old", copies[name]), ("present", contact.phone)]
        for number, (age, sender) in enumerate([*senders, senders[0]]):
            if frames := [_inside.sealed(sender, link, number, bare) for link in _inside.links(sender)]:
                detail = f"the day after {name}{' and a restart' * restart}, it got the contact's {age} keys"
                own.ask("receive", Blame("wrong re-keying", detail), frames=frames)
    own.assess()


def clocks_apart(stage: ScriptedPhones) -> None:
    """After day 0, one contact is a day ahead, one a day behind, and one two days ahead. The last contact
    has always numbered its days from 9.
    """
    own, *others = stage.cast(5)
    late = Blame("clocks apart", "a frame under yesterday's or tomorrow's address is good, and no other")
    dated = Blame("day off by one", "a mask counts back from the sending day on the receiver's clock")
    for day in range(7):
        for player, offset in zip(stage.players, [0, 1, -1, 2, 9], strict=True):
            if (today := day + offset if day or offset == 9 else 0) > player.phone.today:
                player.start_day(today)
            if day in ((3, 5) if player is own else (2, 4)):
                player.observe(today - 1, POSITIVE)
        for number in range(stage.rules.rounds_on(day)):
            theirs = [frame for player in others for frame in player.send(number)]
            stage.deliver(own.send(number))
            own.ask("receive", late, frames=theirs)
        own.assess(dated)
        hold(stage, [_call(own, other, day % 2) for other in others * (day != 4)])


def bad_meetings(stage: ScriptedPhones) -> None:
    """At each step, among strangers and among contacts: noise to ignore, and payloads of the wrong form."""
    tamperings = list(_tamperings(stage.rules.recognition))
    own, *others = stage.cast(1 + len(tamperings))
    linked = Blame("accepted a bad meeting message", "its links are not those that yesterday's meetings made")
    for day in range(4):
        own.ask("start_day", linked if day % 2 else None, day=day, entropy=entropy(0, day))
        stage.morning(day, absent=[own])
        calls = []
        for other, (number, description, air) in zip(others, tamperings, strict=True):
            pair: tuple[Player, Player] = (other, own) if number % 2 else (own, other)
            if day % 2:
                calls.append(Call(*pair))
            else:
                blame = Blame("answered a bad meeting message", f"message {number} came as {description}")
                hold(stage, [Call(*pair, air)], blame)
        hold(stage, calls)


def _tamperings(recognition: bool) -> Iterator[tuple[int, str, Air]]:
    """A message's number, what comes in its place, and the air that does it."""

    def at(due: int, change: Callable[[bytes, Encounter], list[bytes]]) -> Air:
        return lambda number, message, sender: change(message, sender) if number == due else [message]

    def noisy(message: bytes, sender: Encounter) -> list[bytes]:
        bad = [b"", message[:-1], message + b"\0", bytes(len(message)), b"\1" + bytes(len(message) - 1)]
        bad += [flipped(message, -1), flipped(message, 0)] * (sender.session is not None)
        return [*bad, message, message]

    def holding(*changes: Callable[[bytes], bytes]) -> Callable[[bytes, Encounter], list[bytes]]:
        def change(message: bytes, sender: Encounter) -> list[bytes]:
            assert sender.session
            payload = _inside.read_last(sender.session, message) or b""
            return _inside.rewrite_last(sender.session, [each(payload) for each in changes])

        return change

    for number in range(1, 8 if recognition else 4):
        yield number, "cut, lengthened, altered and low-order copies, then twice whole", at(number, noisy)
        if number >= 3:
            longer = holding(lambda payload: payload + b"\0", bytes)
            yield number, "a payload with a byte too many, which ends the encounter", at(number, longer)
    if recognition:
        yield 3, "an empty payload", at(3, holding(lambda _: b""))
        yield 3, "three times the tokens, which is allowed", at(3, holding(lambda tokens: tokens * 3))
        yield 4, "an answer whose MAC does not fit", at(4, holding(lambda macs: flipped(macs, 14)))
        yield 4, "an answer in the second place", at(4, holding(lambda macs: macs[16:] + macs[:16]))
        yield 5, "a confirmation whose MAC does not fit", at(5, holding(lambda mac: flipped(mac, 14)))
        yield 6, "an acknowledgement of 2", at(6, holding(lambda _: b"\2"))
        yield 6, "an acknowledgement of 0", at(6, holding(lambda _: b"\0"))
