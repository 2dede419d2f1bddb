"""The tokens of a meeting's third message: see `_padded_tokens` and `_match` in `_v2/meeting.py`."""

from .._v2.keys import TODAY, TOKEN_BYTES
from .encounters import NOTE_BYTES, OWN_TOKEN
from .links import COUNT, CURRENT, LINK_BYTES, SIDE, generation_of, token
from .spans import SCRATCH_BYTES, Span, helper, number, row, scratch


@helper
def turned(value: int) -> int:
    """A token's bytes in the other order. Tokens compare as big-endian numbers."""
    return (value & 0xFF) << 24 | (value & 0xFF00) << 8 | value >> 8 & 0xFF00 | value >> 24 & 0xFF


@helper
def list_own(links: Span, pool: Span, notes: Span, padded: Span) -> None:
    """Note each link's token, put the newest before the padding, and sort them all."""
    total, count = len(links) // LINK_BYTES, len(padded) // TOKEN_BYTES
    for place in range(total):
        link = row(links, place, LINK_BYTES)
        own = token(generation_of(link, pool, link[CURRENT]), TODAY, link[SIDE])
        row(notes, place, NOTE_BYTES)[OWN_TOKEN] = own
        if total - 1 - place < count:
            row(padded, total - 1 - place, TOKEN_BYTES)[:] = own
    gap = count
    while gap > 1:  # Shell's sort
        gap = gap // 3 + 1 if gap > 2 else 1
        for place in range(gap, count):
            moving, at = number(row(padded, place, TOKEN_BYTES)), place
            while at >= gap and turned(number(row(padded, at - gap, TOKEN_BYTES))) > turned(moving):
                row(padded, at, TOKEN_BYTES)[:] = row(padded, at - gap, TOKEN_BYTES)
                at -= gap
            row(padded, at, TOKEN_BYTES)[:] = moving


@helper
def match(notes: Span, pool: Span, given: Span, matches: Span) -> None:
    """Write the two newest links, as they were when the batch began, that these tokens may stand for."""
    seen, best, second = scratch(), 0, 0  # a bit for each ending of a token spares most searches
    for word in range(SCRATCH_BYTES // 8):
        row(seen, word, 8)[:] = 0
    for at in range(len(given) // TOKEN_BYTES):
        value = number(row(given, at, TOKEN_BYTES))
        seen[value >> 23] |= 1 << (value >> 20 & 7)
    for place in range(len(notes) // NOTE_BYTES):
        link = row(notes, place, NOTE_BYTES)
        for which in range(3 * link[COUNT]):
            value = number(token(generation_of(link, pool, which // 3), which % 3, 1 - link[SIDE]))
            if seen[value >> 23] >> (value >> 20 & 7) & 1 and _holds(given, value):
                found = (place + 1) << 34 | which % 3 << 32 | turned(value)
                if found > best:
                    best, second = found, best
                elif second < found < best:
                    second = found
    matches[:8], matches[8:] = best, second


@helper
def _holds(tokens: Span, value: int) -> bool:
    at = len(tokens) // TOKEN_BYTES - 1
    while at >= 0 and number(row(tokens, at, TOKEN_BYTES)) != value:
        at -= 1
    return at >= 0
