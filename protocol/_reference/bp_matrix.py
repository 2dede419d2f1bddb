"""The paper's own message, m(s', s): a row for each day of my first transmission, a column for the contact's.

The last row and column are for "never". A receiver needs only the diagonal and the sums below it, which is
why `compact` can say the same in two numbers a day.
"""

from math import inf

from . import bp
from .knowledge import Knowledge, Link, Pair, Rows


def message(link: Link, cavity: bp.Cavity, limit: float) -> list[list[float]]:
    days = [*(shared.day for shared in link.days), inf]
    matrix = [[0.0] * len(days) for _ in days]
    for history, without in cavity.without.items():
        for theirs, day in enumerate(days):
            if history.infected <= day:
                weight = without if history.infected < day else cavity.by_contact[history]
                for row, chance in zip(matrix, cavity.factors[history].first_transmission, strict=True):
                    row[theirs] += weight * chance

    rest = matrix[-1][-1]
    for theirs in reversed(range(len(link.days))):
        below = sum(row[theirs] for row in matrix[theirs + 1 :])
        if limit < bp.NO_LIMIT and below > limit * rest:
            for row in matrix[theirs + 1 :]:
                row[theirs] *= limit * rest / below
        rest += matrix[theirs][theirs]
    whole = sum(map(sum, matrix))
    if whole == 0:  # the limit left nothing, so say nothing: "I never transmit", whatever the contact does
        return [*matrix[:-1], [1 / len(days)] * len(days)]
    return [[cell / whole for cell in row] for row in matrix]


def fresh(known: Knowledge) -> list[Rows]:
    return [message(link, cavity, bp.pull_limit(known)) for link, cavity in bp.cavities(known)]


def as_pairs(matrix: Rows) -> list[Pair]:
    places = range(len(matrix) - 1)
    diagonal = [matrix[place][place] for place in places]
    below = [sum(row[place] for row in matrix[place + 1 :]) for place in places]
    return bp.as_pairs(diagonal, below, matrix[-1][-1], bp.NO_LIMIT)
