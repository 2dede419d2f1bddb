"""Reads ids. They are text: 007 is not 7."""

import re
import unicodedata
from collections.abc import Iterable

from ..errors import InputError
from . import limits
from .quantities import MISSING
from .sheet import Sheet, counted


def identity(spelling: str, match_case: bool) -> str:
    """What two spellings of one person's id have in common."""
    return spelling if match_case else spelling.casefold()


def natural_order(spelling: str) -> tuple[str, str]:
    """Sorts p2 before p10, and the same way in any letter case."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), spelling.casefold()), spelling


def read_ids(sheet: Sheet, roles: Iterable[str], match_case: bool) -> dict[str, str]:
    """The id that each distinct cell stands for."""
    spellings: dict[str, str] = {}
    for role in roles:
        cells = sheet.cells(role)
        distinct = cells.unique()
        if len(distinct) > limits.MAX_PEOPLE:
            raise _too_many(sheet)
        if distinct.has_nulls() or distinct.is_in(MISSING).any():
            sheet.refuse(
                role, cells.is_null() | cells.is_in(MISSING), "is no id; fill it in or delete the row"
            )
        for pattern, problem in (
            (r"^\d([.,]\d+)?E\+\d+$", "is an id that a spreadsheet has rounded; export the column as text"),
            (r"^#([A-Z/0]+[!?])$", "is a spreadsheet's error, not an id; correct it or delete the row"),
            (r"\n", "runs over more than one line; check its quotation marks"),
        ):
            if distinct.str.contains(pattern).any():
                sheet.refuse(role, cells.str.contains(pattern), problem)
        floats = distinct.str.contains(r"^-?\d+[.,]0+$").all()
        if floats:
            column = sheet.label(sheet.layout.roles[role])
            sheet.notes.append(
                f"Read the {len(distinct):,} ids in {column}, such as {distinct.min()}, as whole."
            )
        for cell in distinct:
            spellings[cell] = re.split("[.,]", cell)[0] if floats else _tidy(cell)
    if len(spellings) > limits.MAX_PEOPLE:
        raise _too_many(sheet)

    distinct_ids = sorted(set(spellings.values()))
    chosen: dict[str, str] = {}
    for spelling in distinct_ids:
        chosen.setdefault(identity(spelling, match_case), spelling)
    if merged := [
        spelling for spelling in distinct_ids if chosen[identity(spelling, match_case)] != spelling
    ]:
        sheet.notes.append(
            f"Merged {counted(len(merged), 'id')} with another that differs only in letter case, such as "
            f"{merged[0]!r}; world.match_case keeps them apart."
        )
    return {cell: chosen[identity(spelling, match_case)] for cell, spelling in spellings.items()}


def look_alikes(ids: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs of ids that differ only in zeros that spreadsheets like to drop or add: 007, 7 and 7.0."""
    seen: dict[str, str] = {}
    pairs = [
        (seen.setdefault(number[1], one), one)
        for one in ids
        if (number := re.fullmatch(r"0*(\d+)(\.0+)?", one))
    ]
    return [(one, other) for one, other in pairs if one != other]


def _tidy(cell: str) -> str:
    """Without the wrapping that keeps a spreadsheet from taking an id for a number."""
    if cell.isascii() and cell.isalnum():
        return cell
    wrapped = re.fullmatch(r"""="(.+)"|'(.+)'|'(\d+)""", cell)
    return unicodedata.normalize(
        "NFC", " ".join((wrapped[wrapped.lastindex or 0] if wrapped else cell).split())
    )


def _too_many(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.name} has more than the limit of {limits.MAX_PEOPLE:,} people; check that "
        f"{sheet.kind.option} points at the ids"
    )
