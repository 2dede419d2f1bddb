"""A table reads the same however it was saved."""

import bz2
import gzip
import io
import lzma
import random
import unicodedata
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pytest

from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.results import read_tests

CONTACTS = [
    ["time", "person_a", "person_b", "duration", "distance"],
    ["2024-03-11T09:00:00", "007", "Zoë", "1200", "1.5"],
    ["2024-03-11T14:30:00", "7", "José", "300", "2.5"],
    ["2024-03-11T16:30:00", "José", "7", "100", "2"],
    ["2024-03-12T09:15:00", "p10", "Zoë", "60", "0.75"],
    ["2024-03-14T18:00:20", "007", "p2", "2400", "4"],
]
TESTS = [
    ["person", "date", "result"],
    ["007", "2024-03-12T10:00:00", "positive"],
    ["Zoë", "2024-03-13T15:00:00", "negative"],
    ["Müller", "2024-03-15T10:00:00", "positive"],
    ["7", "2024-03-10T23:00:00", "recovered"],
]


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def cells(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def timed(write):
    def moment(cell):
        return write(datetime.fromisoformat(cell).replace(tzinfo=UTC)) if cell.startswith("2024") else cell

    return lambda rows, separator=";": text(cells(rows, moment), separator)


def written(pattern):
    return timed(lambda moment: moment.strftime(pattern))


def decimal_commas(separator):
    return lambda rows: text(cells(rows, lambda cell: cell.replace(".", ",")), separator)


def zipped(rows):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study/table.csv", text(rows))
        archive.writestr("study/README.txt", "About the study")
        archive.writestr("__MACOSX/study/._table.csv", "\0")
    return packed.getvalue()


def date_and_time_apart(rows):
    at = next(at for at, cell in enumerate(rows[1]) if cell.startswith("2024"))
    split = [["date", "time"], *(row[at].split("T") for row in rows[1:])]
    return text([[*row[:at], *both, *row[at + 1 :]] for row, both in zip(rows, split, strict=True)])


FORMS = {
    "clean": text,
    **{
        encoding: lambda rows, encoding=encoding: text(rows).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "Excel's Unicode text": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "full-width digits": lambda rows: text(rows).replace("7", "\uff17"),
    "Windows line ends": lambda rows: text(rows, end="\r\n"),
    "Mac line ends": lambda rows: text(rows, end="\r"),
    "no final line end": lambda rows: text(rows).rstrip(),
    "semicolons": lambda rows: text(rows, ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "spaces": lambda rows: text(rows, " "),
    "aligned columns": lambda rows: text([[cell.rjust(21) for cell in row] for row in rows], ""),
    "padded commas": lambda rows: text(rows, " , "),
    "padded semicolons": lambda rows: text(rows, "; "),
    "padded tabs": lambda rows: text(rows, " \t "),
    "quoted": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows]),
    "quoted and padded": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows], ", "),
    "ids kept as text": lambda rows: text(cells(rows, lambda cell: '="007"' if cell == "007" else cell)),
    "trailing separator": lambda rows: text(rows, end=",\n"),
    "decimal commas, semicolons": decimal_commas(";"),
    "decimal commas, tabs": decimal_commas("\t"),
    "decimal commas, spaces": decimal_commas(" "),
    "decimal commas, quoted": lambda rows: text(cells(rows, lambda cell: f'"{cell.replace(".", ",")}"')),
    "thousands spaces": lambda rows: text(rows).replace("1200", "1\u202f200"),
    "thousands and decimals": lambda rows: text(rows, ";").replace("1200", "1.200,0"),
    "title": lambda rows: "Ward 3, spring 2024\n\n" + text(rows),
    "padded title": lambda rows: "Ward 3;;;;\n;;;;\n" + text(rows, ";"),
    "title over spaces": lambda rows: "Study of ward 3, day 1, by time\n" + text(rows, " "),
    "long preamble": lambda rows: "Exported by the study office on request\n" * 12 + text(rows),
    "separator line": lambda rows: "sep=;\n" + text(rows, ";"),
    "commented header": lambda rows: "# " + text(rows),
    "commented header, spaces": lambda rows: "# " + text(rows, " "),
    "comments": lambda rows: "# one\n" + text(rows[:2]) + "# two, and more\n" + text(rows[2:]),
    "empty rows": lambda rows: "\n" + text(rows, end="\n\n") + "  \n,,\n",
    "two files joined": lambda rows: text(rows[:3]) + "\ufeff" + text([rows[0], *rows[3:]]),
    "upper case": lambda rows: text(rows).upper(),
    "headers as words": lambda rows: text([[cell.replace("_", " ").title() for cell in rows[0]], *rows[1:]]),
    "shuffled rows": lambda rows: text([rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]),
    "reversed columns": lambda rows: text([row[::-1] for row in rows]),
    "row numbers": lambda rows: text([[str(at or ""), *row] for at, row in enumerate(rows)]),
    "remarks": lambda rows: text([[*row, '"a, b\nc"' if at else "remark"] for at, row in enumerate(rows)]),
    "every row twice": lambda rows: text(rows + rows[1:]),
    "UNIX seconds": timed(lambda moment: f"{moment.timestamp():.0f}"),
    "UNIX seconds as floats": timed(lambda moment: f"{moment.timestamp():.1f}"),
    "UNIX milliseconds": timed(lambda moment: f"{moment.timestamp() * 1000:.0f}"),
    "ISO with a space": written("%Y-%m-%d %H:%M:%S"),
    "ISO with a space, spaces": lambda rows: written("%Y-%m-%d %H:%M:%S")(rows, " "),
    "ISO in UTC": written("%Y-%m-%dT%H:%M:%S.000Z"),
    "ISO with an offset": timed(
        lambda moment: moment.astimezone(timezone(-timedelta(hours=5.5))).isoformat()
    ),
    "day first": written("%d/%m/%Y %H:%M:%S"),
    "day first with dots": written("%d.%m.%y %H:%M:%S"),
    "month first": written("%m/%d/%Y %I:%M:%S %p"),
    "month names": written("%a, %d %b %Y %H:%M:%S"),
    "date and time apart": date_and_time_apart,
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "zip": zipped,
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_contacts_read_the_same(tmp_path, form):
    table = read_contacts(save(tmp_path / "contacts", FORMS[form](CONTACTS)))
    assert [person.lower() for person in table.ids] == ["007", "7", "josé", "p2", "p10", "zoë"]
    assert list(zip(table.day, table.first, table.second, table.seconds, strict=True)) == [
        (0, 0, 5, 1200),
        (0, 1, 2, 400),
        (1, 4, 5, 60),
        (3, 0, 3, 2400),
    ]
    assert table.exposures.distance.tolist() == [1.5, 2.5, 2, 0.75, 4]
    assert table.describe()["first_date"] == "2024-03-11"


@pytest.mark.parametrize("form", FORMS)
def test_results_read_the_same(tmp_path, form):
    contacts = read_contacts(save(tmp_path / "contacts", text(CONTACTS)))
    tests = read_tests(save(tmp_path / "tests", FORMS[form](TESTS)), contacts)
    assert [person.lower() for person in tests.ids] == ["007", "7", "josé", "p2", "p10", "zoë", "müller"]
    assert list(zip(tests.day, tests.person, tests.result, strict=True)) == [
        (-1, 1, 2),
        (1, 0, 1),
        (2, 5, 0),
        (4, 6, 1),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "20 1 2\n40 2 1\n86420 2 3\n",
        "  20   1   2 \r\n  40   2   1 \r\n86420   2   3",
        "20\t1\t2\tMED\tADM\n40\t2\t1\tADM\tMED\n86420\t2\t3\tADM\tNUR\n",
        "20 1 2 5 6\n40 2 1 6 5\n86420 2 3 6 5\n",
        "Contacts at the office in 2015\n20 1 2\n40 2 1\n86420 2 3\n",
        "% sym unweighted\n86420,2,3\n20,1,2\n40,2,1\n",
        "2024-03-01 00:00:20 1 2\n2024-03-01 00:00:40 2 1\n2024-03-02 00:00:20 2 3\n",
        "t i j\n20 1.0 2.0\n40 2.0 1.0\n86420 2.0 3.0\n",
    ],
)
def test_the_sociopatterns_layout_needs_no_options(tmp_path, content):
    table = read_contacts(save(tmp_path / "contacts", content))
    assert table.ids == ["1", "2", "3"]
    assert list(zip(table.day, table.first, table.second, table.seconds, strict=True)) == [
        (0, 0, 1, 40),
        (1, 1, 2, 20),
    ]
