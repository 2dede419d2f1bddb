"""Which source a compiled function rests on, and whether it is in numba's cache. Neither needs numba."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_stamp(module_name: str) -> str:
    """A hash of a module's source, and of every module of this project that it imports from.

    numba checks a cached function against its own file alone, so it would go on running the old code of a
    helper or a constant from another file.
    """
    texts = sorted(sources(module_name).values())
    return hashlib.blake2b("".join(texts).encode(), digest_size=16).hexdigest()


@cache
def sources(module_name: str) -> dict[str, str]:
    """By name, the text of a module, of all that it depends on in this project, and of their companions."""
    texts, waiting = {}, [module_name]
    while waiting:
        if (name := waiting.pop()) not in texts:
            module = sys.modules[name]
            path = Path(str(module.__file__))
            texts[name] = path.read_text(encoding="utf-8")
            if (companion := path.with_stem(f"{path.stem}_numba")).exists():
                texts[f"{name}_numba"] = companion.read_text(encoding="utf-8")
            for origin, names in _IMPORT.findall(texts[name]):
                origin = resolve_name(origin, module.__package__)
                for member in re.findall(r"(\w+)(?: as \w+)?", names) * origin.startswith("riskmesh."):
                    waiting.append(f"{origin}.{member}" if f"{origin}.{member}" in sys.modules else origin)
                waiting = [name for name in waiting if name in sys.modules]
    return texts


def is_cached(function: Callable[..., Any], stamp: str) -> bool:
    """A look where numba keeps its indexes. A wrong answer costs only time."""
    source = Path(function.__code__.co_filename)
    pattern = f"{source.stem}.{function.__name__}*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    with suppress(OSError, RuntimeError):
        for folder in _cache_folders(source.parent):
            for index in folder.glob(pattern):
                if stamp in index.name or stamp.encode() in index.read_bytes():
                    return True
    return False


def _cache_folders(beside: Path) -> list[Path]:
    own = f"{beside.name}_{hashlib.sha1(os.fsencode(beside), usedforsecurity=False).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    if os.access(beside, os.W_OK):
        return [beside / "__pycache__"]
    homes = (
        Path(os.environ.get("XDG_CACHE_HOME", "~/.cache"), "numba"),
        Path("~/Library/Caches/numba"),
        Path(os.environ.get("LOCALAPPDATA", "~"), "numba", "Cache"),
    )
    return [beside / "__pycache__", *(home.expanduser() / own for home in homes)]
