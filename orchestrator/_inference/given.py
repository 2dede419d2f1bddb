"""A table as it is given: a file, or a data frame, which goes through the same reader as a file."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...scenarios.errors import InputError

if TYPE_CHECKING:
    import polars as pl

Table = Any
"""A path, a polars or pandas frame, a mapping of columns, or a list of rows as mappings."""


def name_of(table: Table, what: str) -> str:
    return str(table) if isinstance(table, (str, os.PathLike)) else f"the {what} frame"


@contextmanager
def as_file(table: Table, what: str) -> Iterator[Path]:
    """Errors about a frame name its rows, from 0, and not the lines of the file that stands in for it."""
    if isinstance(table, (str, os.PathLike)):
        yield Path(table)
        return
    name = name_of(table, what)
    with tempfile.TemporaryDirectory(prefix="riskmesh-") as folder:
        _write(table, name, path := Path(folder, f"{what}.parquet"))
        try:
            yield path
        except InputError as error:
            message = re.sub(
                rf"{re.escape(str(path))}(?:, line (\d+))?", lambda at: _place(name, at[1]), str(error)
            )
            raise InputError(message) from None


def _place(name: str, line: str | None) -> str:
    return f"{name}, row {int(line) - 2}" if line and int(line) > 1 else name


def _write(table: Table, name: str, path: Path) -> None:
    import polars as pl

    try:
        if hasattr(table, "iloc") and hasattr(table, "columns"):
            table = _from_pandas(table)
        elif isinstance(table, pl.LazyFrame):
            table = table.collect()
        elif isinstance(table, (Mapping, list)):
            table = pl.DataFrame(table, strict=False, infer_schema_length=None)
        elif not isinstance(table, pl.DataFrame):
            raise TypeError(f"it is of type {type(table).__name__}")
        table.write_parquet(path)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{name} cannot be read ({str(error).splitlines()[0]}); give a path, or a polars or pandas frame"
        ) from None


def _from_pandas(table: Any) -> "pl.DataFrame":
    """Column by column, because `polars.from_pandas` needs pyarrow."""
    import polars as pl

    def converted(title: object, column: Any) -> pl.Series:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "Mm":
            return pl.Series(str(title), column.to_numpy().astype(f"{column.dtype.kind}8[us]"))
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
            return pl.Series(str(title), column.to_numpy())
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        return pl.Series(str(title), [None if missing else str(cell) for cell, missing in cells], pl.String)

    if named := [name for name in table.index.names if name is not None and name not in table.columns]:
        table = table.reset_index(named)
    return pl.DataFrame([converted(title, column) for title, column in table.items()])
