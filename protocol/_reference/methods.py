"""Every method and message form that this phone has. Nothing else in it asks which method is in use."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..rules import Rules
from . import bp, bp_matrix, bp_own, exposure, mean_field, messages, tracing
from .knowledge import Knowledge, Pair, Rows, SharedDay


class Method(NamedTuple):
    form: messages.Form
    fresh: Callable[[Knowledge], Sequence[Rows]]
    """What the phone would now say, for each link."""
    assess: Callable[[Knowledge], tuple[float, float]]
    """The risk and the score."""
    effect: Callable[[Rules, SharedDay, Pair], float]
    """About how far a contact's risk would move if it were told these numbers instead."""
    damped: Callable[[Rules, Pair, Pair], Pair] = lambda rules, old, new: new
    fold: Callable[[Knowledge], None] = lambda known: None
    """Keeps what the method needs of the day that is about to leave the window."""
    marginals: Callable[[Knowledge], list[list[float]]] | None = None
    pairs: Callable[[Rows], list[Pair]] = lambda rows: [Pair(*row) for row in rows]
    """A message's numbers as the receiver will take them."""
    unproved_push: Callable[[Rules, SharedDay], float] = lambda rules, shared: rules.unproved_push
    """The most that is believed without a proof."""


_MEAN_FIELD = Method(messages.DOUBLE, mean_field.fresh, mean_field.assess, mean_field.effect)
_BP = Method(
    messages.TWO_DOUBLES,
    bp.fresh,
    bp.assess,
    bp.effect,
    bp.damped,
    bp_own.fold,
    bp.marginals,
    unproved_push=lambda rules, shared: rules.unproved_push * bp_own.most(rules, shared),
)

METHODS = {
    ("tracing", "lean"): Method(
        messages.NOTICE,
        tracing.fresh,
        tracing.assess,
        tracing.effect,
        unproved_push=lambda rules, shared: 0.0,
    ),
    ("mf", "full"): _MEAN_FIELD,
    ("mf", "lean"): _MEAN_FIELD._replace(form=messages.CODE),
    ("bp", "matrix"): _BP._replace(form=messages.MATRIX, fresh=bp_matrix.fresh, pairs=bp_matrix.as_pairs),
    ("bp", "compact"): _BP,
    ("bp", "lean"): _BP._replace(form=messages.TWO_CODES, fresh=bp.fresh_if_unusual),
    ("exposure", "lean"): Method(
        messages.CODE,
        exposure.fresh,
        exposure.assess,
        mean_field.effect,
        unproved_push=lambda rules, shared: 0.0,
    ),
}
