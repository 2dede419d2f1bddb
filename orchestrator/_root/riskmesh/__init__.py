"""Bayesian epidemic risk scores, computed on simulated phones over encrypted Bluetooth.

This is `riskmesh.orchestrator.api`, which docs/python.md describes. It is imported on first use, so that
`riskmesh --help` answers at once.
"""

# pyright: reportMissingImports=false
from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _old_names

if TYPE_CHECKING:
    from .orchestrator.api import *  # noqa: F403

__version__ = "0.3.0"
_FOLDERS = ("device", "network", "orchestrator", "protocol", "scenarios")


def __getattr__(name: str) -> Any:
    if name in _FOLDERS:
        return import_module(f".{name}", __name__)
    if name == "__all__" or not name.startswith("_"):
        api = import_module(".orchestrator.api", __name__)
        if name in (*api.__all__, "__all__"):
            return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), *_FOLDERS, "__version__"]


_old_names.install()
# import-linter analyses subpackages only below a parent that claims no location of its own.
if __spec__:
    __spec__.has_location = False
