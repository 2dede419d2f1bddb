"""Pretend links. Each is three addresses, yesterday's, today's and tomorrow's, that lead to the phone itself.

A mailbox that compares two days' polls sees how many links are new. So a link that ends lives on as a
pretend one, and pretend links are renewed to bring each day's new ones up to an eighth of `cover_links`.
"""

from .keys import ADDRESS_BYTES, derive

LINK_BYTES = 3 * ADDRESS_BYTES


def next_day(older: bytes, cover_links: int, links: int, new_links: int, day_key: bytes) -> bytes:
    """Today's pretend links, oldest first, from yesterday's. `links` includes `new_links`."""
    wanted = max(cover_links - links, 0)
    renewed = max(-(-cover_links // 8) - new_links, 0)
    staying = min(max(wanted - renewed, 0), len(older) // LINK_BYTES)
    older = older[len(older) - LINK_BYTES * staying :]
    drawn = derive(LINK_BYTES * wanted, b"pretend", day_key)
    moved = [
        older[start + ADDRESS_BYTES : start + LINK_BYTES] + drawn[start : start + ADDRESS_BYTES]
        for start in range(0, len(older), LINK_BYTES)
    ]
    return b"".join(moved) + drawn[len(older) :]


def pretend_turns(links: int, cover_links: int, posts: int, turn: int) -> list[int]:
    """The pretend links, in the order in which they fill a round. Real links take turns among them."""
    period = -(-cover_links // posts)
    return sorted(range(links, cover_links), key=lambda place: (place - turn) % period)
