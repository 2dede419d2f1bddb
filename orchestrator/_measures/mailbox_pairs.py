"""The share of links that the mailbox can name, at 90 % precision or better.

`Mailbox` is given the mailbox's view and nothing else. `PairAudit` asks it about a sample of phones, and
marks the answers against the truth.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskmesh._jit import compiled

from ...network._mailbox import Mail
from ...network._share import Share
from ...network.pairs import PairTable
from ...protocol._arrays import Floats, Integers
from ...protocol._v2.proofs import PROOF_BYTES
from ...protocol._versions import frame_lengths
from ...protocol.rules import Rules
from .._storage.spread import Saved, own_rows, spread_over
from ..engines.base import Mask
from .pair_attacks import by_lengths, by_timing

PRECISION = 0.9
_TARGETS, _CROWD = 128, 2500
"""The phones whose links are sought, and those that they might be confused with."""
_REMEMBERED_DAYS = 42
_OTHER = 0xFFFFFFFF
"""A pair's key is `target << 32 | other phone`."""


class Mailbox:
    """What the mailbox notes down, and its guesses at the links of the phones `targets`."""

    def __init__(self, rules: Rules, targets: Mask, share: Share) -> None:
        self._rules, self._targets, self._share = rules, targets, share
        lengths = np.unique(frame_lengths(rules)[1:])
        self._steps = np.zeros(lengths[-1] + PROOF_BYTES + 2, np.intp)
        for extra in PROOF_BYTES * bool(rules.laboratory), 0:
            self._steps[lengths + extra] = np.arange(1, len(lengths) + 1)
        self._today = np.zeros((share.size, len(lengths) + 1), np.int32)
        self._seen_today: list[Integers] = []
        self.seen = np.zeros(0, np.int64)
        """The pairs that it has seen one post and the other fetch."""
        self.fetched: deque[NDArray[np.uint8]] = deque(maxlen=_REMEMBERED_DAYS)
        """Behind a relay, by the share's phones; see `pair_attacks`."""

    def take(self, mail: Mail) -> None:
        """What the share's phones fetch."""
        if mail.senders is None:
            steps = self._steps.take(mail.lengths, mode="clip")
            places = self._share.rows(mail.readers) * np.intp(self._today.shape[1]) + steps
            np.add.at(self._today.ravel(), places, mail.repeats.astype(np.int32))
            return
        for ones, others in (mail.senders, mail.readers), (mail.readers, mail.senders):
            wanted = self._targets[ones] & (ones != others)
            self._seen_today.append(ones[wanted].astype(np.int64) << 32 | others[wanted])

    def end_day(self, relay: bool) -> None:
        if relay:
            self._today[:, 0] = 0
            self.fetched.append(np.minimum(-(-self._today // self._rules.rounds), 255).astype(np.uint8))
            self._today[:] = 0
        else:
            parts, self._seen_today = self._share.ranks.everyone(self._seen_today), []
            self.seen = np.unique(np.concatenate([self.seen, *(keys for part in parts for keys in part)]))

    def scores(self, today: int, phones: Integers) -> Floats | None:
        """[attack, target, one of `phones`], which are sorted and include the targets. On rank 0 alone."""
        rows = self._share.rows(phones[self._share.holds(phones)])
        if not (parts := self._share.ranks.gather(np.array([day[rows] for day in self.fetched]))):
            return None
        fetched, targets = np.concatenate(parts, axis=1), np.flatnonzero(self._targets[phones])
        days = today + np.arange(1 - len(fetched), 1)
        return np.array([by_lengths(fetched, targets, days, self._rules.window), by_timing(fetched, targets)])


class PairAudit:
    def __init__(
        self, rules: Rules, users: Mask, relay: bool, share: Share, generator: np.random.Generator
    ) -> None:
        drawn = generator.permutation(np.flatnonzero(users))
        self._targets, self._crowd = np.sort(drawn[:_TARGETS]), np.sort(drawn[:_CROWD])
        self._share, self._is_target = share, np.zeros(len(users), bool)
        self._is_target[self._targets] = True
        self._crowd_weight = len(drawn) / max(len(self._crowd), 1)
        self._relay, self._today, self._unasked_days = relay, -1, 0
        self.mailbox = Mailbox(rules, self._is_target, share)
        self._links = np.zeros(0, np.int64)
        """All that the targets have had."""
        self._link_scores = np.zeros((2, 0))
        self._crowd_scores = np.full((2, len(self._targets), len(self._crowd) * relay), -np.inf, np.float32)
        """The highest that each attack has given to each pair."""

    def after_rounds(self, day: int, pairs: PairTable) -> None:
        self.mailbox.end_day(self._relay)
        own = pairs._starting_in(self._share)
        linked = _links_of(pairs.keys[own], pairs.last_met[own], day - pairs.window, self._is_target)
        links = np.union1d(self._links, np.concatenate(self._share.ranks.everyone(linked)))
        scores = np.full((2, len(links)), -np.inf, np.float32)
        scores[:, links.searchsorted(self._links)] = self._link_scores
        self._links, self._link_scores, self._today = links, scores, day
        self._unasked_days += 1
        if self._unasked_days == _REMEMBERED_DAYS:
            self._link_scores, self._crowd_scores = self._asked()
            self._unasked_days = 0

    def share(self) -> float | None:
        """None if the phones have had no links."""
        if not len(self._links):
            return None
        if not self._relay:
            right = np.isin(self.mailbox.seen, self._links)
            return named(np.ones(right.sum()), np.ones((~right).sum())) / len(self._links)
        keys = self._targets[:, None] << 32 | self._crowd
        strangers = ~np.isin(keys, self._links) & (self._targets[:, None] != self._crowd)
        counts = [
            named(right, crowd[strangers], self._crowd_weight)
            for right, crowd in zip(*self._asked(), strict=True)
        ]
        return max(counts) / len(self._links)

    def save(self) -> dict[str, Saved]:
        return {
            "pairs.days": np.array([self._today, self._unasked_days]),
            "pairs.links": self._links,
            "pairs.link_scores": self._link_scores,
            "pairs.crowd_scores": self._crowd_scores,
            "pairs.seen": self.mailbox.seen,
            **{
                f"pairs.fetched.{age}": spread_over(self._share.ranks, day)
                for age, day in enumerate(self.mailbox.fetched)
            },
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._today, self._unasked_days = state["pairs.days"].tolist()
        self._links, self.mailbox.seen = state["pairs.links"], state["pairs.seen"]
        self._link_scores, self._crowd_scores = state["pairs.link_scores"], state["pairs.crowd_scores"]
        names = [f"pairs.fetched.{age}" for age in range(_REMEMBERED_DAYS)]
        self.mailbox.fetched.extend(own_rows(state, name, self._share) for name in names if name in state)

    def _asked(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The scores so far, with those for the days that the mailbox now remembers."""
        if not (self._unasked_days and self.mailbox.fetched and len(self._links)):
            return self._link_scores, self._crowd_scores
        phones = np.union1d(self._crowd, self._links & _OTHER)
        if (scores := self.mailbox.scores(self._today, phones)) is None:
            return self._link_scores, self._crowd_scores
        scores = np.clip(scores, -1e30, 1e30).astype(np.float32)
        rows, columns = (
            self._targets.searchsorted(self._links >> 32),
            phones.searchsorted(self._links & _OTHER),
        )
        return (
            np.maximum(self._link_scores, scores[:, rows, columns]),
            np.maximum(self._crowd_scores, scores[:, :, phones.searchsorted(self._crowd)]),
        )


def named(right: Floats, wrong: Floats, wrong_weight: float = 1.0) -> int:
    """The most right guesses at or above any score at which the guesses are precise enough."""
    right, wrong = np.sort(right), np.sort(wrong)
    hits, misses = (len(scores) - scores.searchsorted(right) for scores in (right, wrong))
    return int(hits[hits / (hits + wrong_weight * misses) >= PRECISION].max(initial=0))


@compiled
def _links_of(keys: Integers, last_met: NDArray[np.int16], since: int, targets: Mask) -> Integers:
    found = []
    for at in range(len(keys)):
        first, second = keys[at] >> 32, keys[at] & _OTHER
        if last_met[at] >= since and targets[first]:
            found.append(first << 32 | second)
        if last_met[at] >= since and targets[second]:
            found.append(second << 32 | first)
    return np.array(found, np.int64)
