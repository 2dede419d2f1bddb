"""How a mailbox behind a relay guesses who has a link with whom, from what each phone fetches.

Both attacks take `fetched[day, phone, step]`: how many frames the phone fetched in a round, of the `step`-th
possible length, from 1. They score each of the phones `targets` against every phone, higher for a link.
"""

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from ...protocol._arrays import Floats, Integers

Fetched = NDArray[np.uint8]
_BALANCINGS = 12
_MISSED, _HEAVIEST = 1e-4, 100
"""The weight of a length that a phone did not fetch, as its contact may have been off; and the largest,
so that no product overflows."""
_BLOCK = 64


def by_timing(fetched: Fetched, targets: Integers) -> Floats:
    """The correlation of two phones' ups and downs. News is answered on the day, and both ends of a link
    gain and lose it together.
    """
    usual = fetched.mean(axis=1, keepdims=True, dtype=np.float32)
    changes = (fetched - usual) / np.sqrt(usual + 1e-3)
    changes -= changes.mean(axis=0)
    rows = changes.transpose(1, 0, 2).reshape(fetched.shape[1], -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    return (rows[targets] @ rows.T).astype(float)


def by_lengths(fetched: Fetched, targets: Integers, days: Integers, window: int) -> Floats:
    """A frame's length gives the link's number of shared days, which is the same at both ends and moves by
    at most one a day. The score is the log likelihood ratio that one such course runs through both phones.
    """
    moves = np.array([_moves(fetched.shape[2], day, window) for day in days.tolist()])
    weights = _weights(fetched, moves)
    return np.log(_common_courses(weights, moves, targets) + 1e-300)


def _moves(steps: int, day: int, window: int) -> Floats:
    """[step yesterday, step today]: a pair meets about as often as it has, and old days leave the window."""
    step, top = np.arange(steps), steps - 1
    meets = np.clip((step + 0.3) / (top * min(max(day - 1, 0) / window, 1) + 1), 0.01, 0.99)
    leaves = step / top * (day > window)
    up, down = meets * (1 - leaves), leaves * (1 - meets)
    return np.diag(1 - up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)


def _weights(fetched: Fetched, moves: Floats) -> Floats:
    """[day, step, phone]: how much likelier a course is to pass here than it is by `moves` alone.

    Each phone's lengths of one day are matched softly to those of the next, by Sinkhorn's balancing. Links
    of one day come and go freely.
    """
    weights = np.empty((len(fetched), fetched.shape[2], fetched.shape[1]))
    before = fetched[0].T.astype(np.float32)
    weights[0] = before / (before.mean(axis=1, keepdims=True) + 1e-3)
    for day in range(1, len(fetched)):
        now, move = fetched[day].T.astype(np.float32, order="C"), moves[day].astype(np.float32)
        leaving = arriving = np.ones_like(now)
        for _ in range(_BALANCINGS):
            arriving = now / (move.T @ (before * leaving) + 1e-3)
            arriving[:2] = 1
            leaving = 1 / (move @ arriving + 1e-3)
            leaving[:2] = 1
        weights[day - 1] *= leaving
        weights[day], before = arriving, now
    weights[:, 0] = 1
    return np.clip(weights, _MISSED, _HEAVIEST, out=weights)


@compiled
def _common_courses(weights: Floats, moves: Floats, targets: Integers) -> Floats:
    """The forward algorithm, for each target and each phone."""
    days, steps, phones = weights.shape
    totals = np.zeros((len(targets), phones))
    old, new = np.zeros((steps + 2, _BLOCK)), np.zeros((steps + 2, _BLOCK))
    for start in range(0, phones, _BLOCK):
        size = min(_BLOCK, phones - start)
        block = weights[:, :, start : start + size].copy()
        for row in range(len(targets)):
            old[1:-1] = 1 / steps
            for day in range(days):
                for step in range(steps):
                    own, move = weights[day, step, targets[row]], moves[day, :, step]
                    up, down = own * move[max(step - 1, 0)], own * move[min(step + 1, steps - 1)]
                    same = own * move[step]
                    for at in range(size):
                        reached = up * old[step, at] + same * old[step + 1, at] + down * old[step + 2, at]
                        new[step + 1, at] = reached * block[day, step, at]
                old, new = new, old
            for step in range(steps):
                for at in range(size):
                    totals[row, start + at] += old[step + 1, at]
    return totals
