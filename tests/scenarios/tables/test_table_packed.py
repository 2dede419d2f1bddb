"""Archives, workbooks and Parquet, within the limits and past them."""

import bz2
import gzip
import io
import json
import lzma
import struct
import subprocess
import sys
import tarfile
import zipfile
from datetime import date, datetime, time, timedelta

import polars as pl
import pytest
from support import DATA

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.tables import limits
from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.options import RecordingOptions
from riskmesh.scenarios.tables.results import read_tests

FAULTS = DATA / "faults"
TABLE, OTHER = b"t,i,j\n0,a,b\n", b"t,i,j\n0,c,d\n"
CLUTTER = {"README.md": b"About", "LICENSE": b"CC0", "__MACOSX/x/._a.csv": b"\0", "x/.DS_Store": b"\0"}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(members, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(f"./{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def parquet(frame):
    packed = io.BytesIO()
    frame.write_parquet(packed)
    return packed.getvalue()


def xlsx(rows, strings=""):
    about = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="r" Type="%s" Target="%s"/></Relationships>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": link % (f"{about}/officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{about}"><sheets><sheet name="a" sheetId="1" r:id="r"/>'
            "</sheets></workbook>",
            "xl/_rels/workbook.xml.rels": link % (f"{about}/worksheet", "worksheets/a.xml"),
            "xl/sharedStrings.xml": f"<sst><si><t>{strings}</t></si></sst>",
            "xl/worksheets/a.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }
    )


def ods(rows, repeated=1):
    def cell(value):
        kind, _, value = value.rpartition("=")
        typed = f' office:{"" if kind == "float" else f"{kind}-"}value="{value}"' if kind else ""
        start = f'<table:table-cell office:value-type="{kind or "string"}"{typed}>'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeated}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            '<table:table table:name="a">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        }
    )


@pytest.fixture
def read(tmp_path):
    def read(content, room=None, **keys):
        (tmp_path / "file").write_bytes(content)
        return read_contacts(tmp_path / "file", RecordingOptions(**keys), room=room)

    return read


ARCHIVES = {
    "zip": zipped,
    "zip of bzip2": lambda members: zipped(members, zipfile.ZIP_BZIP2),
    "gzipped members": lambda members: zipped({name: gzip.compress(data) for name, data in members.items()}),
    "gzipped twice": lambda members: gzip.compress(tarred(members, "w:gz")),
    **{mode: lambda members, mode=mode: tarred(members, mode) for mode in ("w", "w:gz", "w:xz", "w:bz2")},
}


@pytest.mark.parametrize("form", ARCHIVES)
def test_archives(read, form):
    assert read(ARCHIVES[form]({"x/a.csv": TABLE, **CLUTTER})).ids == ["a", "b"]
    two = ARCHIVES[form]({"x/a.csv": TABLE, "x/b.csv": OTHER, **CLUTTER})
    assert read(two, member="b.csv").ids == read(two, member="x/b.csv").ids == ["c", "d"]
    for member in ("", "c.csv"):
        with pytest.raises(InputError, match=r"world.member to one of 'x/a.csv', 'x/b.csv'$"):
            read(two, member=member)


def test_a_wrong_member_is_never_ignored(read):
    with pytest.raises(InputError, match=r"no single table 'b\.csv'"):
        read(zipped({"a.csv": TABLE}), member="b.csv")
    assert "world.member does nothing" in read(TABLE, member="b.csv").notes[0]


def check_study(table):
    assert table.ids == ["7", "1234567890123", "Zoë"]
    assert (table.day.tolist(), table.seconds.tolist()) == ([0, 1, 2, 3], [1200, 1800, 86_400, 1800])
    assert table.exposures.distance.tolist() == [1.125, 2, 2, 2]
    assert table.axis.date_of(0) == date(2024, 3, 11)


@pytest.mark.parametrize("file", ["study.xlsx", "study-1904.xlsx", "study.xls"])
def test_workbooks_with_a_title_and_typed_cells(file):
    options = RecordingOptions(member="contacts", test_member="Swabs")
    check_study(table := read_contacts(FAULTS / file, options))
    tests = read_tests(FAULTS / file, table, options)
    assert (tests.person.tolist(), tests.day.tolist(), tests.result.tolist()) == ([0], [1], [1])


def test_sheets_are_listed_and_reached_inside_archives(read):
    book = (FAULTS / "study.xlsx").read_bytes()
    with pytest.raises(InputError, match=r"2 sheets; set world.member to one of 'Contacts', 'Swabs'$"):
        read(book)
    check_study(read(zipped({"a.xlsx": book, "b.csv": TABLE}), member="a.xlsx/Contacts"))


def test_opendocument(read):
    rows = [
        ["Ward 3"],
        ["date", "time", "id1", "id2", "duration", "distance"],
        ["date=2024-03-11", "time=PT09H00M00S", "float=7", "Zoë", "time=PT00H20M00S", "float=1.125"],
        [
            "date=2024-03-12",
            "time=PT23H30M00S",
            "float=1234567890123",
            "float=7",
            "time=PT25H00M00S",
            "float=2",
        ],
    ]
    check_study(read(ods(rows)))


def test_parquet_with_typed_columns(read):
    rest = {
        "id1": [7, 1234567890123],
        "id2": pl.Series(["Zoë", "7"], dtype=pl.Categorical),
        "duration": [timedelta(minutes=20), timedelta(hours=25)],
        "distance": pl.Series([1.125, 2], dtype=pl.Float32),
        "tags": [[1], [2, 3]],
    }
    starts = pl.Series([datetime(2024, 3, 11, 9), datetime(2024, 3, 12, 23, 30)])
    for clock in (
        {"time": starts.dt.replace_time_zone("America/Lima")},
        {"date": starts.dt.date(), "time": [time(9), time(23, 30)]},
    ):
        check_study(read(parquet(pl.DataFrame(clock | rest))))


def test_the_names_of_parquet_columns_are_never_a_row(read):
    assert read(parquet(pl.DataFrame({"0": [20, 40], "1": [5, 6], "2": [6, 7]}))).ids == ["5", "6", "7"]
    assert read(parquet(pl.DataFrame({"Wer": ["a"], "Wen": ["b"]}))).ids == ["a", "b"]


@pytest.mark.parametrize("content", [b"PAR1\x15\0 cut short", b"\xd0\xcf\x11\xe0 cut short"])
def test_damaged_files(read, content):
    with pytest.raises(InputError, match=r"cannot be read as a .* CSV"):
        read(content)


def test_a_table_too_large_for_the_machine(read):
    with pytest.raises(InputError, match=r"needs about 0.3 GB of memory for 1,000,001 rows, and 0.2 GB"):
        read(gzip.compress(TABLE[:6] + TABLE[6:] * 10**6, 1), room=2e8)


def understated(packed):
    """A zip whose directory gives its member's size as 100 bytes."""
    at = packed.rindex(b"PK\x01\x02") + 24
    return packed[:at] + struct.pack("<I", 100) + packed[at + 4 :]


def tar_header(size):
    entry = tarfile.TarInfo("a.csv")
    entry.size = size
    return entry.tobuf()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a": TABLE * 1000}), "unpacks to more than the limit"),
        (zipped({"a": gzip.compress(TABLE * 1000)}), "unpacks to more than the limit"),
        (understated(zipped({"a": TABLE * 1000})), "cannot be unpacked"),
        (understated(zipped({"a": TABLE * 1000}, zipfile.ZIP_BZIP2)), "unpacks to more than the limit"),
        (xlsx("", "a" * 10_000), "unpacks to more than the limit"),
        (bz2.compress(gzip.compress(zipped({"a": lzma.compress(gzip.compress(TABLE))}))), "times over"),
        (parquet(pl.DataFrame({str(at): [0] for at in range(201)})), "200 columns"),
    ],
    ids=["zip", "zip of gzip", "understated", "understated bzip2", "strings", "layers", "columns"],
)
def test_every_layer_keeps_the_limits(read, monkeypatch, content, message):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match=message):
        read(content)


MEGABYTES = b"0,a,bcdef\n" * 10**6
BOMBS = {
    "gzip": (lambda: gzip.compress(MEGABYTES) * 101, "limit of 1,000 MB"),
    "lines": (lambda: gzip.compress(MEGABYTES) * 31, "30,000,000 lines"),
    "one line": (lambda: lzma.compress(bytes(10**7), preset=0) * 30, "one row a line"),
    "tar": (lambda: gzip.compress(tar_header(2 * 10**9)) + gzip.compress(bytes(10**7)) * 201, "1,000 MB"),
    "sparse sheet": (
        lambda: xlsx('<row><c r="A1"><v>1</v></c></row><row><c r="GR1048576"><v>1</v></c></row>'),
        "limit of",
    ),
    "farthest cell": (
        lambda: xlsx('<row><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>'),
        "limit of",
    ),
    "shared string": (lambda: xlsx('<row><c t="s"><v>0</v></c></row>' * 100_000, "a" * 30_000), "limit of"),
    "repeated rows": (lambda: ods([["a" * 1000] * 50], 10**6), "limit of"),
    "dictionary": (
        lambda: parquet(pl.select(i=pl.repeat("a" * 30_000, 100_000, dtype=pl.Categorical))),
        "limit of",
    ),
    "rows": (lambda: parquet(pl.select(i=pl.repeat(True, 30_000_001))), "30,000,000 lines"),
}
_MEASURED = """
import json, resource, sys
from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.tables.contacts import read_contacts
try:
    read_contacts(sys.argv[1])
except InputError as error:
    own = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(json.dumps([str(error), max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("bomb", BOMBS)
@pytest.mark.slow
def test_past_the_limits_a_file_is_refused_in_little_memory(tmp_path, bomb):
    make, expected = BOMBS[bomb]
    (tmp_path / "file").write_bytes(make())
    message, peak = json.loads(subprocess.check_output([sys.executable, "-c", _MEASURED, tmp_path / "file"]))
    assert expected in message
    assert peak < 700e6
