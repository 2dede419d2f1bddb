"""What the command line prints. Results go to standard output; progress and notes to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._measures.unmeasured import ABSENT, caveat, days_metered, mean_sent
from .wording import byte_titles


def printable(text: object) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


@contextmanager
def progress(title: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """A bar, on a terminal, that is told the share of the work that is done."""
    console = Console(stderr=True)
    if not (shown and console.is_terminal):  # an older rich writes an empty line for a disabled bar
        yield lambda _: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn(printable(title).replace("{", "{{").replace("}", "}}"), markup=False), BarColumn()
    with Progress(
        *columns, TaskProgressColumn(), TimeElapsedColumn(), console=console, transient=True
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda share: bar.update(task, completed=share)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns are aligned left, and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header))
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def size(count: float | None) -> str:
    if count is None:
        return ABSENT
    for unit, scale in ("GB", 1e9), ("MB", 1e6), ("kB", 1e3):
        if count >= scale:
            return f"{count / scale:.1f} {unit}"
    return f"{count:.1g} B" if 0 < count < 1 else f"{count:.0f} B"


def print_bytes(corner: str, rows: Mapping[str, Mapping[str, float | None]]) -> None:
    titles = byte_titles(name for counts in rows.values() for name in counts)
    cells = ((label, *map(size, map(counts.get, titles))) for label, counts in rows.items())
    print_table((corner, *titles.values()), cells)


def print_run(summary: dict[str, Any]) -> None:
    rows = [
        ("Strategy", f"{summary['scenario']['policy']['strategy']} on {summary['engine']}"),
        ("Ever infected", f"{summary['ever_infected']:,} of {summary['people']:,}"),
        ("Peak infected", f"{summary['peak_infected']:,}"),
        ("Tests (positive)", f"{summary['tests']:,} ({summary['positives']:,})"),
        ("Quarantine", f"{summary['quarantine_person_days']:,} person-days"),
        ("Cost", f"{summary['cpu_seconds']:.1f} CPU s, {size(summary['peak_memory_bytes'])}"),
    ]
    print_table(("", ""), rows, left=2)
    if summary["phones"]:
        print()
        sent = {f"a {who}": mean_sent([summary], f"bytes_per_{who}_day") for who in ("phone", "pair")}
        print_bytes("Bytes a day of", sent)
        if summary["traffic"]["days"]:
            short = caveat([summary])
            print(f"Days averaged: {days_metered([summary])}." + f" The run {short}." * bool(short))


def print_comparison(summary: dict[str, Any]) -> None:
    def interval(value: dict[str, float | None]) -> str:
        mean, high = value["mean"] or 0, value["high"]
        return f"{mean:,.0f}" if high is None else f"{mean:,.0f} ± {high - mean:,.0f}"

    # Groups with one label differ only in settings that they do not read.
    groups = {group["label"]: group for group in summary["groups"]}.values()
    totals = [group["bytes_per_phone_day"].get("total") for group in groups]
    measure = "sealed" if None in totals else "total"
    header = (
        "Run",
        "Ever\ninfected",
        "Peak",
        "Test\nyield",
        "Quarantine\ndays",
        f"{measure.capitalize()} a\nphone-day",
        "CPU s",
    )
    rows = (
        (
            group["label"],
            interval(group["ever_infected"]),
            f"{group['peak_infected']['mean']:,.0f}",
            "" if group["test_yield"] is None else f"{group['test_yield']:.1%}",
            f"{group['quarantine_person_days']['mean']:,.0f}",
            size(group["bytes_per_phone_day"][measure]),
            f"{group['cpu_seconds']:.1f}",
        )
        for group in groups
    )
    print_table(header, rows)
    if summary["seeds"] > 1:
        print(f"Means of {summary['seeds']} seeds, ± a 95 % interval.")
    cut_short: dict[tuple[str, str], list[str]] = {}
    for group in groups:
        runs = [summary["runs"][number] for number in group["runs"]]
        if short := caveat(runs):
            cut_short.setdefault((short, days_metered(runs)), []).append(group["label"])
    for (short, days), labels in cut_short.items():
        print(printable(f"{'; '.join(labels)}: a run {short}. Days averaged for bytes: {days}."))


def print_frame(frame: dict[str, Any]) -> None:
    def brief(value: object) -> str:
        if isinstance(value, list):
            return f"[{' '.join(map(brief, value))}]"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    when = "meeting" if frame["round"] is None else f"round {frame['round']}"
    sizes = " ".join(
        f"{name} {frame[name]}" for name in ("payload", "sealed", "on_air") if frame[name] is not None
    )
    content = " ".join(f"{name}={brief(value)}" for name, value in (frame["content"] or {}).items())
    route = f"{frame['from']} -> {frame['to'] or 'nobody'}"
    print(printable(f"day {frame['day']} {when}: {route} ({sizes}) {content or 'not readable here'}"))
