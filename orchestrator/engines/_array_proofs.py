"""The arrays engine's stand-in for signatures: which links each positive test has been proved on."""

import numpy as np

from ...protocol._arrays import Integers
from ...protocol._book import ContactBook
from ...protocol._operations import tell_again
from ...protocol._v2.proofs import PROOF_BYTES
from ...protocol.rules import Rules


class Proofs:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.granted = np.zeros((0, 4), np.int64)
        """Rows of (person, test's day, first link's tag, last link's tag). A person's tags rise."""

    def grant(self, book: ContactBook, positives: list[tuple[int, int]]) -> None:
        rows = []
        for person, day in positives:
            links = _links_of(book, person)[-self._rules.proof_links :]
            tell_again(book, links)
            rows += [[person, day, *book.links["tag"][links[[0, -1]]]]] if len(links) else []
        self.granted = np.concatenate([self.granted, np.array(rows, np.int64).reshape(-1, 4)])

    def days(self, book: ContactBook, today: int) -> Integers:
        """For each link, the day of the newest test that its owner can prove on it, or -1."""
        self.granted = self.granted[self.granted[:, 1] >= today - self._rules.window]
        days, tags = np.full(len(book.links) * bool(self._rules.laboratory), -1), book.links["tag"]
        for person, day, first, last in self.granted.tolist():
            links = _links_of(book, person)
            links = links[(first <= tags[links]) & (tags[links] <= last)]
            days[links] = np.maximum(days[links], day)
        return days

    def extra_bytes(self, book: ContactBook, days: Integers) -> Integers | None:
        """What each link adds to a message with numbers. A liar always shows a proof, true or not."""
        if self._rules.cover or not self._rules.laboratory:
            return None
        return PROOF_BYTES * ((days >= 0) | np.repeat(book.people["lies"], book.people["link_count"]))


def _links_of(book: ContactBook, person: int) -> Integers:
    return book.people["first_link"][person] + np.arange(book.people["link_count"][person])
