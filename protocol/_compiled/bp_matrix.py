"""The paper's message: m(s_ij, s_ji) for every pair of shared days, and "never", computed in full."""

import math

from .._arrays import Floats, Record
from .._book import ContactBook
from .bp_belief import lane_count
from .bp_messages import NO_LIMIT, ROUNDING, as_ratios
from .hearing import CERTAIN
from .jit import helper
from .scratch import Scratch


@helper
def matrix_message(
    book: ContactBook,
    link: Record,
    start: int,
    limit: float,
    never: float,
    span: int,
    scratch: Scratch,
    matrix: Floats,
) -> None:
    """Write the link's matrix, summing to 1. A row is my first transmission; a column is the contact's.

    `start` is the place of the link's first day among the person's.
    """
    count, size, lanes, steps = link.count, link.count + 1, lane_count(span), scratch.steps
    for cell in range(size * size):
        matrix[cell] = 0.0
    undo, passed = 1.0, 0
    for lane in range(span + 1):
        own_day, odds = -1, 0.0  # the shared day that is this lane's infection day
        if passed < count and book.days[link.first + passed].slot + 1 == lane:
            own_day, odds = passed, scratch.shared[start + passed].odds
            undo *= 1 + odds
            passed += 1
        sent, unsent, received, unreceived = 0.0, 1.0, 0.0, 1.0
        quiet, quiet_by_contact, row = 0.0, 0.0, lane
        for shared in range(passed - 1, count):
            first = 0.0
            if shared >= passed:
                day = scratch.shared[start + shared]
                chance = min(day.chance * scratch.spreading[(day.row - 1) * lanes + lane], CERTAIN)
                received += unreceived * day.push
                unreceived *= 1 - day.push
                first, unsent = unsent * chance, unsent * (1 - chance)
                sent += first * (received + unreceived * day.pull)
            plain, all_extra = 0.0, 0.0
            while row < (span + 2 if shared + 1 == count else book.days[link.first + shared + 1].slot + 1):
                plain += scratch.plain[row * lanes + lane]
                all_extra += scratch.extra[row * lanes + lane]
                row += 1
            plain /= sent + unsent
            extra = all_extra - plain * odds
            extra = extra / (sent + unsent + odds) if extra >= ROUNDING * all_extra else 0.0
            cavity, by_contact = undo * (extra + scratch.outside[lane] * plain), undo * (extra + plain)
            quiet, quiet_by_contact = quiet + cavity * unsent, quiet_by_contact + by_contact * unsent
            step = 3 * (shared + 1)
            steps[step], steps[step + 1], steps[step + 2] = first, cavity, by_contact

        later, later_by_contact = 0.0, 0.0
        for mine in range(count, passed - 1, -1):
            weight, weight_by_contact = quiet, quiet_by_contact
            if mine < count:
                step = 3 * (mine + 1)
                later, later_by_contact = later + steps[step + 1], later_by_contact + steps[step + 2]
                weight, weight_by_contact = steps[step] * later, steps[step] * later_by_contact
            for theirs in range(passed, size):
                matrix[mine * size + theirs] += weight
            if own_day >= 0:
                matrix[mine * size + own_day] += weight_by_contact
    matrix[size * size - 1] += never * undo
    rest = matrix[size * size - 1]
    for theirs in range(count - 1 if limit < NO_LIMIT else -1, -1, -1):
        below = 0.0
        for mine in range(theirs + 1, size):
            below += matrix[mine * size + theirs]
        for mine in range(theirs + 1, size if below > limit * rest else 0):
            matrix[mine * size + theirs] *= limit * rest / below
        rest += matrix[theirs * size + theirs]

    whole = 0.0
    for cell in range(size * size):
        whole += matrix[cell]
    for cell in range(size * size):
        if 1e-240 < whole < 1e300:
            matrix[cell] /= whole
        else:
            matrix[cell] = 1 / size if cell >= count * size else 0.0


@helper
def reduce_matrix(matrix: Floats, count: int, pushes: Floats, pulls: Floats, start: int) -> None:
    """All that a receiver uses of a matrix: its diagonal, and the column sums below it."""
    size = count + 1
    for shared in range(count):
        pushes[start + shared], pulls[start + shared] = matrix[shared * size + shared], 0.0
        for mine in range(shared + 1, size):
            pulls[start + shared] += matrix[mine * size + shared]
    as_ratios(pushes, pulls, start, count, matrix[size * size - 1], NO_LIMIT)


@helper
def alarming_matrix(count: int, matrix: Floats) -> None:
    """A liar's matrix: its pushes are a half or more, and its pull on the last day is a million."""
    size = count + 1
    for mine in range(size):
        for theirs in range(size):
            matrix[mine * size + theirs] = math.ldexp(1.0, -min(mine, theirs)) / (size * size)
    matrix[size * size - 1] *= 1e-6
