"""What hearing a message changes, and how much of it is believed."""

from .._arrays import Record
from .._book import FLOOR
from .._methods import WITH_PULL
from .jit import small

CERTAIN = 1 - 2.0**-40
"""No chance of transmission is taken as higher, so that its odds are finite."""


@small
def strongest_push(day: Record, rules: Record) -> float:
    """The most that this contact could transmit."""
    return min(day.strength * rules.strength_scale * rules.peak, CERTAIN)


@small
def heard(day: Record, rules: Record) -> tuple[float, float]:
    """The push as a chance of being infected, and the pull, both clipped to what can be believed."""
    if rules.push_is_share:
        return day.heard_push * strongest_push(day, rules), 1.0
    return min(day.heard_push, strongest_push(day, rules)), min(max(day.heard_pull, FLOOR), rules.clip)


@small
def damped(old_push: float, old_pull: float, push: float, pull: float, rules: Record) -> tuple[float, float]:
    kept = rules.damping
    return kept * old_push + (1 - kept) * push, kept * old_pull + (1 - kept) * min(pull, rules.clip)


@small
def take(day: Record, push: float, pull: float, rules: Record) -> None:
    """Hear one day's numbers. A sender that speaks only on change has damped them already."""
    if rules.has_pull and not rules.on_change:
        push, pull = damped(day.heard_push, day.heard_pull, push, pull, rules)
    day.heard_push, day.heard_pull = push, pull


@small
def take_capped(day: Record, push: float, pull: float, proved: bool, rules: Record) -> None:
    """`take`, believing only so much of a sender that should have proved a positive test and has not."""
    if rules.proofs and not proved:
        most = strongest_push(day, rules) if rules.effect == WITH_PULL else 1.0
        push, pull = min(push, rules.unproved_push * most), min(pull, rules.unproved_pull)
    take(day, push, pull, rules)


@small
def take_acknowledgement(link: Record, acknowledged: int) -> None:
    if acknowledged >= link.changed:
        link.unacknowledged = False


@small
def take_stamp(person: Record, link: Record, stamp: int, has_numbers: bool, rules: Record) -> None:
    link.accepted = stamp
    if has_numbers:
        person.awake = True
        link.owes = rules.acknowledge
