"""Works out a table's separator, header and column roles from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from ..errors import InputError, nearest
from . import limits
from .headers import CONTACTS, TESTS, Kind, parse_columns, plain, recognised

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _TITLE_LINES = 300, 1 << 20, 50
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[\d.,:/ T+Z-]*(e[-+]?\d+)?|.*\d[-/.:]\d+[-/.:]\d.*|.*\d:\d\d.*"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d+|[a-z]{3,9} \d\d?,? \d{4}",
    re.IGNORECASE,
)
"""A number, date or time, which no header holds."""
_DECIMAL_COMMA = re.compile(r"[^,]*|-?\d+,\d+")
_DATE_AND_TIME = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    width: int
    roles: dict[str, int]
    """The column of each role."""
    assumed: bool
    """Nothing named the columns, so they were taken for `t i j`."""
    skip: int
    """Lines before the first row of data."""
    titles: list[str]
    split_times: bool
    """Spaces both separate the columns and stand between a date and its time."""
    parts: dict[str, list[int]] = field(default_factory=dict)
    """The columns of each id that is written in several."""


def join_times(text: str) -> str:
    return _DATE_AND_TIME.sub(r"\1T", text)


def find_layout(
    text: str, name: str, kind: Kind, columns: str, separators: str = "\t;,| ", headed: bool = False
) -> Layout:
    """With `headed`, the first line is known to be the header."""
    from ._pairs import pair_layout

    by_position, by_header = parse_columns(columns, kind)
    lines = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    if not any(line.strip(" \t,;") for line in lines):
        raise InputError(f"{name} is empty")
    if max(map(len, lines)) > csv.field_size_limit() or lines[0].lstrip().startswith(("{", "[", "<?", "<!")):
        raise InputError(f"{name} is not a table with one row a line; export it as CSV")

    def naming(cells: list[str]) -> int:
        """How many roles a line names."""
        wanted = {plain(part) for header in by_header.values() for part in (header, *header.split("+"))}
        if len(cells) > limits.MAX_COLUMNS or any(_VALUE.fullmatch(cell) for cell in cells):
            return 0
        return len(recognised(cells, kind)) + len(wanted & set(map(plain, cells)))

    def heads_a_table(separator: str) -> bool:
        """Outweighs any amount of prose above the header, which spaces would split."""
        split = (_split(line, separator) for line in lines[:_TITLE_LINES])
        return separator != " " and any(naming(cells) >= 3 for cells in split)

    if kind is CONTACTS and len(by_position) < 3 and (pair := pair_layout(lines, naming, separators, headed)):
        if pair.header and (
            by_header
            or (not by_position and (recognised(pair.header, kind) or recognised(pair.header, TESTS)))
        ):
            return replace(pair, roles=_roles(pair.header, by_header, f"{name}, line {pair.skip}", kind))
        if not by_header and max(by_position.values(), default=0) < pair.width:
            return replace(pair, roles=by_position or pair.roles)

    separator = max(separators, key=lambda candidate: (heads_a_table(candidate), _fit(lines, candidate)))
    rows = [_split(line, separator) for line in lines]
    if not any(map(_is_full, rows)):
        at = next(at for at, line in enumerate(lines) if line.strip(" \t,;"))
        raise InputError(
            f"{name}, line {at + 1}: {lines[at][:60]!r} has too few columns; the table needs "
            f"{kind.example}, separated by commas, semicolons, tabs or spaces"
        )
    header_at, skip = (0, 1) if headed else _find_header(lines, rows, list(map(naming, rows[:_TITLE_LINES])))
    header = None if header_at is None else rows[header_at]
    data = [line for line in lines[skip:] if line.strip() and not _is_comment(line)]
    joined = _usual([_split(join_times(line), separator) for line in data])
    width = _usual([_split(line, separator) for line in data])
    expected = len(header) if header else max(by_position.values(), default=0) + 1
    split_times = separator == " " and joined < width and width > expected
    width = len(header) if header else joined if split_times else width
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, over the limit of {limits.MAX_COLUMNS}; keep fewer")

    parts: dict[str, list[int]] = {}
    if by_position:
        if max(by_position.values()) >= width:
            raise InputError(f"{name} has {width} columns, fewer than {kind.option} lists in {columns!r}")
        roles = by_position
    elif header is not None and header_at is not None:
        where = f"{name}, line {header_at + 1}"
        roles = _roles(header, by_header, where, kind)
        named = {role: _named(header, wanted, role, where, kind) for role, wanted in by_header.items()}
        parts = {role: [found[0] for found in each] for role, each in named.items() if len(each) > 1}
    elif kind is CONTACTS and not by_header:
        roles = {"t": 0, "i": 1, "j": 2}
    else:
        raise InputError(
            f"{name}, line {skip + 1}: {lines[skip][:60]!r} is not a header; add one, or list the columns "
            f"in order with {kind.option}, such as {kind.example}"
        )
    titles = [line.strip(' \t,;"') for at, line in enumerate(lines[:skip]) if at != header_at]
    assumed = header is None and not by_position
    titles = list(filter(None, titles))
    return Layout(separator, header, width, roles, assumed, skip, titles, split_times, parts)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("# ", "##", "% ", "%%", "%\t", "//"))


def _is_full(cells: list[str]) -> bool:
    return sum(map(bool, cells)) >= 3


def _usual(rows: list[list[str]]) -> int:
    """The commonest number of cells."""
    return max(Counter(map(len, rows)).items(), key=lambda count: (count[1], count[0]), default=(0, 0))[0]


def _fit(lines: list[str], separator: str) -> float:
    """How well a separator cuts the lines into rows of one width. Ties go to the order of SEPARATORS."""
    lines = [line for line in lines if line.strip() and not _is_comment(line)] or lines
    rows = [cells for line in lines if _is_full(cells := _split(line, separator))]
    if separator != " ":
        return float(len(rows))
    # Any prose splits on spaces, so they win only where the other separators are absent or decimal commas.
    clean = [row for row in rows if all(_DECIMAL_COMMA.fullmatch(cell) and ";" not in cell for cell in row)]
    decimal = bool(clean) and all(_VALUE.fullmatch(row[0]) and "," not in row[0] for row in clean[1:])
    tabbed = sum(_is_full(_split(line, "\t")) for line in lines)
    width = _usual(clean)
    even = sum(len(row) == width for row in clean)
    return even + (0.5 if decimal and even > 1 else -0.5) - (2 if tabbed >= max(even - 1, 1) else 0)


def _find_header(lines: list[str], rows: list[list[str]], naming: list[int]) -> tuple[int | None, int]:
    """The header's line, if there is one, and the line where data starts."""
    width = _usual([cells for cells in rows if _is_full(cells)])

    def is_data(at: int) -> bool:
        cells = rows[at]
        return _is_full(cells) and not _is_comment(lines[at]) and any(map(_VALUE.fullmatch, cells))

    best = max(range(len(naming)), key=lambda at: (naming[at], len(rows[at]) == width))
    # Data that runs up to such a line makes it a repeated header in mid-file.
    if naming[best] >= 2 and sum(is_data(at) and len(rows[at]) == width for at in range(best)) < 2:
        if rows[best][0] in ("#", "%") and len(rows[best]) > width:
            del rows[best][0]
        if len(rows[best]) >= width - 1 or not _is_comment(lines[best]):
            return best, best + 1
    full = [at for at, cells in enumerate(rows) if _is_full(cells)]
    data = [at for at in full if is_data(at)]
    # A title may hold a year, but it neither starts with a value nor has the table's width.
    first = next((at for at in data if len(rows[at]) == width or _VALUE.fullmatch(rows[at][0])), None)
    if first is None:
        return full[0], full[0] + 1
    above = [at for at in full if at < first and len(rows[at]) == width and not _is_comment(lines[at])]
    return (above[-1], above[-1] + 1) if above else (None, first)


def _named(header: list[str], wanted: str, role: str, where: str, kind: Kind) -> list[list[int]]:
    """The columns under each header of `a+b`. A header that itself holds the plus is one column."""
    whole = role not in kind.people or any("+" in cell and plain(cell) == plain(wanted) for cell in header)
    found = []
    for part in [wanted] if whole else wanted.split("+"):
        found.append([at for at, cell in enumerate(header) if plain(cell) == plain(part)])
        if not found[-1]:
            raise InputError(f"{where}: no column {part!r} for {kind.option}; {nearest(part, header)}")
    return found


def _roles(header: list[str], by_header: dict[str, str], where: str, kind: Kind) -> dict[str, int]:
    parts = {role: _named(header, wanted, role, where, kind) for role, wanted in by_header.items()}
    named = {role: max(each, key=len) for role, each in parts.items()}
    taken = [at for each in parts.values() for columns in each for at in columns]
    found = recognised(["" if at in taken else cell for at, cell in enumerate(header)], kind) | named
    # A weight stands in for a time and a duration, and beside them may mean anything.
    if "weight" not in named and found.keys() & {"t", "day", "duration"}:
        found.pop("weight", None)
    if "end_day" not in named and ("duration" in found or not found.keys() & {"t", "day"}):
        found.pop("end_day", None)
    if kind is CONTACTS and "j" not in found and len(found.get("i", [])) == 2:
        found["j"] = [found["i"].pop()]
    for role, columns in found.items():
        if len(columns) > 1:
            rivals = " and ".join(repr(header[at]) for at in columns)
            raise InputError(
                f"{where}: {rivals} could each be the column {role}; choose with {kind.option}, "
                f"as {role}={header[columns[0]]} or by listing the columns in order"
            )
    if missing := kind.missing(set(found)):
        raise InputError(
            f"{where}: the header {', '.join(header)[:200]!r} has no column known as {' or '.join(missing)}; "
            f"set {kind.option} to the roles in order, such as {kind.example}, or to {missing[0]}=HEADER"
        )
    return {role: columns[0] for role, columns in found.items()}
