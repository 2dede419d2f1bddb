"""One process at a time in a folder. The system lifts a lock when its process dies, so none goes stale."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...scenarios.errors import InputError
from .results import default_folder, make_folder

_PATIENCE_SECONDS = 2.0
"""The workers of a killed comparison take a moment to follow it."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder, and takes it away again if nothing is written in it."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file; --out needs a folder")
    made, deadline = _missing(folder), time.monotonic() + _PATIENCE_SECONDS
    make_folder(folder)
    while (handle := _lock(folder)) is None:
        if time.monotonic() > deadline:
            raise InputError(f"another riskmesh is writing in {folder}; wait for it, or give another --out")
        time.sleep(0.05)
        make_folder(folder)
    try:
        yield
    finally:
        remove_empty(made)
        os.close(handle)


@contextmanager
def new_folder(name: str) -> Iterator[Path]:
    """A default folder that no process started at the same moment also gets."""
    while True:
        made = _missing(folder := default_folder(name, False))
        make_folder(folder.parent)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        break
    try:
        yield folder
    finally:
        remove_empty(made)


def remove_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _missing(folder: Path) -> list[Path]:
    return [one for one in (folder, *folder.parents) if not os.path.lexists(one)]


def _lock(folder: Path) -> int | None:
    if sys.platform == "win32":
        import msvcrt

        name = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).hexdigest()[:32]
        handle = os.open(Path(tempfile.gettempdir()) / f"riskmesh-{name}.lock", os.O_RDWR | os.O_CREAT)
        with suppress(OSError):
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            return handle
    else:
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(handle), folder.stat()):  # its last holder may have removed it
                return handle
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:  # some cluster file systems have no locks
            return handle
    os.close(handle)
    return None
