"""Finds a table of two columns: an edge list, where no number or date marks the rows of data."""

import re
from collections.abc import Callable

from .headers import TESTS, recognised
from .layout import _VALUE, SEPARATORS, Layout, _split

_ATTRIBUTES = re.compile(r" \{(?:.*'weight': ([^,}]+))?.*\}$", re.MULTILINE)


def without_attributes(text: str) -> str:
    """NetworkX ends each edge with a dictionary, of which only the weight matters."""
    if not re.match(r"\S+ \S+ \{(\}|')", text):
        return text
    if "'weight'" not in text:
        return _ATTRIBUTES.sub("", text)
    return "source target weight\n" + _ATTRIBUTES.sub(lambda found: f" {found[1] or 1}", text)


def pair_layout(
    lines: list[str], naming: Callable[[list[str]], int], separators: str, headed: bool
) -> Layout | None:
    """`naming` counts the roles that a line names. The roles returned are by position."""
    content = [at for at, line in enumerate(lines) if line.strip(" \t,;") and line.lstrip()[0] not in "#%"]
    if any(naming(_split(line, separator)) >= 3 for line in lines[:50] for separator in separators):
        return None
    for separator in separators:
        rows = {at: _split(lines[at], separator) for at in content}
        pairs = {at: row for at, row in rows.items() if _is_pair(row, separator)}
        wider = sum(sum(map(bool, row)) > 2 for at, row in rows.items() if at > min(pairs, default=0))
        if not pairs or len(pairs) < 0.5 * len(rows) or wider > len(pairs) / 4:
            continue
        header_at = min(pairs) if headed else _header(pairs, naming)
        skip = min(pairs) if header_at is None else header_at + 1
        titles = [line.strip(" \t,;") for at, line in enumerate(lines[:skip]) if at != header_at]
        header = None if header_at is None else pairs[header_at]
        cells = header or pairs[skip]
        first, second = (at for at, cell in enumerate(cells) if cell)
        roles = {"i": first, "j": second}
        return Layout(separator, header, len(cells), roles, False, skip, list(filter(None, titles)), False)
    return None


def _is_pair(row: list[str], separator: str) -> bool:
    cells = list(filter(None, row))
    if len(cells) != 2:
        return False
    if separator == " ":
        return not any(other in cell for cell in cells for other in SEPARATORS if other != " ")
    # A wider row, cut at a decimal comma.
    words = re.split(r"[\s;|]+", cells[0])
    return not (len(words) > 2 and any(map(_VALUE.fullmatch, words)))


def _header(pairs: dict[int, list[str]], naming: Callable[[list[str]], int]) -> int | None:
    """Ids such as A and B, or p1 and p2, read like a header, but come again or resemble the other ids."""
    rows = [(at, list(filter(None, row))) for at, row in pairs.items()]
    for position, (at, cells) in enumerate(rows[:3]):
        later = [cell for _, row in rows[position + 1 :] if row != cells for cell in row]
        if set(cells) & set(later) or any(map(_VALUE.fullmatch, cells)):
            return None
        shapes = set(map(_shape, later))
        alike = _shape(cells[0]) in shapes and cells not in (["i", "j"], ["u", "v"], ["t", "i"])
        alike |= cells == ["A", "B"] and not later
        named = naming(cells) == 2 or len(recognised(cells, TESTS)) == 2
        if not alike and (named or (later and all(map(_VALUE.fullmatch, later)))):
            return at
    return None


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"^[a-z]$", "a", re.sub(r"^[A-Z]$", "A", cell)))
