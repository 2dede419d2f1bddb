"""The meter's place in a run: setting it up, adding it up over ranks, saving it, and summing it up."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...network._all_layers import COMMON_EVENTS, OWN_EVENTS
from ...network._deliveries import DELIVERIES
from ...network.meter import COLUMNS, FATES, Meter
from ...network.pairs import PairTable
from ...network.ranks import Ranks
from ...protocol._arrays import Floats
from ...protocol._versions import VERSIONS
from ...scenarios.schema import Scenario
from .._simulation.deployment import version_of
from .._storage.spread import Saved, chunks, own_rows, rows_at, rows_where, spread_over
from ..engines.base import Mask
from .statistics import spread

BYTE_COLUMNS = ("payload", "sealed", "on_air", "handshake")
_EVENTS = OWN_EVENTS + COMMON_EVENTS
_PAIR_TABLE = ("keys", "last_met", "rows")


class _EarlyMeter(Meter):
    """For a run that may end on any day: it counts from the start, and anew from each of `better_days`."""

    better_days: tuple[int, ...] = ()

    def start_day(self, day: int) -> None:
        if day in self.better_days:
            self.by_phone[:] = self.by_pair[:] = self.pair_days[:] = 0
            self.days = self.all_pair_days = 0
            self.events = Counter()
        self.first_day = day - self.days
        super().start_day(day)


def new_meter(scenario: Scenario, people: int, window: int, _ranks: Ranks | None = None) -> Meter:
    """It counts the days on which the protocol runs with a full window, or else all on which it runs, or
    else all.
    """
    start = scenario.policy.start_day
    first_day = next((day for day in (max(start, window), start) if day < scenario.days), 0)
    pairs = PairTable(window, stride=-(-people // scenario.output.pair_people))
    kind = _EarlyMeter if scenario.stop_when_over else Meter
    meter = kind(
        people,
        pairs,
        VERSIONS[version_of(scenario)].envelope_bytes,
        scenario.network.packet_bytes,
        first_day,
        version_of(scenario) > 1,
        _ranks,
    )
    meter.has_server = DELIVERIES[scenario.network.delivery].has_server
    if isinstance(meter, _EarlyMeter):
        meter.better_days = (start, first_day)
    return meter


def collect(meter: Meter, ranks: Ranks) -> None:
    """Move every rank's counts for pairs and messages to rank 0."""
    fates = np.array([meter.fates[fate] for fate in FATES])
    events = np.array([(meter.events or Counter())[name] for name in OWN_EVENTS])
    for counts in fates, events, meter.by_pair:
        ranks.add_up(counts)
        if ranks.rank:
            counts[:] = 0
    meter.fates = Counter(dict(zip(FATES, fates.tolist(), strict=True)))
    if meter.events is not None:
        for name, count in zip(OWN_EVENTS, events.tolist(), strict=True):
            meter.events[name] = count


def save(meter: Meter, ranks: Ranks) -> dict[str, Saved]:
    collect(meter, ranks)
    share, own = meter._share, meter.pairs._starting_in(meter._share)
    return {
        **{name: spread_over(share.ranks, getattr(meter.pairs, name)[own]) for name in _PAIR_TABLE},
        "by_phone": spread_over(share.ranks, meter.by_phone),
        "by_pair": meter.by_pair,
        "pair_days": meter.pair_days,
        "fates": np.array([meter.fates[fate] for fate in FATES]),
        "days": np.array([meter.days, meter.all_pair_days]),
        "events": np.array(
            [meter.events[name] for name in _EVENTS] if meter.events is not None else [], np.int64
        ),
    }


def restore(meter: Meter, ranks: Ranks, state: Mapping[str, NDArray[Any]]) -> None:
    _restore_pairs(meter, state)
    meter.by_phone = own_rows(state, "by_phone", meter._share)
    meter.by_pair, meter.pair_days = state["by_pair"].copy(), state["pair_days"].copy()
    meter.pairs.row_count = len(meter.by_pair)
    meter.days, meter.all_pair_days = state["days"].tolist()
    events = dict(zip(_EVENTS, state.get("events", np.zeros(0)).tolist(), strict=False))
    kept = {name: count for name, count in events.items() if name in COMMON_EVENTS or not ranks.rank}
    meter.events = Counter(kept) if events or not meter.days else None
    if ranks.rank:
        meter.by_pair[:] = 0
    else:
        meter.fates = Counter(dict(zip(FATES, state["fates"].tolist(), strict=True)))


def _restore_pairs(meter: Meter, state: Mapping[str, NDArray[Any]]) -> None:
    share, pairs = meter._share, meter.pairs

    def kept(keys: NDArray[np.int64]) -> Mask:
        first, second = keys >> 32, keys & 0xFFFFFFFF
        return share.holds(first) | share.holds(second) | (first % pairs.stride == 0)

    rows = None if share.is_whole else rows_where(map(kept, chunks(state, "keys")))
    for name in _PAIR_TABLE:
        setattr(pairs, name, state[name].copy() if rows is None else rows_at(state, name, rows))


def phone_tables(meter: Meter, users: Mask) -> Iterator[dict[str, NDArray[np.integer]]]:
    """Totals over the metered days: on rank 0, a table for each rank. Every rank must go through it."""
    share = meter._share
    rows = np.flatnonzero(users[share.own])
    sent = dict(zip(COLUMNS, meter.by_phone[rows].T, strict=True))
    return share.ranks._in_turn(
        {"person": share.start + rows, "days": np.full(len(rows), meter.days), **sent}
    )


def pair_table(meter: Meter) -> dict[str, NDArray[np.integer]]:
    """Totals over the metered days, both directions together, for each pair that is followed singly."""
    followed = meter.pairs.rows >= 0
    keys, rows = meter.pairs.keys[followed], meter.pairs.rows[followed]
    active = (meter.by_pair.sum(axis=1)[rows] > 0) | (meter.pair_days[rows] > 0)
    keys, rows = keys[active], rows[active]
    counts = {name: meter.by_pair[rows, column] for column, name in enumerate(COLUMNS) if name != "polling"}
    return {"person_a": keys >> 32, "person_b": keys & 0xFFFFFFFF, "days": meter.pair_days[rows], **counts}


def summary(meter: Meter, users: Mask, window: int) -> dict[str, Any]:
    totals, phone_days = meter._totals(), meter.days * int(users.sum())
    share, linked = meter._share, meter.pair_days > 0

    silent = not window or not users.any()  # with no phones, nothing is sent: that is known

    layers = meter.all_layers()

    def means(days: int, ends: int) -> dict[str, float | None]:
        """A byte on Bluetooth has two `ends` among phones, and one for a pair."""
        sums: dict[str, Any] = {name: totals[COLUMNS.index(name)] for name in BYTE_COLUMNS}
        sums |= dict.fromkeys(("total", "bluetooth", "internet"))
        if layers:
            near, far = sum(layers["bluetooth"].values()) * ends / 2, sum(layers["internet"].values())
            sums |= {"total": near + far, "bluetooth": near, "internet": far}
        unknown = 0.0 if silent else None
        return {
            name: float(value / days) if days and value is not None else unknown
            for name, value in sums.items()
        }

    def of_phones(column: int) -> Floats:
        return share.whole(meter.by_phone[:, column])[users] / max(meter.days, 1)

    def of_pairs(column: int) -> Floats:
        return meter.by_pair[linked, column] / meter.pair_days[linked]

    def spreads(daily: Callable[[int], Floats], skip: str = "") -> dict[str, Any]:
        return {
            name: spread(np.zeros(1) if silent else daily(column))
            for column, name in enumerate(COLUMNS)
            if name != skip
        }

    return {
        "bytes_per_phone_day": means(phone_days, 2),
        "bytes_per_pair_day": means(meter.all_pair_days, 1),
        "days_averaged": [meter.first_day, meter.first_day + meter.days - 1] if meter.days else None,
        "messages": dict(meter.fates),
        "traffic": {
            "days": meter.days,
            "full_window": meter.first_day >= window,
            "share_of_pairs_listed": 1 / meter.pairs.stride,
            "total_by_purpose": {
                medium: {purpose: count / phone_days for purpose, count in counts.items()}
                for medium, counts in layers.items()
            }
            if layers and phone_days
            else None,
            "per_phone_day": spreads(of_phones),
            "per_pair_day": spreads(of_pairs, skip="polling"),
        },
    }
