"""Knows riskmesh's files by their contents, where there is no record: the first release kept none."""

import base64
import csv
import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from .results import CHECKPOINT, PLAN, RUNS, SCENARIO, SUMMARY, TABLES

SUBFOLDERS = (CHECKPOINT, "figures")
SWEEPS = ("sweep", "sweep-2", "sweep-3")
COMPARISON_FIGURES = ("averted", "cost", *SWEEPS)
FIGURES = (
    "curves",
    "auc",
    "calibration",
    "traffic",
    "incidence",
    "reproduction",
    "tree",
    "waits",
    *COMPARISON_FIGURES,
)
DAY_PART = re.compile(rf"\d+-({'|'.join(map(re.escape, TABLES))})")

_SECTIONS = {"world", "epidemic", "policy", "tracing", "mf", "bp", "fn", "network", "privacy", "output"}
_BYTES = "messages,payload,sealed,on_air,handshake"
_HEADERS = {
    "daily.csv": "day,S,I,R,tests,positives,ranked_tests,ranked_positives,quarantined,reduced,auc,residual,"
    f"contradictions,{_BYTES},polling,airtime_us(,new_infections,r_effective)?",
    "pairs.csv": f"person_a,person_b,days,{_BYTES},airtime_us",
    "phones.csv": f"person,days,{_BYTES},polling,airtime_us",
    "runs.csv": r"scenario,.*seed,ever_infected,peak_infected,tests,positives,quarantine_person_days,"
    r"cpu_seconds,digest(,\w+_per_phone_day)+",
    "contacts.csv": "day,person_a,person_b,strength",
    "tests.csv": "day,person,result,reason",
    "risks.csv": "day,person,risk,score",
    "infections.csv": "day,person,source",
    "courses.csv": r"person,infected,reports,positive,removed(,\w+)*",
}
_OPTIONAL = (*TABLES, "infections.csv", "courses.csv")
_LARGEST = 2**28


def results(folder: Path) -> Iterator[str]:
    """One likeness is not enough: a user may well keep a copy of a scenario.toml, or of a table."""
    summary, dump, plan = _summary(folder), _dump(folder), planned(folder)
    if summary and dump and summary["scenario"] | {"vary": {}} != dump | {"vary": {}}:
        dump = None
    listed = folder.parent.name == RUNS and folder.name in planned(folder.parent.parent)
    if not (summary or plan or (dump and (listed or _is_table(folder / "daily.csv")))):
        return
    yield from (name for name, found in ((SUMMARY, summary), (SCENARIO, dump), (PLAN, plan)) if found)
    scenario = summary["scenario"] if summary else dump or {}
    tables = not plan and scenario.get("output", {}).get("tables")
    for name in _HEADERS:
        if (tables or name not in _OPTIONAL) and _is_table(folder / name):
            yield name
    for path in (folder / CHECKPOINT).glob("*"):
        if path.name in ("state.npz", ".state.npz.partial"):
            ours = b"format.npy" in _read(path, 64)
        else:
            ours = tables and DAY_PART.fullmatch(path.name) and _is_day(path)
        if ours:
            yield f"{CHECKPOINT}/{path.name}"
    yield from _report(folder)


def planned(folder: Path) -> list[str]:
    """The folders in runs/ that a comparison's plan names."""
    plan = _json(folder / PLAN)
    names = plan.get("runs") if set(plan) == {"format", "runs"} else None
    if not isinstance(names, list):
        return []
    return [name for name in names if re.fullmatch(r"[\w.-]+-[0-9a-f]{6}-seed-\d+", str(name))]


def is_ranking(path: Path) -> bool:
    """Whether `infer` wrote this table."""
    data = _read(path)
    if not re.match(rb"rank,id,risk(,score,last_test)?\r\n", data) or not data.endswith(b"\r\n"):
        return False
    try:
        header, *rows = csv.reader(data.decode().splitlines(keepends=True))
    except (ValueError, csv.Error):
        return False
    return bool(rows) and all(len(row) == len(header) and row[0].isdigit() for row in rows)


def _read(path: Path, most: int = _LARGEST) -> bytes:
    try:
        if path.is_symlink() or not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(min(most, path.stat().st_size))
    except OSError:
        return b""


def _json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(_read(path))
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) and type(value.get("format")) is int else {}


def _is_whole(scenario: Any) -> bool:
    return isinstance(scenario, dict) and all(isinstance(scenario.get(name), dict) for name in _SECTIONS)


def _summary(folder: Path) -> dict[str, Any] | None:
    summary = _json(folder / SUMMARY)
    marked = "digest" in summary or {"groups", "runs", "varied"} <= set(summary)
    return summary if marked and _is_whole(summary.get("scenario")) else None


def _dump(folder: Path) -> dict[str, Any] | None:
    """A scenario with every section, laid out as riskmesh does and so with no comment."""
    try:
        table = tomllib.loads(text := _read(folder / SCENARIO).decode())
    except (ValueError, RecursionError):
        return None
    return table if _is_whole(table) and tomli_w.dumps(table) == text else None


def _is_table(path: Path) -> bool:
    """By its header, and by its last line, where a note or a total would be."""
    header, ended, _ = _read(path, 2**16).partition(b"\r\n")
    if not ended or not re.fullmatch(_HEADERS[path.name].encode(), header):
        return False
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**16, 0))
        *_, last, rest = file.read().split(b"\r\n")
    return not rest and last.count(b",") >= header.count(b",")


def _is_day(path: Path) -> bool:
    start = _read(path, 64)
    return path.is_file() and (not start or start.startswith(f"{path.name.partition('-')[0]},".encode()))


def _report(folder: Path) -> Iterator[str]:
    """The page holds a copy of each SVG file."""
    page = _read(folder / "report.html")
    if not (b"<code>riskmesh " in page and page.rstrip().endswith(b"</section>\n</main>\n</body>\n</html>")):
        page = b""
    if page:
        yield "report.html"
    for name in FIGURES:
        svg, png = (_read(folder / "figures" / f"{name}.{kind}") for kind in ("svg", "png"))
        if svg and (base64.b64encode(svg) in page if page else png and b'<g id="figure_1">' in svg):
            yield f"figures/{name}.svg"
            if _same_shape(svg, png):
                yield f"figures/{name}.png"


def _same_shape(svg: bytes, png: bytes) -> bool:
    box = re.search(rb'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)
    if not box or not png.startswith(b"\x89PNG"):
        return False
    width, height = int.from_bytes(png[16:20]), int.from_bytes(png[20:24])
    return abs(width * float(box[2]) / float(box[1]) - height) < 2
