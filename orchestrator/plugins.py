"""Strategies and worlds from outside the package. Only the command line or Python code can load one."""

import pickle
import runpy
from pathlib import Path
from typing import NamedTuple

from ..scenarios.errors import InputError
from ..scenarios.worlds import registry
from . import deployment

_files: list[Path] = []


class Snapshot(NamedTuple):
    """What a worker process needs to know the same names."""

    files: list[Path]
    classes: bytes


def load_plugin(path: Path) -> None:
    """Run a Python file that calls `register_strategy` or `register_world`."""
    if not path.is_file():
        raise InputError(f"--plugin: there is no file {path}")
    runpy.run_path(str(path), run_name="riskmesh_plugin")
    _files.append(path.resolve())


def snapshot() -> Snapshot:
    tables = [
        {name: value for name, value in table.items() if value.__module__ != "riskmesh_plugin"}
        for table in (deployment.REGISTERED, registry.REGISTERED)
    ]
    try:
        return Snapshot(_files, pickle.dumps(tables))
    except (pickle.PicklingError, AttributeError) as error:
        raise InputError(f"with more than one job, a registered class must be importable: {error}") from error


def adopt(registered: Snapshot) -> None:
    for path in registered.files:
        load_plugin(path)
    strategies, worlds = pickle.loads(registered.classes)
    deployment.REGISTERED.update(strategies)
    registry.REGISTERED.update(worlds)
