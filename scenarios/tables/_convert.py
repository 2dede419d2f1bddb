"""A program that turns a workbook's sheet or a Parquet file into CSV, from standard input to output.

Their readers allocate whatever a file asks for, and abort if they cannot. So they run apart, where
`_typed.py` watches their memory, and import nothing of riskmesh. The last line of standard error is JSON.
"""

import io
import json
import re
import sys
import zipfile
from typing import Any, NoReturn

import polars as pl

_ABOUT = re.compile(r"read ?me|licen[cs]e|notes?$|about$", re.IGNORECASE)
_FIRST_DAYS = r"^(1899-12-3[01]|1900-01-\d\d|1904-01-\d\d) \d\d:\d\d:\d\d"
"""A time of day or a duration is a date in the first month of the workbook's calendar."""
_BATCH_CELLS = 2_000_000


def _finish(**answer: Any) -> NoReturn:
    sys.stdout.buffer.flush()
    print("\n" + json.dumps(answer), file=sys.stderr)
    sys.exit(0)


def _check(job: dict[str, Any], **sizes: int) -> None:
    for name, size in sizes.items():
        if size > job[name]:
            _finish(over=name, size=size)


def _text_bytes(frame: pl.LazyFrame) -> int:
    """Counted without writing the text out, since a shared string may stand in every row."""
    sizes = frame.select(pl.all().cast(pl.String).str.len_bytes().cast(pl.Int64).sum())
    return sum(sizes.collect(engine="streaming").row(0))


def _with_times_as_text(data: bytes) -> bytes:
    """fastexcel gives no text for OpenDocument's times of day and durations."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if "content.xml" not in book.namelist() or b"office:time-value=" not in (
            xml := book.read("content.xml")
        ):
            return data
        with zipfile.ZipFile(changed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            copy.writestr("content.xml", xml.replace(b"office:time-value=", b"office:string-value="))
            for name in ("mimetype", "META-INF/manifest.xml"):
                copy.writestr(name, book.read(name))
    return changed.getvalue()


def _workbook(data: bytes, job: dict[str, Any]) -> None:
    import fastexcel

    book, member = fastexcel.read_excel(_with_times_as_text(data)), job["member"]
    names = book.sheet_names

    def load(name: str) -> Any:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string", schema_sample_rows=1)

    def holds_table(name: str) -> bool:
        try:
            sheet = load(name)
        except fastexcel.CalamineError:  # a chart
            return False
        return sheet.visible == "visible" and sheet.width > 1

    if member:
        chosen = [name for name in names if name == member]
        chosen = chosen or [name for name in names if name.strip().casefold() == member.strip().casefold()]
    elif len(names) == 1:
        chosen = names
    else:
        chosen = [name for name in names if not _ABOUT.match(name) and holds_table(name)]
    if len(chosen) != 1:
        _finish(choices=chosen or names)
    sheet = load(chosen[0])
    _check(job, lines=sheet.height, columns=sheet.width)
    if sheet.width:
        frame = pl.DataFrame(sheet)
        _check(job, bytes=_text_bytes(frame.lazy()) + frame.height * frame.width)
        frame.select(map(_clock_time, frame.columns)).write_csv(sys.stdout.buffer, include_header=False)
    _finish(member=chosen[0])


def _clock_time(name: str) -> pl.Expr:
    cell = pl.col(name)
    day, hour = (cell.str.slice(at, 2).cast(pl.Int32, strict=False) for at in (8, 11))
    days = pl.when(cell.str.starts_with("1899")).then(0).otherwise(day - cell.str.starts_with("1904"))
    written = (days * 24 + hour).cast(pl.String) + cell.str.slice(13)
    cell = pl.when(cell.str.contains(_FIRST_DAYS)).then(written).otherwise(cell)
    # OpenDocument's spelling of both.
    return cell.str.replace(r"^PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S$", "${1}:${2}:${3}").alias(name)


def _parquet(data: bytes, job: dict[str, Any]) -> None:
    table = pl.scan_parquet(io.BytesIO(data))
    schema = table.collect_schema()
    _check(job, columns=len(schema))
    rows = table.select(pl.len()).collect().item()
    _check(job, lines=rows, bytes=rows * len(schema))
    table = table.select(_written(name, kind).alias(name) for name, kind in schema.items())
    size, step = rows * len(schema), _BATCH_CELLS // max(len(schema), 4)
    for start in range(0, max(rows, 1), step):
        batch = table.slice(start, step).collect()
        size += _text_bytes(batch.lazy())
        _check(job, bytes=size)
        batch.write_csv(sys.stdout.buffer, include_header=not start)
    _finish(member="")


def _written(name: str, kind: pl.DataType) -> pl.Expr:
    column = pl.col(name)
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + "%:z" * bool(kind.time_zone))
    if isinstance(kind, pl.Duration):
        return (column.dt.total_microseconds() / 1e6).cast(pl.String) + "s"
    if kind == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if kind == pl.Binary:
        return column.map_batches(_decoded, pl.String)
    if kind.is_nested():
        return pl.when(column.is_not_null()).then(pl.lit("(nested)"))
    return column.fill_nan(None).cast(pl.String) if kind.is_float() else column.cast(pl.String)


def _decoded(cells: pl.Series) -> pl.Series:
    try:
        text = cells.cast(pl.String)
    except pl.exceptions.PolarsError:
        return cells.bin.encode("hex")
    return cells.bin.encode("hex") if text.str.contains(r"[\x00-\x08]").any() else text


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    asked = json.loads(sys.argv[1])
    try:
        (_parquet if asked["kind"] == "Parquet" else _workbook)(sys.stdin.buffer.read(), asked)
    except (Exception, pl.exceptions.PanicException) as error:
        _finish(fault=(str(error) or type(error).__name__).splitlines()[0][:200])
