"""Strategies and worlds from outside the package. Only the command line or Python code can load one."""

import hashlib
import io
import pickle
import runpy
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from ...scenarios.errors import InputError
from ...scenarios.worlds import registry
from .._simulation import strategies

_files: list[Path] = []
_loaded: dict[Path, tuple[str, set[tuple[str, str]]]] = {}
"""Each file's hash when it ran, and the kinds and names of what it registered."""


class Snapshot(NamedTuple):
    """What a worker process needs to know the same names."""

    files: list[Path]
    classes: bytes
    copied: bool = False
    """Whether the classes are there whole, so that the worker need not import the user's script."""


class _Copier(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        """A cached function would go by its name, which a worker cannot find in a notebook."""
        if isinstance(obj, type(lru_cache(len))) and obj.__module__ == "__main__":
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def load_plugin(path: Path) -> None:
    """Run a Python file that calls `register_strategy` or `register_world`."""
    if not path.is_file():
        raise InputError(f"--plugin: there is no file {path}")
    sha256, before = hashlib.sha256(path.read_bytes()).hexdigest(), _registered()
    runpy.run_path(str(path), run_name="riskmesh_plugin")
    _files.append(path.resolve())
    _loaded[path.resolve()] = (
        sha256,
        {key for key, new in _registered().items() if before.get(key) is not new},
    )


def _registered() -> dict[tuple[str, str], type]:
    tables = {"strategy": strategies.REGISTERED, "world": registry.REGISTERED}
    return {(kind, name): value for kind, table in tables.items() for name, value in table.items()}


def behind(used: set[tuple[str, str]]) -> list[tuple[Path, str]]:
    """The files that registered one of `used`, or that registered nothing and so must do something else."""
    return [(path, _loaded[path][0]) for path in _files if not _loaded[path][1] or _loaded[path][1] & used]


def snapshot() -> Snapshot:
    tables = [
        {name: value for name, value in table.items() if value.__module__ != "riskmesh_plugin"}
        for table in (strategies.REGISTERED, registry.REGISTERED)
    ]
    try:
        _Copier(copy := io.BytesIO()).dump(tables)
        return Snapshot(_files, copy.getvalue(), copied=True)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if hasattr(sys.modules["__main__"], "__file__"):
            with suppress(pickle.PicklingError, AttributeError):
                return Snapshot(_files, pickle.dumps(tables))
        raise InputError(
            f"with more than one job, a registered class is copied to each, which failed: {error}; "
            "put the class in a module, or use one job"
        ) from error


def adopt(registered: Snapshot) -> None:
    for path in registered.files:
        load_plugin(path)
    for table, theirs in zip((strategies, registry), pickle.loads(registered.classes), strict=True):
        table.REGISTERED.update(theirs)
