"""The `[world]` keys that say how to read a recording."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ..section import Section

Seconds = Annotated[float, Field(gt=0, le=31 * 86_400)]


class RecordingOptions(Section):
    file: str = ""
    """`recorded`: the contact table, plain, gzipped or zipped, relative to the scenario file."""
    columns: str = ""
    """What the contact table's columns hold: in order, as `i,j,t` with `_` to skip one, or by header, as
    `t=Seen,i=Badge,j=Other`. The roles are `t`, `day`, `i`, `j`, `duration`, `end`, `distance` and `rssi`.
    By default the header says, and a table with none is `t i j`."""
    test_columns: str = ""
    """The same for a table of test results, with the roles `person`, `day`, `t` and `result`."""
    encoding: str = "auto"
    """The encoding of tables with no byte-order mark, such as `cp1250`. `auto`: UTF-8, UTF-16, or the
    likeliest Windows code page."""
    decimal: Literal["auto", "point", "comma"] = "auto"
    """The decimal mark, for numbers such as 1,200 that can be read both ways."""
    date_order: Literal["auto", "day-first", "month-first"] = "auto"
    """How to read dates such as 01/02/2024. `auto`: a day above 12 must settle it."""
    match_case: bool = False
    """Treat ids that differ only in letter case as different people."""
    time_unit: (
        Literal["auto", "milliseconds", "seconds", "minutes", "hours", "days", "spreadsheet"] | Seconds
    ) = "auto"
    """What a numeric time counts: a unit, a spreadsheet's serial days, or steps of this many seconds.
    `auto`: the unit in the header, else seconds."""
    day_start: float = Field(default=0.0, ge=-1e15, le=1e15)
    """A time at which a day begins, in the time column's unit; for dates, in seconds after midnight. A
    clock started at 13:00 has -46800, and steps numbered from 1 have 1."""
    day_length: float = Field(default=0.0, ge=0, le=1e15)
    """A day's length in the time column's unit, for a clock that leaves out the nights; 0 means 24 hours."""
    slot_seconds: Literal["auto"] | Seconds = "auto"
    """How long a row with no duration lasts. `auto`: one step of the clock, else 20 seconds; where rows
    have only a day, `reference_seconds`."""
    duration_unit: Literal["auto", "milliseconds", "seconds", "minutes", "hours"] | Seconds = "auto"
    """What a duration counts: a unit, or steps of this many seconds. `auto`: the unit in the header or
    the cell, else seconds."""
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
