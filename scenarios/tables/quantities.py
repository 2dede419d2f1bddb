"""Reads a column of numbers, whatever its decimal mark, grouping and units."""

import polars as pl

from .options import RecordingOptions
from .sheet import Sheet, counted

MISSING = ["NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "-"]
_GROUPED = r"^[-+]?[1-9]\d{0,2}(?:%s\d{3})+$"
_PARTS = r"^(?<number>[-+]?[\d.,]+(?:[eE][-+]?\d+)?)(?<unit>[A-Za-z]*)$"


def read_numbers(
    sheet: Sheet,
    role: str,
    options: RecordingOptions,
    *,
    units: dict[str, float] | None = None,
    scale: float = 1.0,
    cells: pl.Series | None = None,
) -> pl.Series:
    """Null where a cell is missing. A cell may end in one of `units`; the rest are multiplied by `scale`."""
    cells = sheet.cells(role) if cells is None else cells
    whole = cells.cast(pl.Int64, strict=False)
    if whole.null_count() == cells.null_count():
        return whole.cast(pl.Float64) * scale

    distinct = cells.drop_nulls().unique()
    distinct = distinct.filter(~distinct.is_in(MISSING))
    bare = distinct.str.replace_all(r"[\s'\u2019]", "").str.replace(r"^[−–]", "-")
    parts = bare.str.extract_groups(_PARTS).struct.unnest()
    digits, unit = parts["number"], parts["unit"].str.to_lowercase()

    def refuse(faulty: pl.Series, problem: str) -> None:
        if faulty.any():
            sheet.refuse(role, cells.is_in(distinct.filter(faulty).implode()), problem)

    mark = {"point": ".", "comma": ","}.get(options.decimal) or _decimal_mark(digits, sheet.layout.separator)
    if mark is None:
        refuse(
            digits.str.contains("[.,]"),
            "may have a decimal mark or a thousands separator; set world.decimal to point or comma",
        )
    group = "." if mark == "," else ","
    grouped = digits.str.contains(group, literal=True)
    integer = digits.str.split(mark or ".").list.first()
    refuse(
        grouped & ~integer.str.contains(_GROUPED % f"[{group}]"),
        f"does not fit the decimal mark {mark!r} (world.decimal); use one mark throughout",
    )
    values = digits.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    values = values.cast(pl.Float64, strict=False)
    values *= unit.replace_strict({"": scale, **(units or {})}, default=None, return_dtype=pl.Float64)
    refuse(~values.is_finite().fill_null(False), f"is not a number; correct it, or check {sheet.kind.option}")
    if mark == "," and digits.str.contains(",", literal=True).any():
        count = int(cells.str.contains(",", literal=True).sum())
        sheet.notes.append(
            f"Read a decimal comma in {counted(count)} of {sheet.label(sheet.layout.roles[role])}."
        )
    if distinct.is_empty():
        return pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    return cells.replace_strict(distinct, values, default=None, return_dtype=pl.Float64)


def _decimal_mark(digits: pl.Series, separator: str) -> str | None:
    """The mark that the column's own cells prove, or None if they read both ways."""
    commas = digits.filter(digits.str.contains(",", literal=True))
    points = digits.filter(digits.str.contains(".", literal=True))
    if commas.str.contains(r",.*[.,]").any() and not commas.str.contains(r"\..*,").any():
        return "."
    if not commas.str.contains(_GROUPED % ",").all() or points.str.contains(r"\..*\.").any():
        return ","
    if not points.str.contains(_GROUPED % r"\.").all():
        return "."
    if len(commas):
        return None
    # 1.200 is suspect where semicolons hint at a decimal comma, or beside whole numbers that kept no zeros.
    padded = len(points) < digits.count() and points.str.ends_with("0").any()
    return None if len(points) and (separator == ";" or padded) else "."
