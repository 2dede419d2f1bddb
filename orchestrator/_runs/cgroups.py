"""The limits that a container or a batch system puts on this process, from Linux's control groups.

A limit may stand on the process's own group or on any above it: Slurm's is on the job or the step.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
"""In versions 2 and 1: the limit, the use, and what starts memory.stat's counts with descendants."""


def memory_room(own: int) -> float:
    """Bytes left under the tightest limit, were the `own` bytes that we hold given back."""
    room = math.inf
    for group in _groups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            if (limit := _read(group / limit_file)).isdigit():
                counts = dict(re.findall(r"(\w+) (\d+)", _read(group / "memory.stat")))
                # The kernel drops cached files before it kills anyone.
                cached = sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
                used = int(_read(group / use_file) or 0) - cached - own
                room = min(room, max(int(limit) - max(used, 0), 0))
    return room


def cpu_quota() -> float:
    """Cores' worth of time under the tightest quota, which the affinity mask does not show."""
    cores = math.inf
    for group in _groups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if found := re.fullmatch(r"(\d+) +([1-9]\d*)", " ".join(_read(group / n) for n in names).strip()):
            cores = min(cores, int(found[1]) / int(found[2]))
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups, and of their ancestors as far as they can be seen."""
    memberships = re.findall(r"^\d+:([^:]*):(.*)$", _read(ROOT / "proc/self/cgroup"), re.MULTILINE)
    for controllers, path in memberships or [("", "/"), (controller, "/")]:
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(controller if controllers else ""):
            # A container may have only its own part of the tree mounted.
            own = PurePosixPath(path)
            below = own.relative_to(top).parts if own.is_relative_to(top) and ".." not in own.parts else ()
            yield from (ROOT.joinpath(folder.lstrip("/"), *below[:depth]) for depth in range(len(below) + 1))


def _mounts(controller: str) -> list[tuple[str, str]]:
    """Which group is mounted where, for a controller of version 1, or with none for version 2."""
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    mounts = [
        (_unescaped(top), _unescaped(folder))
        for top, folder, kind, options in re.findall(
            pattern, _read(ROOT / "proc/self/mountinfo"), re.MULTILINE
        )
        if (controller in options.split(",") if controller else kind == "cgroup2")
    ]
    return mounts or [("/", f"/sys/fs/cgroup/{controller}")]


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
