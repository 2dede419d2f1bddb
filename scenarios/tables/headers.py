"""The words people use for columns and units, and the roles they stand for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError, nearest


def _units(**spellings: tuple[float, str]) -> dict[str, float]:
    return {word: float(size) for name, (size, words) in spellings.items() for word in (name, *words.split())}


SECONDS = _units(
    nanoseconds=(1e-9, "ns nsec nanos nanosecond"),
    microseconds=(1e-6, "us μs usec micros microsecond"),
    milliseconds=(0.001, "ms msec msecs milli millis millisec millisecs millisecond"),
    seconds=(1, "s sec secs second"),
    minutes=(60, "m mn min mins minute"),
    hours=(3600, "h hr hrs hour"),
    days=(86_400, "d day"),
    weeks=(604_800, "wk week"),
)
METRES = _units(
    metres=(1, "m metre meter meters"), cm=(0.01, ""), mm=(0.001, ""), km=(1000, ""), feet=(0.3048, "ft")
)
DECIBELS = _units(dbm=(1, "db"))
_UNITS = {"t": SECONDS, "end": SECONDS, "duration": SECONDS, "distance": METRES, "rssi": DECIBELS}

_PEOPLE = (
    "person user id node participant device tag badge subject individual agent student patient pid uid p"
)
_STEMS = [stem + tail for stem in _PEOPLE.split() for tail in ("", "id")]
_TIMES = (
    "t time timestamp ts datetime start starttime begin unixtime unixtimestamp epoch utc timeutc "
    "timestamputc datetimeutc startdatetime startedat timestart"
)
_DAYS = "day date dayindex daynumber"
_SIDES = (
    "i:j a:b u:v source:target src:dst from:to ego:alter sender:receiver transmitter:receiver first:second "
    "fromnode:tonode observer:observed scanner:scanned reporter:contact person:contact  "
    "user:other participant:partner"
)


def _side(index: int, marks: str) -> tuple[list[str], list[str]]:
    numbered = [stem + mark + tail for stem in _STEMS for mark in marks for tail in ("", "id")]
    named = [pair.split(":")[index] + tail for pair in _SIDES.split() for tail in ("", "id")]
    return [*numbered, "ij"[index]], named


@dataclass(frozen=True)
class Kind:
    """A kind of table."""

    option: str
    """The key that names its columns."""
    example: str
    people: tuple[str, ...]
    """The roles that it needs besides a time or a day."""
    words: Mapping[str, tuple[Sequence[str], Sequence[str]]]
    """For each role, the headers that surely mean it, and those that do when no sure one is there."""

    def missing(self, roles: set[str]) -> list[str]:
        # Contacts with no time are an edge list.
        timed = [] if roles & {"t", "day"} or "weight" in self.words else ["t"]
        return timed + [role for role in self.people if role not in roles]


CONTACTS = Kind(
    "world.columns (--columns)",
    "t,i,j",
    ("i", "j"),
    {
        "t": (_TIMES.split(), ["contacttime", "step", "timestep", "slot", "timeslot", "when"]),
        "day": (_DAYS.split(), ["contactdate", "contactday", "startdate"]),
        "i": _side(0, "a1i"),
        "j": _side(1, "b2j"),
        "duration": (["duration", "dur", "contactduration"], ["length", "exposure", "exposuretime"]),
        "end": (["end", "endtime", "timeend", "enddatetime", "endedat"], ["stop", "stoptime"]),
        "end_day": (["endday", "enddate", "dateend"], ["stopdate"]),
        "weight": (
            ["weight", "edgeweight"],
            ["w", "count", "n", "ncontacts", "contacts", "strength", "value"],
        ),
        "distance": (["distance", "dist"], ["range", "proximity"]),
        "rssi": (["rssi", "signalstrength"], ["signal", "dbm"]),
    },
)
TESTS = Kind(
    "world.test_columns",
    "person,day,result",
    ("person", "result"),
    {
        "t": ([*_TIMES.split(), "testtime"], ["testedat", "when"]),
        "day": ([*_DAYS.split(), "testday", "testdate"], ["sampledate", "swabdate", "tested", "testedon"]),
        "person": ([stem for stem in _STEMS if stem not in ("id", "p")], ["id", "i", "name", "who"]),
        "result": (["result", "testresult", "outcome"], ["state", "status", "test", "positive", "pcr"]),
    },
)
_BARE_UNITS = {"seconds", "secs", "minutes", "mins", "hours"}


def plain(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def unit_of(header: str, role: str) -> float | None:
    """The unit that ends a header such as `duration_min`, `durationMin` or `Distance (cm)`."""
    units, word = _UNITS.get(role, {}), plain(header)
    for name in (name for names in CONTACTS.words.get(role, ()) for name in names):
        if word.startswith(name) and (unit := units.get(word[len(name) :].removeprefix("in"))):
            return unit
    last = re.findall(r"[^\W_]+", header.casefold())
    return units.get(last[-1]) if last and (len(last) > 1 or word in _BARE_UNITS) else None


def _rank(header: str, role: str, kind: Kind) -> int | None:
    """0 if the header surely means the role, and 1 if it may."""
    word, units = plain(header), _UNITS.get(role, {})
    for rank, names in enumerate(kind.words[role]):
        if word in names or (
            units
            and any(word.startswith(name) and word[len(name) :].removeprefix("in") in units for name in names)
            and not (role == "t" and len(word) < 4)
        ):
            return rank
    return 1 if role == "duration" and word in _BARE_UNITS else None


def recognised(cells: list[str], kind: Kind) -> dict[str, list[int]]:
    """For each role that a header line names, the columns with the best claim to it."""
    found = {}
    for role in kind.words:
        ranks = {at: rank for at, cell in enumerate(cells) if (rank := _rank(cell, role, kind)) is not None}
        if ranks:
            found[role] = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    # With no other clock, a column called "seconds" is the time.
    timed = "t" in found or "day" in found
    if not timed and "duration" in found and plain(cells[found["duration"][0]]) in _BARE_UNITS:
        found["t"] = found.pop("duration")
    return found


def parse_columns(text: str, kind: Kind) -> tuple[dict[str, int], dict[str, str]]:
    """The user's list of columns, as roles by position and roles by header. One of the two is empty."""
    entries = [entry.strip() for entry in text.split(",")] if text.strip() else []
    by_position, by_header = {}, {}
    for position, entry in enumerate(entries):
        word, equals, header = (part.strip() for part in entry.partition("="))
        if word in ("_", "-", "") and not equals:
            continue
        role = word if word in kind.words else next(iter(recognised([word], kind)), None)
        if role is None:
            raise InputError(f"{kind.option}: unknown role {word!r}; {nearest(word, [*kind.words, '_'])}")
        if role in by_position or role in by_header:
            raise InputError(f"{kind.option} gives the role {role} twice in {text!r}")
        if equals:
            by_header[role] = header
        else:
            by_position[role] = position
    if by_position and by_header:
        raise InputError(f"{kind.option}: {text!r} mixes positions and ROLE=HEADER; use one of the two")
    if entries and not by_header and (missing := kind.missing(set(by_position))):
        raise InputError(f"{kind.option}: {text!r} lacks {' and '.join(missing)}, as in {kind.example}")
    return by_position, by_header
