"""Gets a table's bytes off the disk, unpacked and within the limits."""

import bz2
import copy
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError
from . import limits

_CHUNK = 1 << 14
"""Small, because a zip's LZMA reader expands all that it is handed."""
_KEPT_BYTES = 128 << 20
"""A longer stream is measured first and read again, so that refusing it takes no memory."""
_LONGEST_LINE, _DEEPEST, _MOST_MEMBERS, _LISTED = 1 << 17, 5, 100_000, 30
_BASE_BYTES, _BYTES_PER_BYTE, _BYTES_PER_LINE = 150e6, 5, 150
_NOT_TEXT = {
    b"SQLite format 3\0": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}
_NO_TABLE = re.compile(
    r"^(\.|~\$|read_?me|licen|copying|citation|changelog|meta\.|thumbs\.db|desktop\.ini|_success$)"
    r"|\.(md|rst|pdf|html?|docx?|png|jpe?g|json|ya?ml|bib|py|r|ipynb)$",
    re.IGNORECASE,
)
_DAMAGE = (
    OSError,
    EOFError,
    MemoryError,
    NotImplementedError,
    RecursionError,
    ValueError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


def table_bytes(path: Path) -> bytes:
    """The format is told by the content, never by the name."""
    return _Source(path).read()


@dataclass
class _Source:
    """One table, under any layers of packing."""

    path: Path
    member: str = ""
    """What is left to match of the user's choice of table."""
    key: str = "world.member"
    room: float | None = None
    chosen: list[str] = field(default_factory=list)
    typed: str = ""
    """`workbook` or `Parquet` if the text is our own CSV of one."""
    _passed: list[str] = field(default_factory=list)
    _size: int = 0
    _lines: int = 0

    def read(self) -> bytes:
        with ExitStack() as stack:
            stream = self._opened(stack)
            try:
                for _ in range(_DEEPEST):
                    inner = self._inner(stream, stack)
                    if inner is None:
                        return self._text(stream)
                    stream = self._measured(inner, limits.MAX_UNPACKED_BYTES, "unpacks to")
            except InputError:
                raise
            except _DAMAGE as error:
                raise InputError(
                    f"{self.path} cannot be unpacked ({str(error) or 'out of memory'}); "
                    "fetch it again or unpack it first"
                ) from None
        raise InputError(f"{self.path} is packed {_DEEPEST} or more times over; unpack it first")

    def _opened(self, stack: ExitStack) -> IO[bytes]:
        try:
            if self.path.stat().st_size > limits.MAX_FILE_BYTES:
                raise _too_large(self.path, "is", limits.MAX_FILE_BYTES)
            return self._measured(stack.enter_context(self.path.open("rb")), limits.MAX_FILE_BYTES, "is")
        except FileNotFoundError:
            raise InputError(f"{self.path}: no such file") from None
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path} cannot be read: {getattr(error, 'strerror', error)}") from None

    def _measured(self, stream: Any, limit: int, verb: str) -> IO[bytes]:
        """In pieces, because neither a pipe nor a packed file tells its true size."""
        kept, self._size, self._lines = io.BytesIO(), 0, 0
        most = _KEPT_BYTES if stream.seekable() else limit
        while piece := stream.read(_CHUNK):
            self._size += len(piece)
            self._lines += piece.count(b"\n") or piece.count(b"\r")
            if self._size > limit:
                raise _too_large(self.path, verb, limit)
            if self._size <= most:
                kept.write(piece)
        return kept if self._size <= most else stream

    def _inner(self, stream: IO[bytes], stack: ExitStack) -> Any:
        """What one layer of packing holds; None for text."""
        stream.seek(0)
        head = stream.read(512)
        stream.seek(0)
        if self.typed:
            return None
        if head.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=stream, mode="rb")
        if head.startswith(b"\xfd7zXZ"):
            return lzma.LZMAFile(stream)
        if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
            return bz2.BZ2File(stream)
        if head[257:263] == b"ustar\0" or head[257:265] == b"ustar  \0":
            return self._from_tar(stack.enter_context(tarfile.TarFile(fileobj=stream)))
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return self._from_zip(archive)
            size = sum(member.file_size for member in archive.infolist())
            self._check_size(size)
            return self._converted(stream, size, "workbook", stack)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            return self._converted(stream, self._size, "workbook", stack)
        if head.startswith(b"PAR1") and not head[4:5].isalnum():
            return self._converted(stream, self._size, "Parquet", stack)
        for magic, kind in _NOT_TEXT.items():
            if head.startswith(magic):
                raise InputError(f"{self.path} is {kind}, not a text table; export the table in it as CSV")
        return None

    def _text(self, stream: IO[bytes]) -> bytes:
        if self.member and self._passed:
            raise self._choice(self._passed)
        if self._lines > limits.MAX_LINES:
            raise InputError(
                f"{self.path} has more than the limit of {limits.MAX_LINES:,} lines; keep fewer days"
            )
        if self._size > max(_KEPT_BYTES, self._lines * _LONGEST_LINE):
            raise InputError(f"{self.path} is not a table with one row a line; export it as CSV")
        needed = self._size * _BYTES_PER_BYTE + self._lines * _BYTES_PER_LINE
        _check_room(str(self.path), needed, self._lines, self.room)
        stream.seek(0)
        return stream.read()

    def _from_tar(self, archive: tarfile.TarFile) -> Any:
        entries = list(islice(archive, _MOST_MEMBERS + 1))
        if len(entries) > _MOST_MEMBERS:
            raise InputError(f"{self.path} holds more than the limit of {_MOST_MEMBERS:,} files; unpack it")
        members = {entry.name.removeprefix("./"): entry for entry in entries if entry.isfile()}
        member = members[self._pick(list(members))]
        self._check_size(member.size)
        return archive.extractfile(member)

    def _from_zip(self, archive: zipfile.ZipFile) -> Any:
        members = {one.filename.replace("\\", "/"): one for one in archive.infolist() if not one.is_dir()}
        member = members[self._pick(list(members))]
        self._check_size(member.file_size)
        if member.flag_bits & 1:
            raise InputError(f"{self.path} is protected by a password; unpack it first")
        if member.compress_type == zipfile.ZIP_BZIP2:
            # zipfile expands bzip2 with no bound, so it hands the packed bytes to the next layer.
            member = copy.copy(member)
            member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
            del member.CRC
        return archive.open(member)

    def _converted(self, stream: IO[bytes], size: int, kind: str, stack: ExitStack) -> IO[bytes]:
        from ._typed import convert

        output = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        answer = convert(stream, size, kind, str(self.path), self.member, self.room, output)
        if "choices" in answer:
            raise self._choice(["/".join([*self.chosen, name]) for name in answer["choices"]], "sheets")
        if answer["member"]:
            self.chosen.append(answer["member"])
            self.member = ""
        self.typed = kind
        output.seek(0)
        return output

    def _pick(self, names: list[str]) -> str:
        """By its path, or the end of it. What follows a further slash picks within the member."""
        names = [name for name in names if "__MACOSX" not in name.split("/")]
        tables = [name for name in names if not _NO_TABLE.search(PurePosixPath(name).name)]
        parts = self.member.replace("\\", "/").removeprefix("./").split("/")
        for end in range(len(parts) * bool(self.member), 0, -1):
            wanted = "/".join(parts[:end])
            found = [name for name in names if name == wanted] or [
                name for name in names if f"/{name}".casefold().endswith(f"/{wanted}".casefold())
            ]
            if len(found) > 1:
                raise self._choice(found)
            if found:
                self.member = "/".join(parts[end:])
                self.chosen.append(found[0])
                self._passed = found
                return found[0]
        if len(tables) != 1:
            raise self._choice(tables or names)
        self.chosen.append(tables[0])
        self._passed = tables
        return tables[0]

    def _choice(self, names: list[str], noun: str = "tables") -> InputError:
        if not names:
            return InputError(f"{self.path} holds no table; name a file that does")
        listed = ", ".join(map(repr, names[:_LISTED])) + ", ..." * (len(names) > _LISTED)
        problem = f"has no single table {self.member!r}" if self.member else f"holds {len(names)} {noun}"
        return InputError(f"{self.path} {problem}; set {self.key} to one of {listed}")

    def _check_size(self, size: int) -> None:
        if size > limits.MAX_UNPACKED_BYTES:
            raise _too_large(self.path, "unpacks to", limits.MAX_UNPACKED_BYTES)


def _check_room(name: str, needed: float, rows: int, room: float | None) -> None:
    needed += _BASE_BYTES
    if room is not None and needed > room:
        fitting = int(float(f"{0.8 * rows * max(room - _BASE_BYTES, 0) / (needed - _BASE_BYTES or 1):.2g}"))
        raise InputError(
            f"{name} needs about {needed / 1e9:,.1f} GB of memory for {rows:,} rows, and "
            f"{room / 1e9:,.1f} GB are available: cut it to about {fitting:,} rows, or use a larger machine"
        )


def _too_large(path: Path, verb: str, limit: int) -> InputError:
    return InputError(f"{path} {verb} more than the limit of {limit / 1e6:,g} MB; keep fewer days or columns")
