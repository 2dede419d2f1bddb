"""A result that is one file, with its record beside it."""

from pathlib import Path

from ...scenarios.errors import InputError
from .record import Folder
from .unrecorded import is_ranking


def claim_file(path: Path | None, option: str, read: list[Path], force: bool) -> Folder | None:
    """Refuses, unless the name is free, or `force` is given and riskmesh wrote the file."""
    if path is None:
        return None
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{option} must name a file in a folder that exists, not {path}")
    record = f".{path.name}.riskmesh-record"
    folder = Folder(path.parent, read, record, lambda _: [path.name] * is_ranking(path))
    folder.require_free([path.name], f"give another {option}")
    if path.exists() and not force:
        raise InputError(f"{path} exists; give another {option}, or --force to replace it")
    return folder
