"""The `[world]` keys that say how to read a recording."""

import re
from datetime import datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..section import Section
from .headers import SECONDS

Seconds = Annotated[float, Field(gt=0, le=31 * 86_400)]


class RecordingOptions(Section):
    file: str = ""
    """`recorded`: the contact table, relative to the scenario file: text, a workbook or Parquet, perhaps
    packed."""
    member: str = ""
    """Which table of an archive, or sheet of a workbook, holds the contacts. For a workbook in an archive,
    `book.xlsx/Sheet1`."""
    test_member: str = ""
    """The same for a table of test results."""
    columns: str = ""
    """What the contact table's columns hold: in order, as `i,j,t` with `_` to skip one, or by header, as
    `t=Seen,i=Badge,j=Other` with `i=ward+bed` for an id in several. The roles are `t`, `day`, `i`, `j`,
    `duration`, `end`, `end_day`, `weight`, `distance` and `rssi`. By default the header says, and a table
    with none is `t i j`, or `i j` if it has two columns."""
    test_columns: str = ""
    """The same for a table of test results, with the roles `person`, `day`, `t` and `result`."""
    encoding: str = "auto"
    """The encoding of tables with no byte-order mark, such as `cp1250`. `auto`: UTF-8, UTF-16, or the
    likeliest Windows code page."""
    decimal: Literal["auto", "point", "comma"] = "auto"
    """The decimal mark, for numbers such as 1,200 that can be read both ways."""
    date_order: Literal["auto", "day-first", "month-first", "year-first"] = "auto"
    """How to read dates such as 01/02/2024 or 24-03-11. `auto`: the dates themselves must settle it."""
    timezone: str = ""
    """The zone whose days count, such as `Europe/Paris` or `+09:00`. By default each row keeps the day it is
    written with, and UNIX times have the days of UTC."""
    first_date: str = ""
    """Leave out contacts and tests before this date, such as 2024-01-01."""
    last_date: str = ""
    """Leave out contacts and tests after this date."""
    missing_values: Literal["auto"] | list[float] = "auto"
    """The numbers that mean "not known" in a measure or an id. `auto`: usual ones, such as -1 and -999."""
    repeats: Literal["auto", "add", "merge"] = "auto"
    """Whether rows of one pair, time and direction add up or count once. `auto`: they add up where the clock
    is coarser than the durations."""
    match_case: bool = False
    """Treat ids that differ only in letter case as different people."""
    time_unit: (
        Literal["auto", "milliseconds", "seconds", "minutes", "hours", "days", "spreadsheet"] | Seconds
    ) = "auto"
    """What a numeric time counts: a unit, a spreadsheet's serial days, or steps of this many seconds.
    Short forms such as `ms` and `5 min` work. `auto`: the unit in the header, else seconds."""
    day_start: float = Field(default=0.0, ge=-1e15, le=1e15)
    """A time at which a day begins, in the time column's unit; for dates, in seconds after midnight. A
    clock started at 13:00 has -46800, and steps numbered from 1 have 1."""
    day_length: float = Field(default=0.0, ge=0, le=1e15)
    """A day's length in the time column's unit, for a clock that leaves out the nights; 0 means 24 hours."""
    slot_seconds: Literal["auto"] | Seconds = "auto"
    """How long a row with no duration lasts. `auto`: one step of the clock, else 20 seconds; where rows
    have only a day, `reference_seconds`."""
    duration_unit: Literal["auto", "milliseconds", "seconds", "minutes", "hours"] | Seconds = "auto"
    """What a duration or a weight counts: a unit, or steps of this many seconds. `auto`: the unit in the
    header or the cell, else seconds; for a weight, `reference_seconds`."""
    max_distance: float = Field(default=0.0, ge=0)
    """Leave out rows beyond this many metres; 0 keeps all."""
    min_rssi: float = Field(default=0.0, le=0)
    """Leave out rows with a signal weaker than this many dBm, such as -75; 0 keeps all."""
    reference_seconds: Seconds = 900.0
    """The time close by that transmits with chance `epidemic.transmission`. An exposure n times as long
    transmits with chance 1 - (1 - transmission)^n."""
    near_distance: float = Field(default=2.0, gt=0)
    """Up to this many metres is close by, and counts in full."""
    near_rssi: float = Field(default=-75.0, ge=-200, le=0)
    """A signal of at least this many dBm is close by. It depends on the devices."""
    falloff: float = Field(default=2.0, ge=0, le=10)
    """Farther off, time counts by (near_distance / distance) to this power; 0 ignores distance and signal."""
    repeat: bool = True
    """Play the recording again when the run outlasts it. If false, such a run is refused."""
    repeat_days: int = Field(default=0, ge=0, le=10_000)
    """Days from one playing to the next, cutting the recording or adding empty days: 14 keeps the weekends
    of a 12-day recording in step. 0 means the recording's length."""

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str) -> str:
        if encoding != "auto":
            try:
                "a".encode(encoding)
            except (LookupError, ValueError):
                raise ValueError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
        return encoding

    @field_validator("time_unit", "duration_unit", mode="before")
    @classmethod
    def _spell_unit(cls, unit: Any, about: ValidationInfo) -> Any:
        if not isinstance(unit, str):
            return unit
        found = re.fullmatch(r"(\d+(?:\.\d+)?)? ?([^\W\d]+)\.?", unit.strip().casefold())
        if not found or found[2] not in SECONDS:
            word = unit.strip().casefold()
            return {"excel": "spreadsheet", "spreadsheet": word, "auto": word}.get(word, unit)
        seconds = float(found[1] or 1) * SECONDS[found[2]]
        names = ["milliseconds", "seconds", "minutes", "hours"] + ["days"] * (about.field_name == "time_unit")
        return next((name for name in names if SECONDS[name] == seconds), seconds)

    @field_validator("first_date", "last_date", mode="before")
    @classmethod
    def _write_date(cls, day: Any) -> Any:
        """As text, which JSON can hold too."""
        if day == "":
            return day
        try:
            moment = datetime.fromisoformat(str(day).strip().replace("/", "-"))
        except ValueError:
            moment = None
        if moment is None or moment.time() != time():
            raise ValueError("write a date as 2024-03-31")
        return moment.date().isoformat()

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        if name:
            from ._zones import zone_named

            zone_named(name)
        return name

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.last_date and self.first_date > self.last_date:
            raise ValueError(f"last_date, {self.last_date}, must not be before first_date, {self.first_date}")
        return self
