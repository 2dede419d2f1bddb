"""The frames that the arrays engine's phones would have posted, for the audit."""

import numpy as np
from numpy.typing import NDArray

from ...network._mailbox import Posts
from ...protocol._arrays import Integers
from ...protocol._book import ContactBook
from ...protocol._v2.cover import pretend_turns
from ...protocol._versions import frame_lengths
from ...protocol.rules import Rules


def real_posts(rules: Rules, book: ContactBook, start: int, end: int, traffic: Integers) -> Posts:
    """From `array_kernels.traffic` of the same people."""
    if not rules.cover:
        return Posts(*traffic)
    # A link's full and bare frames then have one length, so its two rows become one.
    first, last = book.people[[start, end - 1]]
    links = book.links[first["first_link"] : last["first_link"] + last["link_count"]]
    full, bare = links["full_sent"].astype(np.int64), links["bare_sent"].astype(np.int64)
    rows = np.sign(full) + np.sign(bare)
    senders, readers, lengths = traffic[:3, (np.cumsum(rows) - rows)[rows > 0]]
    return Posts(senders, readers, lengths, (full + bare)[rows > 0])


def decoy_posts(rules: Rules, book: ContactBook, start: int, today: int, decoys: NDArray[np.int32]) -> Posts:
    """Of the phones from `start` on, which sent `decoys[round, phone]`."""
    links = book.people["link_count"][start : start + decoys.shape[1]].copy()
    repeats = np.zeros((rules.cover_links, len(links)), np.int32)
    for number, left in enumerate(decoys.copy() if rules.cover_links else ()):
        for place in pretend_turns(0, rules.cover_links, rules.cover_posts or 1, today + number):
            used = (place >= links) & (left > 0)
            repeats[place] += used
            left -= used
    rows = np.flatnonzero(repeats)
    phones = start + rows % len(links)
    return Posts(phones, phones, np.full(len(rows), frame_lengths(rules)[0]), repeats.ravel()[rows])
