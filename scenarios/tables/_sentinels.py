"""Values that devices and databases write in place of "not measured"."""

import re

import polars as pl

from .options import RecordingOptions

_NEGATIVE = [-1.0, -9.0, -99.0, -999.0, -9999.0, -99999.0, -32768.0, -2147483648.0]
_LARGE = [9999.0, 32767.0, 65535.0, 99999.0, 999999.0, 9999999.0, 2147483647.0, 4294967295.0]
_APART = 5
"""A large value is suspect only if it is this many times any other."""
_STRONGEST, _WEAKEST = 20, -127
"""The range of a Bluetooth controller's readings, in dBm."""
_NEGATIVE_IDS = {f"{value:.0f}": "nobody known" for value in _NEGATIVE} | {
    "-1": "an empty scan",
    "-2": "a device outside the study",
}
_NOBODY = re.compile(
    r"unknown|undefined|unidentified|\?+|(00[:-]){5}00|(ff[:-]){5}ff|02(:00){5}|0{8}(-0{4}){3}-0{12}",
    re.IGNORECASE,
)


def unmeasured(role: str, written: pl.Series, options: RecordingOptions) -> pl.Series:
    """Which numbers of a column, in its own unit, are no measurement."""
    if options.missing_values != "auto":
        found = written.is_in([float(value) for value in options.missing_values])
    elif role == "rssi":
        found = written == 0
    else:
        found = written.is_in(_NEGATIVE)
        if role == "distance":
            found |= outliers(written, [255.0, 999.0, 999.9, 9999.9, *_LARGE])
    if role == "rssi":
        found |= (written > _STRONGEST) | (written < _WEAKEST)
    return found.fill_null(False)


def outliers(written: pl.Series, suspects: list[float] = _LARGE) -> pl.Series:
    """The usual stand-ins, where they lie far above the column's other values."""
    found = written.is_in(suspects).fill_null(False)
    if not found.any():
        return found
    others = written.filter(~found).drop_nulls().to_numpy()
    return found & (written > (_APART * others.max() if len(others) else float("inf")))


def pseudo_people(ids: list[str], options: RecordingOptions) -> dict[str, str]:
    """The ids that stand for no person, and what each marks."""
    if options.missing_values != "auto":
        listed = {f"{value:.15g}" for value in options.missing_values}
        found = {one: "nobody known (world.missing_values)" for one in ids if one in listed}
    else:
        found = {one: "nobody known" for one in ids if _NOBODY.fullmatch(one)}
    negative = [one for one in ids if one.startswith("-") and one not in found]
    # Where other ids are negative too, these are people like the rest.
    if all(one in _NEGATIVE_IDS for one in negative):
        found |= {one: _NEGATIVE_IDS[one] for one in negative}
    return dict(sorted(found.items()))


def suspect_ids(ids: list[str]) -> list[str]:
    """Ids such as 9999 among far smaller numbers, which may be people or not."""
    numbers = pl.Series(ids, dtype=pl.String).cast(pl.Float64, strict=False)
    return [ids[at] for at in outliers(numbers, [999.0, *_LARGE]).arg_true()]
