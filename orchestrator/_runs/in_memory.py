"""A run with no folder."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ...scenarios.schema import Scenario
from .._storage import frames
from .._storage.results import Run
from .running import RunOptions, run_scenario


def run_in_memory(scenario: Scenario, options: RunOptions) -> Run:
    """Its tables, if it is to have any, pass through a temporary folder, and so are those of a stored run."""
    if not scenario.output.tables:
        return run_scenario(scenario, options)
    with tempfile.TemporaryDirectory(prefix="riskmesh-") as folder:
        run = run_scenario(scenario, replace(options, out=Path(folder), resume=False, report=False))
        tables = {name: run.frame(name) for name in frames.STORED}
    return replace(run, folder=None, _tables=tables)
