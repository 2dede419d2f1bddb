"""What phones know, as flat records. Saves and checkpoints store these layouts, so their fields stay.

A phone's contact book holds one person. The arrays engine's holds everybody, and the same kernels serve both.
A person owns a run of links, oldest first; a link owns a run of shared days, oldest first.
"""

from typing import NamedTuple

import numpy as np

from ._arrays import Floats, Records

NEVER = -1
NEGATIVE, POSITIVE, IMMUNE, SYMPTOMS, NEGATIVE_SWAB = range(5)
"""NEGATIVE says "never infected", as the paper's tests do. NEGATIVE_SWAB says only "not infected now"."""
FLOOR = 1e-30
"""No likelihood is taken as lower, so that contradictory tests still leave a posterior."""
CARRIED_AGES = 16
"""Ages of an infection that the prior tells apart once it has left the window."""
SUSCEPTIBLE, RECOVERED, FIRST_AGE = 0, 1, 2
LIKELIHOODS = FIRST_AGE + CARRIED_AGES
"""BP's and FN's notes are the prior on the window's first day, then three likelihoods for each day.
Mean field's are what results say of each day: 0 for nothing, else 1 + the outcome."""
SILENT, BARE, FULL = range(3)
"""What a link sends this round: nothing, a message without numbers, or one with."""

RESULT = np.dtype([("person", "<i8"), ("day", "<i8"), ("outcome", "<i8"), ("likelihood", "<f8", 3)])
"""`likelihood` is the chance of the outcome if S, I or R; a report of symptoms has none."""
PERSON = np.dtype(
    [
        ("risk", "<f8"),
        ("score", "<f8"),
        ("residual", "<f8"),  # how far the last update moved the risk
        ("first_link", "<i8"),
        ("link_count", "<i4"),
        ("onset_day", "<i2"),
        ("positive_day", "<i2"),
        ("recovered", "?"),
        ("contradicted", "?"),
        ("lies", "?"),
        ("off", "?"),
        ("awake", "?"),  # another round could change what this phone has said
        ("spoke", "?"),
    ]
)
LINK = np.dtype(
    [
        ("tag", "<i8"),  # the owner's own; it moves with the link
        ("first", "<i4"),
        ("changed", "<u4"),  # stamp of the first message that carried what is now `told`
        ("accepted", "<u4"),  # stamp of the newest message heard
        ("full_sent", "<u2"),  # today
        ("bare_sent", "<u2"),
        ("count", "i1"),
        ("sending", "u1"),
        ("unacknowledged", "?"),
        ("owes", "?"),
    ]
)
# `slot` is the day, counted from the window's first. Every method says one number about a shared day, its
# push; BP says a second, its pull. Before any message they are 0 and 1.
DAY = np.dtype(
    [
        ("strength", "<f8"),
        ("heard_push", "<f8"),
        ("heard_pull", "<f8"),
        ("told_push", "<f8"),
        ("told_pull", "<f8"),
        ("slot", "i1"),
    ]
)


class ContactBook(NamedTuple):
    people: Records
    notes: Floats
    """A row for each person: their own evidence, in the method's layout."""
    links: Records
    days: Records
