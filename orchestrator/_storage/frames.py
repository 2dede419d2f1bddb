"""Results as tidy data frames. polars is imported on first use, and pandas only if it is asked for."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...scenarios.errors import InputError, nearest

if TYPE_CHECKING:
    import polars as pl

    from .results import Comparison, Run

STORED = ("pairs", "phones", "contacts", "tests", "risks", "infections", "courses")
"""The tables that a run has as files. All but the first two need `output.tables`, and the
first release had not the last two."""
_TEXT = ("person", "person_a", "person_b", "source", "result", "reason")
_FRACTIONS = ("strength", "risk", "score", "auc", "residual", "r_effective")
_SHIELDED = r"^'(\s*[=+\-@]|[\t\r\n])"
"""The apostrophe that `files.as_text` puts before a formula."""


def outcomes(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """Every number in a run's summary, by its dotted path, and two that follow from them."""
    found = dict(
        _numbers({key: value for key, value in summary.items() if key not in ("format", "scenario")})
    )
    ranked = summary["ranked_tests"]
    return found | {
        "test_yield": summary["ranked_positives"] / ranked if ranked else None,
        "isolation_days": summary["quarantine_person_days"] + summary["reduced_person_days"] / 2,
    }


def _numbers(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, (int, float)) and not isinstance(value, bool):
            yield prefix + key, value


def of_rows(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> "pl.DataFrame":
    import polars as pl

    names = dict.fromkeys([*columns, *(name for row in rows for name in row)])
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in names}, strict=False)


def of_run(run: "Run", table: str) -> "pl.DataFrame":
    import polars as pl

    require_known(table, ("daily", "summary", *STORED))
    if table == "summary":
        return of_rows([outcomes(run.summary)])
    if table == "daily":
        fractions = {name: pl.Float64 for name in _FRACTIONS if name in run.daily}
        return pl.DataFrame(run.daily, schema_overrides=fractions, strict=False)
    if not has(run, table):
        raise InputError(f"this run has no table of {table}; run it with output.tables = true")
    return read(run.folder / f"{table}.csv") if run.folder else run._tables[table].clone()


def has(run: "Run", table: str) -> bool:
    """A file that the run did not write is the user's own, whatever its name."""
    if not run.folder:
        return table in run._tables
    wrote = table in STORED[:2] or run.summary["scenario"]["output"]["tables"]
    wrote &= table not in STORED[-2:] or "days_to_positive" in run.summary
    return wrote and (run.folder / f"{table}.csv").is_file()


def read(path: Path) -> "pl.DataFrame":
    """Ids are text, whatever they look like."""
    import polars as pl

    def typed(column: pl.Series) -> pl.Series:
        if column.name in _TEXT:
            return column.str.replace(_SHIELDED, "${1}")
        for kind in (pl.Float64,) if column.name in _FRACTIONS else (pl.Int64, pl.Float64):
            if (numbers := column.cast(kind, strict=False)).null_count() == column.null_count():
                return numbers
        return column

    try:
        return pl.DataFrame([*map(typed, pl.read_csv(path.read_bytes(), infer_schema=False))])
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}") from error


def of_comparison(comparison: "Comparison", table: str) -> "pl.DataFrame":
    """Each row starts with the varied keys and, but for `groups`, the seed."""
    import polars as pl

    require_known(table, ("runs", "groups", "daily", *STORED))
    groups, varied = comparison.summary["groups"], comparison.summary["varied"]
    settings = pl.DataFrame(
        {key: _uniform([group["settings"][key] for group in groups]) for key in varied}, strict=False
    )
    if table == "groups":
        means = [{"label": group["label"], **dict(_numbers(group | {"settings": {}}))} for group in groups]
        return settings.hstack(of_rows(means))
    parts = []
    for index, group in enumerate(groups):
        for run in (comparison.runs[number] for number in group["runs"]):
            seed = pl.lit(run.summary["scenario"]["seed"], pl.Int64).alias("seed")
            rows = of_run(run, "summary" if table == "runs" else table)
            about = settings[index].with_columns(seed).drop(rows.columns, strict=False)
            parts.append(about.join(rows, how="cross", maintain_order="right"))
    return pl.concat(parts, how="diagonal_relaxed")


def _uniform(values: list[Any]) -> list[Any]:
    """A column has one type, so values such as "auto" beside 0.5, and lists, become text."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return values
    return [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in values]


def require_known(table: str, known: Sequence[str]) -> None:
    if table not in known:
        raise InputError(f"there is no table {table!r}; {nearest(table, known)}")


def in_library(frame: "pl.DataFrame", library: str) -> Any:
    if library == "polars":
        return frame
    if library != "pandas":
        raise InputError(f'library is {library!r}; it should be "polars" or "pandas"')
    try:
        import pandas as pd
    except ImportError as error:
        raise InputError('pandas is not installed; install it, or use library="polars"') from error
    # Column by column, because `to_pandas` needs pyarrow.
    return pd.DataFrame({column.name: column.to_numpy(writable=True) for column in frame})
