"""Reads a column of written dates and times as seconds since 1970."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ._years import full_year, year_comes_first
from .sheet import Sheet

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_TIME = (
    r"(?<hour>[0-9]{1,2}):(?<minute>[0-9]{2})(?::(?<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r"\s*(?<half>[ap]\.?m\.?)?\s*(?<zone>z|[a-z]{3,4})?\s*(?<offset>[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
)
_ZONES = {
    name: hours * 3600.0
    for hours, names in {
        **{-10: "hst", -8: "pst", -7: "pdt mst", -6: "mdt", -5: "est cdt", -4: "edt", 0: "z utc gmt wet"},
        **{1: "cet bst west", 2: "cest eet sast", 3: "eest msk", 8: "hkt sgt awst", 9: "jst kst"},
        **{10: "aest", 11: "aedt", 12: "nzst", 13: "nzdt"},
    }.items()
    for name in names.split()
}
"""Abbreviations with one common meaning, so neither CST nor IST."""
_RESPELT = {
    r"−": "-",
    r"^(\d{8})[t ](\d\d)(\d\d)(\d\d)": "$1 $2:$3:$4",
    r"^(\d{8})[t ](\d\d)(\d\d)": "$1 $2:$3",
    r"^(\d{4}-\d\d-\d\d[t ]\d\d?)(z|[-+]\d\d:?\d\d)?$": "${1}:00${2}",
    r"(^|[ t])(\d\d?)h(\d\d)$": "${1}${2}:${3}",
    r"(\d{4}\S* |\S*\d{4},? )(\d\d?)\.(\d\d)(?:\.(\d\d))$": "${1}${2}:${3}:${4}",
    r"(^| )(\d\d?) ?([ap]m)$": "${1}${2}:00${3}",
    r"(:\d\d\S* ?(?:gmt|utc)?[-+][\d:]+|z)\s*(\[.*\]|\(.*\)| [a-z]{3,5})$": "${1}",
    r"^([a-z]{3} [a-z]{3} +\d+) (\d+:\d\d.*) (\d{4})$": "$1 $3 $2",
    r" at ": " ",
}
"""Rarer spellings: ISO's basic form, an hour alone, 9h30, 9.30.00, 9am, a zone's name, and `date`'s."""
_PARTS = rf"^(?:(?<date>[^:]*?)[t,\s]+)?{_TIME}$"
_FORMS = "write it as 2024-03-31, 2024-03-31 14:05:00, 31/03/2024 14:05 or in UNIX seconds"


@dataclass(frozen=True)
class Dates:
    seconds: pl.Series
    timed: bool
    """Some cell has a time of day other than midnight."""
    order: str
    """`day-first` or `month-first` if the dates needed one, else `auto`."""
    offset: NDArray[np.float64] | None = None
    """The seconds by which each cell says it is ahead of UTC, or NaN; None if no cell says."""


def looks_written(cells: pl.Series) -> bool:
    """Whether most cells are dates or times of day, as opposed to numbers."""
    sample = cells.drop_nulls().head(200)
    written = sample.str.contains(
        r"\d[-/]\d|\d:\d|\d\. ?\d\d?\. ?\d|\d.*[A-Za-z]{3}.*\d|^[A-Za-z]{3}.*\d.*\d|^\d{8}[T ]\d{4}"
    )
    return written.sum() > len(sample) / 2


def is_time_of_day(cells: pl.Series) -> bool:
    sample = cells.drop_nulls().head(200)
    return sample.str.contains(r"(?i)^\d\d?([:h]\d\d| ?[ap]m$)").sum() > len(sample) / 2


def read_times_of_day(sheet: Sheet, role: str) -> pl.Series:
    clock, offset = _clock_times(sheet, role)
    return pl.Series(clock - np.nan_to_num(offset))


def _clock_times(sheet: Sheet, role: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Seconds after midnight as written, and the offset from UTC or NaN."""
    cells = sheet.cells(role)
    parts = _parts(cells.unique())
    seconds = _spread(cells, parts, pl.when(pl.col("date").is_null()).then(pl.col("seconds")))
    sheet.refuse(role, seconds.is_null(), "is not a time of day such as 14:05 or 14:05:30")
    return seconds.to_numpy(), _spread(cells, parts, pl.col("offset")).to_numpy()


def read_dates(sheet: Sheet, role: str, order: str) -> Dates:
    cells = sheet.cells(role)
    parts = _parts(cells.unique())
    texts = parts["date"].drop_nulls().unique().head(100_000)
    fields = {text: _fields(text) for text in texts}
    short = {
        text: found for text, found in fields.items() if found and not re.search(r"\b\d{4}\b|\d{8}", text)
    }
    year_first = bool(short) and order == "year-first"
    if short and order == "auto":
        verdict = year_comes_first(
            ((day, month, year % 100) for year, month, day, _ in short.values()), sheet.near
        )
        # With dots or a month's name, the year comes last by custom.
        if verdict is None and sheet.format > 1 and not re.search(r"[.a-z]", min(short)):
            sheet.refuse(
                role,
                _spread(cells, parts, pl.col("date").is_in(list(short))),
                "has its year first or last; set world.date_order to year-first, day-first or month-first",
            )
        if year_first := bool(verdict):
            sheet.notes.append(
                f"Read dates such as {min(short)!r} as year-first, the one likely order (world.date_order)."
            )
    if year_first:
        fields |= {
            text: (full_year(day), month, year % 100, True) for text, (year, month, day, _) in short.items()
        }
    order = "auto" if order == "year-first" else order
    unordered = {text: found for text, found in fields.items() if found and not found[3]}
    if order == "auto" and unordered:
        day_first = sum(day > 12 for _, _, day, _ in unordered.values())
        month_first = sum(month > 12 for _, month, _, _ in unordered.values())
        doubtful = [text for text, (_, month, day, _) in unordered.items() if month != day]
        # Dots are written day first everywhere.
        if day_first or month_first or all("." in text for text in unordered):
            order = "month-first" if month_first > day_first else "day-first"
            sheet.notes.append(f"Read dates such as {min(unordered)!r} as {order} (world.date_order).")
        elif doubtful:
            sheet.refuse(
                role,
                _spread(cells, parts, pl.col("date").is_in(doubtful)),
                "can be read day first or month first; set world.date_order to day-first or month-first",
            )
    days = {text: _days(found, order) for text, found in fields.items()} or {"": None}
    midnight = pl.col("date").replace_strict(days, default=None, return_dtype=pl.Float64) * DAY
    seconds = _spread(cells, parts, midnight + pl.col("seconds") - pl.col("offset").fill_null(0))
    hint = f" when read {order} (world.date_order)" if unordered and order != "auto" else ""
    sheet.refuse(role, seconds.is_null(), f"is not a date{hint}; {_FORMS}")
    offset = _spread(cells, parts, pl.col("offset")).to_numpy() if parts["offset"].count() else None
    order = order if unordered else "year-first" if year_first else "auto"
    return Dates(seconds, bool((parts["seconds"] != 0).any()), order, offset)


def _spread(cells: pl.Series, parts: pl.DataFrame, value: pl.Expr) -> pl.Series:
    """From one value for each distinct cell to one for each row."""
    known = parts.select("cell", value.alias("value"))
    return cells.to_frame("cell").join(known, on="cell", how="left", maintain_order="left")["value"]


def _parts(distinct: pl.Series) -> pl.DataFrame:
    """Each cell's date as text, its seconds from midnight (null if impossible), and its offset from UTC."""
    lower = distinct.str.to_lowercase()
    groups = lower.str.extract_groups(_PARTS).struct.unnest()
    if groups["hour"].has_nulls():
        for pattern, usual in _RESPELT.items():
            lower = lower.str.replace(pattern, usual)
        groups = lower.str.extract_groups(_PARTS).struct.unnest()
    frame = groups.with_columns(cell=distinct, lower=lower)
    hour, minute, half = pl.col("hour").cast(pl.Int32), pl.col("minute").cast(pl.Int32), pl.col("half")
    second = pl.col("second").str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)
    possible = (hour <= pl.when(half.is_null()).then(24).otherwise(12)) & (minute < 60) & (second < 61)
    hour24 = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * half.str.starts_with("p"))
    digits = pl.col("offset").str.replace(":", "", literal=True)
    offset = digits.cast(pl.Int32) * pl.when(digits.str.len_bytes() > 3).then(1).otherwise(100)
    shift = offset.sign() * (offset.abs() // 100 * 3600.0 + offset.abs() % 100 * 60)
    shift = shift.fill_null(pl.col("zone").replace_strict(_ZONES, default=None, return_dtype=pl.Float64))
    possible &= (shift.abs() <= 18 * 3600).fill_null(pl.col("zone").is_null())
    seconds = pl.when(possible).then(hour24 * 3600 + minute * 60 + second)
    return frame.select(
        "cell",
        date=pl.when(hour.is_null()).then("lower").otherwise("date"),
        seconds=pl.when(hour.is_null()).then(0.0).otherwise(seconds),
        offset=shift,
    )


def _fields(text: str) -> tuple[int, int, int, bool] | None:
    """Year, month and day, read day first, and whether the spelling settles that order."""
    if ":" in text or len(text) > 40:
        return None
    words = re.findall(r"[0-9]+|[^\W0-9_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    if len(words) == 1 and re.fullmatch("[0-9]{8}", words[0]):
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    elif len(words) == 1 and re.fullmatch("[0-9]{6}", words[0]):
        words = [words[0][:2], words[0][2:4], words[0][4:]]
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    names = [word for word in words if word not in numbers]
    if len(words) != 3 or len(names) > 1:
        return None
    year_first = len(numbers[0]) == 4
    year, rest = (numbers[0], numbers[1:]) if year_first else (numbers[-1], numbers[:-1])
    if len(year) not in (2, 4) or any(len(number) > 2 for number in rest):
        return None
    whole_year = int(year) if len(year) == 4 else full_year(int(year))
    if names:
        months = [
            at for at, month in enumerate(_MONTHS, 1) if len(names[0]) > 2 and month.startswith(names[0])
        ]
        return (whole_year, months[0], int(rest[0]), True) if months else None
    month, day = rest if year_first else rest[::-1]
    return whole_year, int(month), int(day), year_first


def _days(fields: tuple[int, int, int, bool] | None, order: str) -> float | None:
    if fields is None:
        return None
    year, month, day, settled = fields
    if order == "month-first" and not settled:
        month, day = day, month
    try:
        return float(date(year, month, day).toordinal() - _EPOCH)
    except ValueError:
        return None
