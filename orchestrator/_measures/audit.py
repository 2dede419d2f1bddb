"""The privacy audit: how well each party could tell who has just tested positive, and who knows whom.

Each party scores phones by what it alone sees that day. The truth is used only to mark those scores, as an
AUC between the phones that were handed a positive that morning and a sample of the others.
"""

from collections.abc import Mapping
from dataclasses import astuple
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...network._mailbox import Mail, Posts, Uploads
from ...network.meter import HANDSHAKE, MESSAGES, POLLING, SEALED
from ...network.parcels import Parcels
from ...protocol._arrays import Records
from ...protocol._book import POSITIVE
from ...scenarios import chance
from ...scenarios.worlds.base import Contacts
from .._storage.spread import Saved, own_rows, spread_over
from ..engines.base import Engine, Mask
from .mailbox_pairs import PairAudit
from .statistics import Auc

_SAMPLE = 200
_COLUMNS = {"messages": MESSAGES, "bytes": SEALED, "meetings": HANDSHAKE, "polls": POLLING}
_TALLIES = ("addresses", "fetched", "fetched_bytes", "fetched_addresses", "decoys")
"""Clues that the meter lacks: the addresses that a phone posts to, what it fetches, and how much of that it
posted itself."""
_CLUES = (*_COLUMNS, "heard", "likeness", *_TALLIES)
"""In the order of a checkpoint. An older one has only the first few."""


def _clues_by_party(engine: Engine) -> dict[str, tuple[str, ...]]:
    """What each party can score by. It is credited with the best of these, in whichever direction."""
    server, relay = engine.delivery.has_server, engine.setup.relay
    volume = "messages", "bytes"
    uploads = (*volume, "addresses")
    polls = "polls", "fetched", "fetched_bytes", "fetched_addresses"
    return {
        "listener": volume if server else uploads,  # TLS hides the addresses
        "listener_of_meetings": ("meetings",),
        "relay": uploads * relay,
        "mailbox": polls if relay else (*uploads, *polls, "decoys") * server,
        "curious_contact": ("heard",),
        "linking_by_traffic": ("likeness",),
    }


class Audit:
    """What it keeps for each phone, it keeps for those of this rank's share."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self._engine, self._seed, self._share = engine, seed, engine._share
        self._aucs = {clue: Auc() for clue in _CLUES}
        self._latest_contact = np.full(self._share.size, -1, np.int32)
        self._sent_yesterday = np.full(self._share.size, -1, np.int64)
        self._cases = self._controls = np.zeros(0, np.int64)
        self._tokens: set[bytes] = set()
        self._old_tokens: set[bytes] = set()
        self._token_counts = np.zeros(2, np.int64)
        self._pairs: PairAudit | None = None
        self._tallies: dict[str, NDArray[np.int64]] = {}
        if engine.delivery.has_server:
            setup, generator = engine.setup, chance.generator(seed, "audit of pairs")
            self._pairs = PairAudit(engine.rules, setup.users, setup.relay, self._share, generator)
        if engine.delivery.has_server or engine.rules.cover_posts:
            self._tallies = {clue: np.zeros(self._share.size, np.int64) for clue in _TALLIES}
            engine.on_posts = self._take_posts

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
        for clue, tally in self._tallies.items():
            sampled = self._share.pick(tally, np.concatenate([self._cases, self._controls])) * 1.0
            self._aucs[clue].add(*np.split(sampled, [len(self._cases)]))
            tally[:] = 0
        if self._pairs:
            self._pairs.after_rounds(day, self._engine.meter.pairs)
        if len(self._cases):
            heard = []
            for victims in self._cases, self._controls:
                curious = self._share.pick(self._latest_contact, victims)
                scores = self._engine.suspicions(curious[curious >= 0], victims[curious >= 0])
                heard.append(scores[~np.isnan(scores)])
            self._aucs["heard"].add(*heard)

    def end_day(self, contacts: Contacts, exchanged: bool) -> None:
        """Once the meter holds the day's traffic. `contacts` include all those of this rank's phones."""
        share = self._share
        share.put(self._latest_contact, contacts.first, contacts.second)
        share.put(self._latest_contact, contacts.second, contacts.first)
        self._tokens = self._tokens.union(*share.ranks.everyone(self._tokens))
        self._token_counts += len(self._tokens), len(self._tokens & self._old_tokens)
        self._tokens, self._old_tokens = set(), self._tokens
        if not exchanged:
            return
        today = self._engine.meter.today
        cases, controls = share.pick(today, self._cases), share.pick(today, self._controls)
        for clue, column in _COLUMNS.items():
            self._aucs[clue].add(cases[:, column].astype(float), controls[:, column].astype(float))
        # Is a phone's volume more like its own of yesterday than like another phone's?
        yesterday = share.pick(self._sent_yesterday, self._controls)
        volumes = np.array([controls[:, SEALED], yesterday], float)
        now, before = np.log1p(volumes[:, yesterday >= 0])
        self._aucs["likeness"].add(-abs(now - before), -abs(now - np.roll(before, 1)))
        self._sent_yesterday = today[:, SEALED].copy()

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {}
        for party, clues in _clues_by_party(self._engine).items():
            marks = [
                {"auc": max(auc.value, 1 - auc.value), "standard_error": auc.standard_error}
                for auc in (self._aucs[clue] for clue in clues)
                if auc.value is not None
            ]
            summary[party] = max(marks, key=itemgetter("auc"), default=None)
        summary["mailbox_pairs"] = self._pairs.share() if self._pairs else None
        seen, repeated = self._token_counts.tolist()
        summary["identifiers"] = {"seen": seen, "repeated_next_day": repeated} if seen else None
        return summary

    def save(self) -> dict[str, Saved]:
        return {
            "aucs": np.array([astuple(auc) for auc in self._aucs.values()]),
            "latest_contact": spread_over(self._share.ranks, self._latest_contact),
            "sent_yesterday": spread_over(self._share.ranks, self._sent_yesterday),
            "token_counts": self._token_counts,
            **(self._pairs.save() if self._pairs else {}),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """What an older checkpoint lacks is measured from here on."""
        self._aucs |= {clue: Auc(*row) for clue, row in zip(_CLUES, state["aucs"].tolist(), strict=False)}
        self._latest_contact = own_rows(state, "latest_contact", self._share)
        self._sent_yesterday = own_rows(state, "sent_yesterday", self._share)
        self._token_counts = state["token_counts"]
        if self._pairs and "pairs.days" in state:
            self._pairs.restore(state)

    def _take_posts(self, posts: Posts) -> None:
        """Here the truth is cut down to each party's view."""
        self._tally_uploads(posts.uploads())
        if self._pairs:
            relay = chance.generator(self._seed, "relay", self._engine.today)
            mail = posts.mail(relay if self._engine.setup.relay else None)
            mail = self._share.hand_over(mail, mail.readers)
            self._tally_mail(mail)
            self._pairs.mailbox.take(mail)

    def _tally_uploads(self, uploads: Uploads) -> None:
        """Under a fixed schedule all that varies is how often an address comes up again."""
        if self._engine.rules.cover_posts:
            np.add.at(self._tallies["addresses"], self._share.rows(uploads.senders), 1)

    def _tally_mail(self, mail: Mail) -> None:
        readers, repeats = self._share.rows(mail.readers), mail.repeats.astype(np.int64)
        np.add.at(self._tallies["fetched"], readers, repeats)
        np.add.at(self._tallies["fetched_bytes"], readers, repeats * mail.lengths)
        if self._engine.rules.cover_posts:
            np.add.at(self._tallies["fetched_addresses"], readers, 1)
        if mail.senders is not None:
            own = mail.senders == mail.readers
            np.add.at(self._tallies["decoys"], readers[own], repeats[own])
