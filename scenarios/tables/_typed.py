"""Has a workbook or a Parquet file turned into CSV, within a budget of memory."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import psutil

from ..errors import InputError
from . import limits

_BASE_BYTES = 500e6
_BYTES_PER_BYTE = {"workbook": 10, "Parquet": 20}
"""What an ordinary file of each kind takes at most, for each byte of it once unzipped."""
_POLL_SECONDS = 0.01


def convert(
    stream: IO[bytes], size: int, kind: str, name: str, member: str, room: float | None, output: IO[bytes]
) -> dict[str, Any]:
    """Writes the CSV to `output`. The answer has the `member` that was read, or the `choices` of one."""
    budget = min(_BASE_BYTES + _BYTES_PER_BYTE[kind] * size, limits.MAX_READER_BYTES, room or float("inf"))
    most = {"lines": limits.MAX_LINES, "columns": limits.MAX_COLUMNS, "bytes": limits.MAX_UNPACKED_BYTES}
    job = json.dumps({"kind": kind, "member": member, **most})
    command = [sys.executable, "-P", str(Path(__file__).with_name("_convert.py")), job]
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as messages:
        stream.seek(0)
        shutil.copyfileobj(stream, source)
        source.seek(0)
        with subprocess.Popen(command, stdin=source, stdout=output, stderr=messages) as child:
            try:
                within = _watch(child, budget)
            finally:
                child.kill()
        messages.seek(0)
        said = messages.read().decode(errors="replace").strip()
    if not within or (child.returncode and ("alloc" in said or "Memory" in said or not said)):
        remedy = "delete cells far from the table, or " * (kind == "workbook")
        raise InputError(
            f"{name} takes more than the limit of {budget / 1e6:,.0f} MB of memory to open; "
            f"{remedy}export the table as CSV"
        )
    last = said.rpartition("\n")[2]
    answer = (
        {"fault": last[:200]} if child.returncode else json.loads(said[said.rindex('{"') :].split("\n")[0])
    )
    if "fault" in answer:
        raise InputError(
            f"{name} cannot be read as a {kind} file ({answer['fault']}); export the table in it as CSV"
        )
    if over := answer.get("over"):
        limit = f"{most[over] / 1e6:,g} MB" if over == "bytes" else f"{most[over]:,} {over}"
        raise InputError(f"{name} unpacks to more than the limit of {limit}; keep fewer days or columns")
    return answer


def _watch(child: subprocess.Popen[bytes], budget: float) -> bool:
    """Whether the program ended within the budget."""
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_POLL_SECONDS)
            return True
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(child.pid)
            # On Windows a virtual environment's Python is a launcher for the real one.
            family = [process, *(process.children() if sys.platform == "win32" else [])]
            if sum(one.memory_info().rss for one in family) > budget:
                return False
