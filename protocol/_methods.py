"""The methods of inference: all that the rest of the code may know of each.

A method's arithmetic is in the module of `_compiled` that it names, which has three kernels: `observe` takes
in results, `slide` drops the window's first day, and `update` runs a round.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import _forms as forms
from ._arrays import Floats
from ._book import FIRST_AGE, FLOOR, LIKELIHOODS, NEGATIVE_SWAB, RECOVERED, SUSCEPTIBLE

if TYPE_CHECKING:
    from .rules import Rules

AS_IT_IS, TIMES_STRENGTH, TIMES_STRONGEST, WITH_PULL = range(4)
"""How a change in a push turns into its effect on the contact's risk; see "Sending on change"."""
_ONE = 1 + 1e-9
"""A probability may pass 1 by rounding."""


class Method(NamedTuple):
    kernels: str
    forms: Mapping[str, forms.Form]
    """By the value of `messages`. `lean` is sent only on change."""
    effect: int = AS_IT_IS
    gives_chance: bool = True
    """Whether the risk is the chance of being infectious."""
    has_posterior: bool = False
    """It has a prior, marginals and a choice of scores, and rounds bring it to convergence."""
    push_is_share: bool = False
    """A push is a share of the most that the contact could transmit, and not a chance of transmission."""
    only_positives: bool = False
    """Only a positive has anything to say, so with proofs nothing unproved is believed."""
    day_by_day: bool = False
    """On the bus, round k of its `full` messages needs window day k alone."""
    since: int = 1
    """The first version of the protocol that has it."""
    first_notes: Callable[["Rules"], Floats] = lambda _: np.zeros(0)
    valid_notes: Callable[[Floats], bool] = lambda notes: bool(np.isin(notes, range(NEGATIVE_SWAB + 2)).all())


def _first_prior(rules: "Rules") -> Floats:
    notes = np.concatenate([np.zeros(LIKELIHOODS), np.ones(3 * rules.window)])
    seed, lasts = rules.seed_probability, rules.survival[min(1, len(rules.survival) - 1)]
    notes[[SUSCEPTIBLE, RECOVERED, FIRST_AGE]] = 1 - seed, seed * (1 - lasts), seed * lasts
    return notes


def _valid_prior(notes: Floats) -> bool:
    prior, likelihoods = notes[:LIKELIHOODS], notes[LIKELIHOODS:]
    in_range = ((prior >= 0) & (prior <= _ONE)).all() and ((likelihoods >= FLOOR) & (likelihoods <= 1)).all()
    return bool(in_range and abs(prior.sum() - 1) < 1e-6)


_BAYESIAN = Method("", {}, has_posterior=True, first_notes=_first_prior, valid_notes=_valid_prior)
METHODS = {
    "tracing": Method("tracing", {"lean": forms.NOTICE}, gives_chance=False, only_positives=True),
    "mf": Method(
        "mean_field",
        {"full": forms.DOUBLE, "lean": forms.BYTE},
        TIMES_STRENGTH,
        day_by_day=True,
        first_notes=lambda rules: np.zeros(rules.window),
    ),
    "bp": _BAYESIAN._replace(
        kernels="belief_propagation",
        forms={"compact": forms.DOUBLE_PAIR, "matrix": forms.MATRIX, "lean": forms.BYTE_PAIR},
        effect=WITH_PULL,
    ),
    "fn": _BAYESIAN._replace(
        kernels="factorised",
        forms={"full": forms.NIBBLE, "lean": forms.NIBBLE},
        effect=TIMES_STRONGEST,
        push_is_share=True,
    ),
    "custom": Method("custom", {"full": forms.DOUBLE, "pair": forms.DOUBLE_PAIR}, gives_chance=False),
    "exposure": Method(
        "exposure",
        {"lean": forms.BYTE},
        TIMES_STRENGTH,
        only_positives=True,
        since=2,
        first_notes=lambda rules: np.ones(rules.window),
        valid_notes=lambda notes: bool(((notes >= 0) & (notes <= 1)).all()),
    ),
}
