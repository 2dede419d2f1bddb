"""A folder with a record of what riskmesh wrote in it. Nothing else there is ever replaced or deleted.

The record is a line of JSON for each change. A file's size and hash are entered before it takes its place,
so whenever the process is killed, the file on disk is one that the record knows.
"""

import glob
import hashlib
import json
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from ...scenarios.errors import InputError
from . import files, unrecorded

RECORD, FORMAT = ".riskmesh-record", 1


class Version(NamedTuple):
    size: int
    sha256: str
    then: str = ""
    """Text that was about to be appended: any start of it may follow."""


def version_of(path: Path) -> Version:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return Version(file.tell(), digest)


class Folder:
    """Assessment one changes nothing. Files are named by their path within it, with `/`."""

    def __init__(
        self,
        path: Path,
        read: Iterable[Path] = (),
        record: str = RECORD,
        recognise: Callable[[Path], Iterable[str]] = unrecorded.results,
    ) -> None:
        """`read` are the inputs of the work at hand, which stay whoever wrote them."""
        self.path, self._record = path, path / record
        self.inputs: dict[str, Any] | None = None
        """What the run here was started with, if that is known."""
        self.read = {Path(os.path.realpath(one)) for one in read}
        self._versions: dict[str, list[Version]] = {}
        self._token = secrets.token_hex(8)
        """In the names of files that are not yet whole, so that a kill leaves none of unknown origin."""
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._opened = False
        if os.path.lexists(self._record):
            self._load()
        elif path.is_dir():
            self._versions = {name: [version_of(path / name)] for name in recognise(path)}

    def recorded(self) -> list[str]:
        """The names that riskmesh wrote and that still exist, edited or not."""
        return [name for name in self._versions if os.path.lexists(self.path / name)]

    def owns(self, name: str) -> bool:
        path = self.path / name
        if name not in self._versions or self._blocked(name) or path.is_symlink() or not path.is_file():
            return False
        if self._stamps.get(name) == _stamp(path):
            return True
        size, versions = path.stat().st_size, self._versions[name]
        if any(one.size == size for one in versions) and version_of(path) in (
            Version(one.size, one.sha256) for one in versions
        ):
            return True
        return any(_grew_from(path, one) for one in versions if one.size < size <= one.size + len(one.then))

    def require_free(self, names: Iterable[str], remedy: str = "give another --out") -> None:
        """Refuse unless each name is unused, or holds what riskmesh wrote."""
        for name in names:
            path = self.path / name
            if blocked := self._blocked(name):
                problem = f"{blocked} is in the way: it is a file or a link, where results need a folder"
            elif not os.path.lexists(path):
                continue
            elif Path(os.path.realpath(path)) in self.read:
                problem = f"{path} is in the way: it is one of the inputs"
            elif self.owns(name):
                continue
            elif name in self._versions:
                problem = f"{path} is damaged or has been changed since riskmesh wrote it"
            else:
                problem = f"{path} is in the way: riskmesh has no record of writing it"
            raise InputError(f"{problem}; move it, or {remedy}")

    @contextmanager
    def replacing(self, path: Path) -> Iterator[BinaryIO]:
        """As `files.replacing`, for a file that is free or riskmesh's own."""
        name = path.relative_to(self.path).as_posix()
        self.require_free([name])
        self._open()
        path.parent.mkdir(exist_ok=True)

        def enter(partial: Path) -> None:
            self.require_free([name])
            self._enter(name, version_of(partial))

        with files._replacing(path, self._token, enter) as file:
            yield file
        self._settle(name, self._versions[name][-1])

    def untouched(self, name: str) -> bool:
        """Whether the file is as this object left it, without reading it."""
        return os.path.lexists(self.path / name) and self._stamps.get(name) == _stamp(self.path / name)

    def append(self, name: str, text: str, whole: Version) -> None:
        """Add ASCII text to an `untouched` file, which makes it `whole`."""
        self._enter(name, self._versions[name][-1]._replace(then=text))
        with (self.path / name).open("ab") as file:
            file.write(text.encode("ascii"))
        self._settle(name, whole)

    def remove(self, names: Iterable[str]) -> None:
        """Those that are riskmesh's own, and the folders that this empties."""
        for name in names:
            path = self.path / name
            if self.owns(name) and Path(os.path.realpath(path)) not in self.read:
                self._open()
                path.unlink()
                if path.parent != self.path:
                    with suppress(OSError):
                        path.parent.rmdir()
            self._versions.pop(name, None)

    def set_inputs(self, inputs: dict[str, Any] | None) -> None:
        self.inputs = inputs
        self.save()

    def tidy(self) -> None:
        """Delete the unfinished files of a killed process."""
        for place in self.path, *(self.path / name for name in unrecorded.SUBFOLDERS):
            for partial in list(place.glob(f".*.{self._token}.partial")):
                partial.unlink()
        # A kill while the first record was being written leaves one whose token is nowhere else.
        for partial in list(self.path.glob(f".{glob.escape(self._record.name)}.*.partial")):
            if f'"token": "{partial.name.split(".")[-2]}"'.encode() in partial.read_bytes()[:64]:
                partial.unlink()

    def save(self) -> None:
        """Write the record afresh, without its history."""
        head = {"riskmesh_record": FORMAT, "token": self._token, "inputs": self.inputs}
        lines = [head, *([name, *one] for name, versions in self._versions.items() for one in versions)]
        if not self._opened:
            self.tidy()
        with files._replacing(self._record, self._token) as file:
            file.write("".join(json.dumps(line) + "\n" for line in lines).encode())
        self._opened = True

    def forget(self) -> None:
        """Delete the record of a folder that has been cleared."""
        self.save()
        self._record.unlink()

    def _open(self) -> None:
        if not self._opened:
            self.save()

    def _enter(self, name: str, version: Version) -> None:
        self._versions.setdefault(name, []).append(version)
        if not self._record.exists():
            self.save()
        with self._record.open("ab") as file:
            file.write(json.dumps([name, *version]).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _settle(self, name: str, version: Version) -> None:
        self._versions[name], self._stamps[name] = [version], _stamp(self.path / name)

    def _blocked(self, name: str) -> Path | None:
        """A link on the way to `name` may lead into another folder's results."""
        parents = (self.path / parent for parent in PurePosixPath(name).parents[:-1])
        return next((one for one in parents if one.is_symlink() or (one.exists() and not one.is_dir())), None)

    def _load(self) -> None:
        try:
            head, *lines, _cut_short = self._record.read_bytes().split(b"\n")
            head = json.loads(head)
            if head["riskmesh_record"] > FORMAT:
                raise InputError(
                    f"{self._record} has format {head['riskmesh_record']}; upgrade riskmesh to read it"
                )
            self._token, self.inputs = head["token"], head["inputs"]
            if not re.fullmatch("[0-9a-f]{16}", self._token):
                raise ValueError("not a token")
            for name, size, sha256, then in map(json.loads, lines):
                if not re.fullmatch(r"(\w+/)?[^/]+", name) or Path(name).name != name.rpartition("/")[2]:
                    raise ValueError("a name outside the folder")
                self._versions.setdefault(name, []).append(Version(int(size), sha256, str(then)))
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self._record} is damaged, or is not riskmesh's record of its files; "
                "move it, or give another --out"
            ) from error


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.lstat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _grew_from(path: Path, version: Version) -> bool:
    data = path.read_bytes()
    start, rest = data[: version.size], data[version.size :]
    return hashlib.sha256(start).hexdigest() == version.sha256 and version.then.encode().startswith(rest)


class GrowingTable:
    """A CSV file of numbers that gains rows, at a cost that does not grow with those before."""

    def __init__(self, folder: Folder, name: str) -> None:
        self._folder, self._name = folder, name
        self._rows, self._size, self._hash = 0, 0, hashlib.sha256()

    def write(self, rows: list[dict[str, Any]]) -> None:
        """`rows` are all so far. The first call replaces the file, which may be ahead of a checkpoint."""
        if self._folder.untouched(self._name) and self._rows:
            data = files.csv_bytes(row.values() for row in rows[self._rows :])
            self._hash.update(data)
            self._size += len(data)
            self._folder.append(self._name, data.decode(), Version(self._size, self._hash.hexdigest()))
        else:
            data = files.csv_bytes([rows[0], *(row.values() for row in rows)])
            self._size, self._hash = len(data), hashlib.sha256(data)
            with self._folder.replacing(self._folder.path / self._name) as file:
                file.write(data)
        self._rows = len(rows)
