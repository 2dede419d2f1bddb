"""A table as trimmed text cells by role, able to point at the line of any cell."""

import csv
import io
import re
import string
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ..errors import InputError
from . import limits
from ._pairs import without_attributes
from .files import _Source
from .headers import TESTS, Kind, plain, unit_of
from .layout import SEPARATORS, Layout, find_layout, join_times
from .options import RecordingOptions
from .text import decode

_BLANKS = " \t\n\u00a0\u2007\u2009\u200b\u202f\u3000"
_NARROW = {ord(narrow) + 0xFEE0: narrow for narrow in string.ascii_letters + string.digits + "-./"}
_LINE = "line"


def counted(count: int, noun: str = "row") -> str:
    plural = "people" if noun == "person" else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


@dataclass
class Sheet:
    name: str
    kind: Kind
    layout: Layout
    encoding: str
    frame: pl.DataFrame
    """A text column for each of the file's, named by position, and the line each row starts on."""
    notes: list[str]
    packing: dict[str, str] = field(default_factory=dict)
    """The `member` that was read, and the `kind` of a file that was not text."""
    room: float | None = None
    """The bytes of memory that reading may take."""
    format: int = 2
    """The scenario's. The first keeps its reading of what can be read two ways."""
    near: int | None = None
    """A day since 1970 that the table's dates lie near."""

    def __len__(self) -> int:
        return self.frame.height

    def has(self, role: str) -> bool:
        return role in self.layout.roles

    def cells(self, role: str) -> pl.Series:
        """Empty cells are null."""
        return self.frame[role if role in self.layout.parts else str(self.layout.roles[role])]

    def label(self, column: int) -> str:
        header = self.layout.header
        return repr(header[column]) if header and header[column] else f"column {column + 1}"

    def header(self, role: str) -> str:
        header, columns = self.layout.header, self.layout.parts.get(role, [self.layout.roles[role]])
        return "+".join(header[at] for at in columns) if header else ""

    def unit(self, role: str) -> float | None:
        """The unit that the header states."""
        return unit_of(self.header(role), role)

    def error(self, role: str, row: int, problem: str) -> InputError:
        cell = self.cells(role)[row]
        value = "an empty cell" if cell is None else repr(cell[:60])
        column = repr(self.header(role)) if role in self.layout.parts else self.label(self.layout.roles[role])
        return InputError(f"{self.name}, line {self.frame[_LINE][row]}: {value} in {column} {problem}")

    def refuse(self, role: str, faulty: pl.Series, problem: str) -> None:
        """Raise for the first faulty row, if there is one."""
        rows = faulty.fill_null(False).arg_true()
        if len(rows):
            others = f" ({counted(len(rows))} in all)" if len(rows) > 1 else ""
            raise self.error(role, rows[0], problem + others)

    def understood(self) -> dict[str, object]:
        return {
            "file": self.name.removesuffix(f" ({self.packing.get('member')})"),
            **self.packing,
            "encoding": "" if "kind" in self.packing else self.encoding,
            "separator": "" if "kind" in self.packing else SEPARATORS[self.layout.separator],
            "header": self.layout.header is not None,
            "columns": {
                role: self.header(role) or f"column {at + 1}" for role, at in self.layout.roles.items()
            },
        }


def read_sheet(
    path: Path, kind: Kind, columns: str, options: RecordingOptions, room: float | None = None
) -> Sheet:
    key = "test_member" if kind is TESTS else "member"
    source, notes = _Source(path, getattr(options, key), f"world.{key}", room), []
    data = source.read()
    name = f"{path} ({'/'.join(source.chosen)})" if source.chosen else str(path)
    text, encoding = decode(
        data, name, "utf-8" if source.typed else options.encoding, " or set world.encoding"
    )
    del data
    if source.member:
        notes.append(f"world.{key} does nothing, as the file is no archive or workbook.")
    if text.count("\n") > limits.MAX_LINES:
        raise InputError(f"{name} has more than the limit of {limits.MAX_LINES:,} lines; keep fewer days")
    if options.encoding == "auto" and not encoding.startswith("utf"):
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:100_000])
        example = f", as in {word[0]!r}" if word else ""
        notes.append(f"Not UTF-8, so read as {encoding}{example}; if that is wrong, set world.encoding.")
    if not text.isascii() and re.search("[\uff0d-\uff19\uff21-\uff3a\uff41-\uff5a]", text):
        text = text.translate(_NARROW)
        notes.append("Read full-width digits and letters as the ordinary ones.")
    text = without_attributes(text)
    headed = source.typed == "Parquet"
    if headed and re.match(r"0,1(,\d+)*\n|(column_\d+,?)+\n", text):
        # The names that pandas and polars give to a table that had none.
        text, headed = "\n" + text.partition("\n")[2], False
    layout = find_layout(text, name, kind, columns, "," if source.typed else "".join(SEPARATORS), headed)
    if layout.titles:
        notes.append(
            f"Skipped {counted(len(layout.titles), 'line')} above the table: {layout.titles[0][:60]!r}."
        )
    if layout.header and columns and "=" not in columns:
        notes.append(f"Took line {layout.skip}, {' '.join(layout.header)[:60]!r}, for a header.")
    frame = _rows_of_data(_parse(text, name, layout), layout, notes)
    frame = frame.with_columns(_joined(columns).alias(role) for role, columns in layout.parts.items())
    packing = {"kind": source.typed, "member": "/".join(source.chosen)}
    sheet = Sheet(name, kind, layout, encoding, frame, notes, {k: v for k, v in packing.items() if v}, room)
    overflow = frame.filter(pl.col(str(layout.width)).is_not_null())
    if overflow.height:
        raise InputError(
            f"{name}, line {overflow[_LINE][0]}: {overflow[str(layout.width)][0][:60]!r} lies beyond the "
            f"table's {layout.width} columns; put quotes round any cell with a "
            f"{SEPARATORS[layout.separator]} in it"
        )
    unused = _unused(sheet)
    if unused:
        notes.append(f"Not used: {', '.join(map(sheet.label, unused))}. {kind.option} gives a column a role.")
    for at in unused if layout.header and not columns else []:
        word = plain(layout.header[at]) if layout.header else ""
        for role in ("duration", "distance", "rssi"):
            if role in word and role in kind.words and not sheet.has(role):
                raise InputError(
                    f"{name}, line {layout.skip}: {sheet.label(at)} may be a {role}, in an unknown sense or "
                    f"unit; list the columns with {kind.option}, giving it the role {role} or _"
                )
    return sheet


def _unused(sheet: Sheet) -> list[int]:
    layout = sheet.layout
    used = {*layout.roles.values(), *(at for columns in layout.parts.values() for at in columns)}
    return [at for at in range(layout.width) if at not in used and sheet.frame[str(at)].count() > 0]


def _joined(columns: list[int]) -> pl.Expr:
    """One id from its parts, null if one is missing. A plus within a part is escaped, so no two ids meet."""
    from .quantities import MISSING

    parts = (pl.col(str(at)).str.replace(r"^(\d+)\.0+$", "$1") for at in columns)
    known = (pl.when(~part.is_in(MISSING)).then(part.str.replace_all(r"[+\\]", r"\$0")) for part in parts)
    return pl.concat_str(known, separator="+")


def _parse(text: str, name: str, layout: Layout) -> pl.DataFrame:
    """Every line after the header, with one spare column to catch rows that are too long."""
    start, separator = 0, layout.separator
    for _ in range(layout.skip):
        start = text.find("\n", start) + 1 or len(text)
    body = text[start:]
    if separator == " ":
        if layout.split_times:
            body = join_times(body)
        body = body.replace("\t", " ").replace("\u00a0", " ")
        while "  " in body:
            body = body.replace("  ", " ")
        body = body.replace("\n ", "\n").removeprefix(" ")
    elif separator != "\t" and '"' in body:
        body = re.sub(rf'{re.escape(separator)} +"(?=[^\s{separator}])', separator + '"', body)
    names = [str(at) for at in range(layout.width + 1)]
    quoted = '"' in body and (body.startswith('"') or '\n"' in body or separator + '"' in body)
    try:
        frame = pl.read_csv(
            f"{separator.join(names)}\n{body}".encode(),
            separator=separator,
            quote_char='"' if quoted else None,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        raise _bad_quotes(body, name, layout) from None
    line = pl.int_range(pl.len(), dtype=pl.UInt32) + layout.skip + 1
    if quoted and frame.height < body.count("\n") + (not body.endswith("\n")):
        if body.count('"') % 2:
            raise _bad_quotes(body, name, layout)
        breaks = pl.sum_horizontal(pl.col(names).str.count_matches("\n", literal=True))
        line = line + breaks.cum_sum() - breaks
    # Trimming costs more than parsing, so it looks only for the blanks that the file has.
    blanks = "".join(
        blank for blank in _BLANKS if (quoted or blank not in (separator, "\n")) and blank in body
    )
    if not blanks and not quoted:
        return frame.with_columns(line.alias(_LINE))
    trimmed = [pl.col(column).str.strip_chars(blanks) for column in names]
    return frame.select(*(pl.when(cell != "").then(cell) for cell in trimmed), line.alias(_LINE))


def _bad_quotes(body: str, name: str, layout: Layout) -> InputError:
    where = ""
    for at, line in enumerate(io.StringIO(body)):
        try:
            faulty = '"' in line and (
                line.count('"') % 2 or not list(csv.reader([line], delimiter=layout.separator, strict=True))
            )
        except csv.Error:
            faulty = True
        if faulty:
            where = f", line {layout.skip + at + 1}: {line.strip()[:60]!r}"
            break
    return InputError(f"{name}{where} has a quotation mark with no partner; close it, or double it in a cell")


def _rows_of_data(frame: pl.DataFrame, layout: Layout, notes: list[str]) -> pl.DataFrame:
    first = pl.col("0")
    others = {
        "empty row": pl.all_horizontal(pl.exclude(_LINE).is_null()),
        "comment line": first.is_in(["#", "%"])
        | first.str.starts_with("# ")
        | first.str.starts_with("% ")
        | ((first.str.starts_with("#") | first.str.starts_with("%")) & pl.col("1").is_null()),
    }
    if layout.header:
        same = [pl.col(str(at)) == layout.header[at] for at in layout.roles.values()]
        others["repeated header"] = pl.all_horizontal(same)
    for noun, condition in others.items():
        skipped = frame.select(condition.fill_null(False)).to_series()
        if count := int(skipped.sum()):
            notes.append(f"Skipped {counted(count, noun)}.")
            frame = frame.filter(~skipped)
    return frame
