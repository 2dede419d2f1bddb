"""Offsets from UTC, summer time included."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from ..errors import nearest

_GRAIN = 900
"""Clocks change on a quarter of an hour, so one look-up serves that long."""
_YEARS = (-6e10, 2.5e11)
"""The seconds that `datetime` can hold."""


def zone_named(name: str) -> tzinfo:
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
    wanted = name.casefold().replace(" ", "_")
    if same := [one for one in known if one.casefold() == wanted]:
        return ZoneInfo(same[0])
    cities = [one for one in known if one.casefold().endswith(f"/{wanted}")]
    hint = f"did you mean {cities[0]}?" if cities else nearest(name, known)
    hint = hint if hint.endswith("?") else "write it as Europe/Paris, UTC or +09:00"
    raise ValueError(f"unknown time zone; {hint}")


def offsets(
    zone: tzinfo, seconds: NDArray[np.float64], *, wall: bool = False, fold: int = 0
) -> NDArray[np.float64]:
    """At UNIX times, or with `wall` at readings of the zone's clock. `fold` 1 is a repeated hour's second."""
    grains, index = np.unique(np.clip(seconds, *_YEARS) // _GRAIN, return_inverse=True)
    found = np.empty(len(grains))
    for at, grain in enumerate(grains.tolist()):
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=grain * _GRAIN)
        local = moment.replace(tzinfo=zone, fold=fold) if wall else moment.astimezone(zone)
        found[at] = (local.utcoffset() or timedelta()).total_seconds()
    return found[index]
