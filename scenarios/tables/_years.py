"""Which end of a date such as 24-03-11 is the year."""

from collections.abc import Iterable
from datetime import date

_EPOCH = date(1970, 1, 1).toordinal()
_YEAR = 365


def full_year(year: int) -> int:
    return year + (2000 if year < 70 else 1900)


def year_comes_first(dates: Iterable[tuple[int, int, int]], near: int | None) -> bool | None:
    """None if both ends are plausible. Each date is its three numbers as written.

    Taking days for years scatters a recording over years, or moves it far from the day `near`.
    """
    dates = list(dates)
    first = _spread([(year, month, day) for year, month, day in dates], near)
    last = min(
        _spread([(year, month, day) for day, month, year in dates], near),
        _spread([(year, month, day) for month, day, year in dates], near),
    )
    if first == float("inf"):
        return False
    if max(first, last) >= _YEAR - 31 and max(first, last) > 3 * min(first, last):
        return first < last
    # 24-03-24 is the same day either way.
    return False if all(one == other for one, _, other in dates) else None


def _spread(dates: list[tuple[int, int, int]], near: int | None) -> float:
    """Days covered, without the outer tenths, which may be strays. Infinite if some date cannot be."""
    try:
        days = sorted(date(full_year(year), month, day).toordinal() - _EPOCH for year, month, day in dates)
    except ValueError:
        return float("inf")
    ends = [days[len(days) // 10], days[-1 - len(days) // 10], *([] if near is None else [near])]
    return max(ends) - min(ends)
