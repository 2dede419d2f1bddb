"""The rules as kernels take them: a record of scalars, and tables one to a row."""

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats, Record
from .._forms import PULL_CODES
from .._methods import METHODS

if TYPE_CHECKING:
    from ..rules import Rules

SPREAD, RECENT, INFECTIOUS = range(3)
SCORES = ("spread", "recent", "infectious")
TABLE_DAYS = 160
ORIGIN = TABLE_DAYS - 1
"""In a backward table, the entry for an age is at `ORIGIN - age`; negative ages hold 0."""
INFECTIOUSNESS, SURVIVAL, ONSET, REPORTED = range(4)
INFECTIOUSNESS_BACKWARD, SURVIVAL_BACKWARD, RECOVERY_BACKWARD = range(4, 7)
PUSH_OF_CODE, PULL_OF_CODE, BYTES_USED, BYTES_SENT = range(7, 11)
"""The last two are of a message's numbers, by its count of days: without and with padding."""
_AS_THEY_ARE = """threshold damping clip relay_limit seed_probability self_infection strength_scale recovery
    noise_scale kind window reports_from tau delta mask_bytes on_change day_by_day acknowledge cover
    cover_posts cover_links unproved_pull unrelated_symptoms"""


def record_of(rules: "Rules") -> Record:
    values = {
        **{name: getattr(rules, name) for name in _AS_THEY_ARE.split()},
        **{name: getattr(rules.form, name) for name in ("bits", "has_pull", "matrix")},
        **{name: getattr(rules.inference, name) for name in ("effect", "has_posterior", "push_is_share")},
        "largest_push": rules.form.largest_push(rules.window),
        "proofs": bool(rules.laboratory),
        "unproved_push": 0.0 if rules.inference.only_positives else rules.unproved_push,
        "peak": float(rules.tables[INFECTIOUSNESS, 1:].max()),
        "noise_low": rules.noise_clip[0],
        "noise_high": rules.noise_clip[1],
        "score": SCORES.index(rules.score),
        "near_only": rules.route.near_only,
        "method": list(METHODS).index(rules.method),
    }
    layout = np.dtype([(name, type(value)) for name, value in values.items()], align=True)
    return np.array([tuple(values.values())], layout)[0]


def tables_of(rules: "Rules") -> Floats:
    tables = np.zeros((BYTES_SENT + 1, 2 * TABLE_DAYS))
    infectiousness, survival, onset = (
        np.pad(given[:TABLE_DAYS], (0, 2 * TABLE_DAYS - len(given[:TABLE_DAYS])), mode="edge")
        for given in (rules.infectiousness, rules.survival, (*rules.onset, 0.0))
    )
    tables[INFECTIOUSNESS], tables[SURVIVAL], tables[ONSET] = infectiousness, survival, onset
    tables[REPORTED] = np.cumsum(onset)
    tables[INFECTIOUSNESS_BACKWARD, :ORIGIN] = infectiousness[ORIGIN:0:-1]
    tables[SURVIVAL_BACKWARD, : ORIGIN + 1] = survival[ORIGIN::-1]
    tables[RECOVERY_BACKWARD, : ORIGIN + 1] = (survival[:-1] - survival[1:])[ORIGIN::-1]
    tables[PUSH_OF_CODE, :256] = [rules.form.push_of_code(code) for code in range(256)]
    tables[PULL_OF_CODE, :256] = PULL_CODES
    for row, length in (BYTES_USED, rules.form.length), (BYTES_SENT, rules.number_bytes):
        tables[row, : rules.window + 1] = [length(days) for days in range(rules.window + 1)]
    return tables
