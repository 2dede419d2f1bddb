"""The figure that `riskmesh.plot` is asked for."""

from matplotlib.figure import Figure

from ...scenarios.errors import InputError
from .._runs.bandwidth import Bandwidth
from .._storage.results import Comparison, Run
from . import _bandwidth, _sweeps
from .figures import _drawings


def chosen_figure(
    results: Run | Comparison | Bandwidth, name: str | None, x: str | None, y: str | None
) -> Figure:
    if x or y:
        if not isinstance(results, Comparison) or name not in (None, "sweep"):
            raise InputError("x and y are for the sweep of a comparison; leave them out for other figures")
        return _sweeps.sweep(results, x, y or "ever_infected")
    if not isinstance(results, (Run, Comparison, Bandwidth)):
        raise InputError(f"plot takes a Run, a Comparison or a Bandwidth, not {type(results).__name__}")
    drawings = _bandwidth.drawings(results) if isinstance(results, Bandwidth) else _drawings(results)
    if name and name not in drawings:
        raise InputError(f"these results have no figure {name!r}; choose from {', '.join(drawings)}")
    return drawings[name or next(iter(drawings))]()
