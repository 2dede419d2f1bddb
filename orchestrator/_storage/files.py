"""Writing files so that nothing is lost and text stays text."""

import csv
import io
import json
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...scenarios.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
_CSV_CHUNK = 50_000


_Replacing = Callable[[Path], AbstractContextManager[BinaryIO]]


def replacing(path: Path) -> AbstractContextManager[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    return _replacing(path, secrets.token_hex(8))


@contextmanager
def _replacing(path: Path, token: str, ready: Callable[[Path], None] = lambda _: None) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{path.name[:50]}.{token}.partial")
    file = partial.open("xb")
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        ready(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, replacing: _Replacing = replacing) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: object, replacing: _Replacing = replacing) -> None:
    write_text(path, json.dumps(value, indent=1, allow_nan=False) + "\n", replacing)


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if not isinstance(value, dict) or type(value.get("format")) is not int:
        raise InputError(f"{path} was not written by riskmesh: it has no format number")
    if value["format"] > newest_format:
        raise InputError(f"{path} has format {value['format']}; upgrade riskmesh to read it")
    return value


def as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Text cells must have been through `as_text`."""
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def write_rows(path: Path, rows: Sequence[Mapping[str, object]], replacing: _Replacing = replacing) -> None:
    with replacing(path) as file:
        file.write(csv_bytes([map(as_text, rows[0]), *(map(as_text, row.values()) for row in rows)]))


def column_chunks(columns: Mapping[str, NDArray[Any]], ids: Sequence[str] | None) -> Iterator[bytes]:
    """CSV lines without a header. Columns named `person...` hold indices, written as `ids` if given."""
    names = None if ids is None else np.array([as_text(name) for name in ids], object)
    values = [
        names[column] if names is not None and title.startswith("person") else column
        for title, column in columns.items()
    ]
    for start in range(0, len(values[0]), _CSV_CHUNK):
        yield csv_bytes(zip(*(column[start : start + _CSV_CHUNK].tolist() for column in values), strict=True))


def write_columns(
    path: Path,
    columns: Mapping[str, NDArray[Any]],
    ids: Sequence[str] | None,
    replacing: _Replacing = replacing,
) -> None:
    _write_parts(path, [columns], ids, replacing)


def _write_parts(
    path: Path,
    parts: Iterable[Mapping[str, NDArray[Any]]],
    ids: Sequence[str] | None,
    replacing: _Replacing = replacing,
) -> None:
    """A table that comes some rows at a time, under the first part's titles."""
    with replacing(path) as file:
        for number, columns in enumerate(parts):
            if not number:
                file.write(csv_bytes([columns]))
            file.writelines(column_chunks(columns, ids))


def slug(text: str) -> str:
    """Safe as part of a file name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:60] or "run"
