"""Words for what is in a summary, shared by the terminal and the report."""

from collections.abc import Iterable, Mapping
from typing import Any

_FIRST = ("total", "bluetooth", "internet")


def words(key: str) -> str:
    return key.replace("_", " ").capitalize()


def byte_titles(names: Iterable[str]) -> dict[str, str]:
    """Whichever measures there are, as older summaries have fewer. The total comes first."""
    found = dict.fromkeys(names)
    return {name: words(name) for name in (*(name for name in _FIRST if name in found), *found)}


def when(entry: Mapping[str, Any]) -> str:
    return entry["date"] or f"day {entry['day']}"


def reason(entry: Mapping[str, Any]) -> str:
    """An entry of an explanation."""
    who = entry["contact"]
    return f"{who} tested {entry['result']}" if entry["kind"] == "result" else f"Met {who}"
