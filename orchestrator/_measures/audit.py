"""The privacy audit: how well each party could tell who has just tested positive.

Each party scores phones by what it alone sees that day. The truth is used only to mark those scores, as an
AUC between the phones that were handed a positive that morning and a sample of the others.
"""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...network.meter import HANDSHAKE, MESSAGES, POLLING, SEALED
from ...network.parcels import Parcels
from ...protocol._arrays import Records
from ...protocol._book import POSITIVE
from ...scenarios import chance
from ...scenarios.worlds.base import Contacts
from ..engines.base import Engine, Mask, State
from .statistics import Auc

_SAMPLE = 200
_PARTIES = {
    "listener": ("messages", "bytes"),
    "listener_of_meetings": ("meetings",),
    "mailbox": ("messages", "bytes", "polls"),
    "curious_contact": ("heard",),
    "linking_by_traffic": ("likeness",),
}
"""What each party can score by. It is credited with the best of these, in whichever direction."""
_COLUMNS = {"messages": MESSAGES, "bytes": SEALED, "meetings": HANDSHAKE, "polls": POLLING}


class Audit:
    def __init__(self, engine: Engine, seed: int) -> None:
        self._engine, self._seed = engine, seed
        self._aucs = {clue: Auc() for clue in (*_COLUMNS, "heard", "likeness")}
        self._latest_contact = np.full(engine.people, -1, np.int32)
        self._sent_yesterday = np.full(engine.people, -1, np.int64)
        self._cases = self._controls = np.zeros(0, np.int64)
        self._tokens: set[bytes] = set()
        self._old_tokens: set[bytes] = set()
        self._token_counts = np.zeros(2, np.int64)

    def tap(self, parcels: Parcels, meeting: bool) -> None:
        """Note the identifiers that a few phones put on air: addresses, beacons and public keys."""
        for index in np.flatnonzero(parcels.senders < _SAMPLE // 10).tolist():
            self._tokens.add(parcels.frame(index)[: None if meeting else 8])

    def after_rounds(self, day: int, results: Records, off: Mask) -> None:
        on = self._engine.setup.users & ~off
        positive = np.zeros(len(on), bool)
        positive[results["person"][results["outcome"] == POSITIVE]] = True
        generator = chance.generator(self._seed, "audit", day)
        self._cases, self._controls = (
            generator.choice(group, min(len(group), _SAMPLE), replace=False)
            for group in (np.flatnonzero(on & positive), np.flatnonzero(on & ~positive))
        )
        if len(self._cases):
            heard = []
            for victims in self._cases, self._controls:
                known = victims[self._latest_contact[victims] >= 0]
                scores = self._engine.suspicions(self._latest_contact[known], known)
                heard.append(scores[~np.isnan(scores)])
            self._aucs["heard"].add(*heard)

    def end_day(self, contacts: Contacts, exchanged: bool) -> None:
        """Once the meter holds every rank's traffic for the day."""
        self._latest_contact[contacts.first], self._latest_contact[contacts.second] = (
            contacts.second,
            contacts.first,
        )
        self._token_counts += len(self._tokens), len(self._tokens & self._old_tokens)
        self._tokens, self._old_tokens = set(), self._tokens
        if not exchanged:
            return
        today = self._engine.meter.today
        for clue, column in _COLUMNS.items():
            self._aucs[clue].add(today[self._cases, column] * 1.0, today[self._controls, column] * 1.0)
        # Is a phone's volume more like its own of yesterday than like another phone's?
        phones = self._controls[self._sent_yesterday[self._controls] >= 0]
        now, before = np.log1p(today[phones, SEALED]), np.log1p(self._sent_yesterday[phones])
        self._aucs["likeness"].add(-abs(now - before), -abs(now - np.roll(before, 1)))
        self._sent_yesterday = today[:, SEALED].copy()

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {}
        for party, clues in _PARTIES.items():
            aucs = [self._aucs[clue] for clue in clues]
            values = [max(auc.value, 1 - auc.value) for auc in aucs if auc.value is not None]
            absent = not values or (party == "mailbox" and not self._engine.delivery.has_server)
            summary[party] = (
                None if absent else {"auc": max(values), "standard_error": aucs[0].standard_error}
            )
        seen, repeated = self._token_counts.tolist()
        summary["identifiers"] = {"seen": seen, "repeated_next_day": repeated} if seen else None
        return summary

    def save(self) -> State:
        return {
            "aucs": np.array([astuple(auc) for auc in self._aucs.values()]),
            "latest_contact": self._latest_contact,
            "sent_yesterday": self._sent_yesterday,
            "token_counts": self._token_counts,
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._aucs = {clue: Auc(*row) for clue, row in zip(self._aucs, state["aucs"].tolist(), strict=True)}
        self._latest_contact, self._sent_yesterday = state["latest_contact"], state["sent_yesterday"]
        self._token_counts = state["token_counts"]
