"""Gets a table's bytes off the disk, unpacked and within the limits."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import InputError
from . import limits

_CHUNK = 1 << 24
_NOT_TEXT = {
    b"SQLite format 3\0": "an SQLite database",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
}


def table_bytes(path: Path) -> bytes:
    """The format is told by the content, never by the name."""
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise _too_large(path, "is", limits.MAX_FILE_BYTES)
        with path.open("rb") as file:
            data = _read(file, limits.MAX_FILE_BYTES, path, "is")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    try:
        data = _unpacked(data, path)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}); fetch it again or unpack it first") from None
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise _not_text(path, kind)
    if data[257:263] == b"ustar\0" or data[257:265] == b"ustar  \0":
        raise _not_text(path, "a tar archive")
    return data


def _unpacked(data: bytes, path: Path) -> bytes:
    packed, limit = io.BytesIO(data), limits.MAX_UNPACKED_BYTES
    if data.startswith(b"\x1f\x8b"):
        return _read(gzip.GzipFile(fileobj=packed), limit, path, "unpacks to")
    if data.startswith(b"\xfd7zXZ"):
        return _read(lzma.LZMAFile(packed), limit, path, "unpacks to")
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return _read(bz2.BZ2File(packed), limit, path, "unpacks to")
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return data
    with zipfile.ZipFile(packed) as archive:
        member = _only_table(archive, path)
        if member.file_size > limit:
            raise _too_large(path, "unpacks to", limit)
        if member.flag_bits & 1:
            raise InputError(f"{path} is protected by a password; unpack it first")
        return _read(archive.open(member), limit, path, "unpacks to")


def _only_table(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise _not_text(path, "a spreadsheet workbook")
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not member.filename.startswith("__MACOSX/")
        and not PurePosixPath(member.filename).name.lower().startswith((".", "readme", "licen"))
    ]
    if len(members) != 1:
        names = "".join(f" {member.filename!r}" for member in members[:5])
        raise InputError(f"{path} holds {len(members)} tables{names}; unpack it and name one file")
    return members[0]


def _read(stream: IO[bytes] | io.BufferedIOBase, limit: int, path: Path, verb: str) -> bytes:
    """In pieces, because neither a pipe nor a packed file tells its true size."""
    pieces, size = [], 0
    while piece := stream.read(_CHUNK):
        size += len(piece)
        if size > limit:
            raise _too_large(path, verb, limit)
        pieces.append(piece)
    return b"".join(pieces)


def _too_large(path: Path, verb: str, limit: int) -> InputError:
    return InputError(f"{path} {verb} more than the limit of {limit / 1e6:,g} MB; keep fewer days or columns")


def _not_text(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is {kind}, not a text table; export the table in it as CSV")
