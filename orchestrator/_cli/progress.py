"""Progress for callers in Python: in a notebook, on a terminal, or to a function of their own."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from . import terminal

Progress = bool | Callable[[float], None] | None
"""None shows a bar in a notebook only, and True on a terminal too. A function is told the share done."""
_PAUSE_SECONDS = 0.25


@contextmanager
def showing(title: str, progress: Progress) -> Iterator[Callable[[float], None]]:
    if callable(progress):
        yield progress
    elif progress is not False and _in_notebook():
        with _notebook_bar(title) as advance:
            yield advance
    elif progress:
        with terminal.progress(title, True) as advance:
            yield advance
    else:
        yield lambda _: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Plain HTML, which needs no widgets. It is emptied at the end."""
    handle: Any = None
    due = 0.0

    def advance(share: float) -> None:
        nonlocal handle, due
        if time.monotonic() < due:
            return
        due = time.monotonic() + _PAUSE_SECONDS
        bar = {"text/html": f'{html.escape(title)} <progress value="{share:.3f}"></progress> {share:.0%}'}
        if handle:
            handle.update(bar, raw=True)
        else:
            handle = sys.modules["IPython.display"].display(bar, raw=True, display_id=True)

    try:
        yield advance
    finally:
        if handle:
            handle.update({"text/html": ""}, raw=True)
