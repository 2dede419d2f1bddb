"""What a contact table means, and what is refused."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.tables import limits
from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.options import RecordingOptions
from riskmesh.scenarios.tables.text import decode_text


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "contacts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_contacts(path, RecordingOptions(**options))

    return read


def entries(table):
    rows = zip(table.day, table.first, table.second, table.seconds, strict=True)
    return [(day, table.ids[first], table.ids[second], seconds) for day, first, second, seconds in rows]


def noted(table, words):
    return any(words in note for note in table.notes)


@pytest.mark.parametrize(
    ("content", "options", "day", "seconds"),
    [
        ("Timestamp,Source,Target,Duration (min)\n0,x,y,1\n86400,a,b,1.5", {}, 1, 90),
        ("start,id1,id2,durationMs\n0,x,y,1\n86400,a,b,2000", {}, 1, 2),
        ("day,from,to,minutes\n3,x,y,1\n5,a,b,10", {}, 2, 600),
        ("time_h,ego,alter,duration\n0,x,y,1\n49,a,b,10 min", {}, 2, 600),
        ("t,i,j,duration\n0,x,y,1\n86400,a,b,1:02:03", {}, 1, 3723),
        ("t,i,j,duration\n0,x,y,1\n86400,a,b,2:30", {"duration_unit": "minutes"}, 1, 150),
        ("t,i,j,duration\n0,x,y,1\n86400,a,b,3", {"duration_unit": 20}, 1, 60),
        ("t,i,j,duration\n0,x,y,1\n86400,a,b,", {"slot_seconds": 45}, 1, 45),
        ("t;i;j;duration\n0;x;y;1\n86400;a;b;1.200", {"decimal": "comma"}, 1, 1200),
        ("t;i;j;duration\n0;x;y;1\n86400;a;b;1,250", {"decimal": "comma"}, 1, 1.25),
        ("t;i;j;duration\n0;x;y;1\n86400;a;b;1,200", {"decimal": "point"}, 1, 1200),
        ("start,end,i,j\n0,5,x,y\n86400,86470,a,b", {}, 1, 70),
        ("date,start,end,i,j\n2024-03-01,9:00,9:05,x,y\n2024-03-02,23:50,0:15,a,b", {}, 2, 900),
        ("day,time,i,j\n1,500,x,y\n3,100,a,b", {}, 2, 20),
        ("date,i,j\n20240228,x,y\n20240301,a,b", {}, 2, 900),
        ("date,i,j\n45362,x,y\n45365,a,b", {}, 3, 900),
        ("time,i,j\n45362.9,x,y\n45363.1,a,b", {"time_unit": "spreadsheet"}, 1, 20),
        ("date,i,j\n01/03/2024,x,y\n02/03/2024,a,b", {"date_order": "day-first"}, 1, 900),
        ("date,i,j\n01/03/2024,x,y\n02/03/2024,a,b", {"date_order": "month-first"}, 31, 900),
        ("time,i,j\n2024-03-01 03:00,x,y\n2024-03-01 05:00,a,b", {"day_start": 14_400}, 1, 20),
        ("1 Mar 2024,x,y\n3 Mar 2024,a,b", {}, 2, 900),
        ("x y 0\na b 288", {"columns": "i,j,t", "time_unit": 300}, 1, 300),
        (
            "1 192 x y\n2 193 a b",
            {"columns": "_,t,i,j", "time_unit": 300, "day_start": 1, "day_length": 192},
            1,
            300,
        ),
        ("Wer,Wen,Zeit\nx,y,0\na,b,86400", {"columns": "i,j,t"}, 1, 20),
        (
            "Wer,Wen,time,Dauer (min)\nx,y,0,1\na,b,86400,2",
            {"columns": "i=wer,j=Wen,duration=Dauer (min)"},
            1,
            120,
        ),
    ],
)
def test_clocks_and_durations(read, content, options, day, seconds):
    assert entries(read(content, **options))[-1] == (day, "a", "b", seconds)


def test_the_published_copenhagen_layout(read):
    content = "# timestamp,user_a,user_b,rssi\n0,0,-1,0\n0,3,-2,-88\n0,1,0,-70\n300,1,0,-90\n300,2,1,20\n"
    table = read(content)
    assert entries(table) == [(0, "0", "1", 600), (0, "1", "2", 300)]
    assert noted(table, "1 row with the id -1")
    assert noted(table, "1 row with the id -2")
    assert noted(table, "1 person with no contact left")
    assert entries(read(content, min_rssi=-75))[0] == (0, "0", "1", 300)


def test_negative_ids_are_people_where_there_are_others(read):
    assert read("t,i,j\n0,-1,-7\n20,-2,5").ids == ["-1", "-2", "-7", "5"]


def test_mirrored_rows_count_once_and_every_row_is_accounted_for(read):
    table = read("t,i,j,duration\n0,a,b,50\n0,b,a,60\n100,a,a,10\n200,a,b,0\n\n300,b,a,5\n")
    assert entries(table) == [(0, "a", "b", 65)]
    for words in (
        "Merged 1 row",
        "1 row of a person with themselves",
        "1 row lasting no time",
        "1 empty row",
    ):
        assert noted(table, words)
    assert json.loads(json.dumps(table.describe()))["rows_used"] == 2


def test_meetings_of_one_day_add_up_but_their_mirrors_do_not(read):
    table = read("day,i,j,duration\n0,a,b,50\n0,a,b,50\n0,b,a,50\n0,b,a,40\n0,c,a,7\n")
    assert entries(table) == [(0, "a", "b", 100), (0, "a", "c", 7)]


def test_letter_case_in_ids(read):
    content = "t,i,j\n0,Ann,Bo\n20,ann,Bo"
    assert read(content).ids == ["Ann", "Bo"]
    assert noted(read(content), "world.match_case")
    assert read(content, match_case=True).ids == ["Ann", "ann", "Bo"]


def test_ids_stay_text(read):
    assert set(read('t,i,j\n0,<script>,=1+1\n20,#4,"Lee, Ann"').ids) == {"<script>", "=1+1", "#4", "Lee, Ann"}


def test_a_code_page_is_guessed_aloud_or_given(read):
    table = read("t,i,j\n0,Иван,Мария\n20,Пётр,Ольга".encode("cp1251"))
    assert "Мария" in table.ids
    assert noted(table, "world.encoding")
    assert read("t,i,j\n0,Łucja,Jiří".encode("cp1250"), encoding="cp1250").ids == ["Jiří", "Łucja"]
    with pytest.raises(ValidationError, match="unknown encoding"):
        RecordingOptions(encoding="base64")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_decode_text(encoding):
    assert decode_text('name = "Größe"\r\n'.encode(encoding), "a.toml") == 'name = "Größe"\n'


def test_strength_follows_duration_and_distance(read):
    table = read("t,i,j,duration,distance_cm\n0,a,b,900,100\n0,a,c,1800,200\n0,a,d,900,400\n0,a,e,900,")
    assert table.strengths(RecordingOptions(), 0.1) == pytest.approx([0.1, 0.19, 1 - 0.9**0.25, 0.1])
    flat = RecordingOptions(falloff=0, reference_seconds=1800)
    assert table.strengths(flat, 0.19) == pytest.approx([0.1, 0.19, 0.1, 0.1])
    assert (table.strengths(RecordingOptions(), 0) == 0).all()
    assert (table.strengths(RecordingOptions(), 1) < 1).all()


def test_strength_follows_the_signal(read):
    table = read("t,i,j,duration,rssi\n0,a,b,900,-60\n0,a,c,900,-85")
    assert table.strengths(RecordingOptions(), 0.1) == pytest.approx([0.1, 1 - 0.9**0.1])


def test_a_count_of_steps_can_be_inspected_but_not_used(read):
    table = read("a b 0\nb c 1\na c 2", columns="i,j,t")
    assert noted(table, "world.time_unit")
    with pytest.raises(InputError, match=r"steps of 1.*world\.time_unit"):
        table.strengths(RecordingOptions(), 0.1)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.randoms(use_true_random=False), st.sampled_from(["day", "t"]))
def test_row_order_changes_no_bit(read, chance, clock):
    draw = np.random.default_rng(1)
    rows = [
        f"{draw.integers(3) * 20},{draw.integers(4)},{draw.integers(4)},"
        f"{draw.integers(1, 4) / 10},{draw.random() * 9}\n"
        for _ in range(60)
    ]
    header = f"{clock},i,j,duration,distance\n"
    one, other = read(header + "".join(rows)), read(header + "".join(chance.sample(rows, len(rows))))
    assert (entries(one), one.notes) == (entries(other), other.notes)
    assert (
        one.strengths(RecordingOptions(), 0.3).tolist() == other.strengths(RecordingOptions(), 0.3).tolist()
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("t,i,j\n", {}, "no rows"),
        ("1\n2\n", {}, "line 1.*too few columns"),
        ('[{"t": 1, "i": 2, "j": 3}]', {}, "export it as CSV"),
        (b"SQLite format 3\0...", {}, "SQLite database.*CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary data"),
        (gzip.compress(b"20 1 2\n" * 99, mtime=0)[:-9], {}, "cannot be unpacked"),
        ("t,i,j\n0,Zoë,José\n20,a,".encode() + b"\xe9", {}, "line 3.*world.encoding"),
        ("t,i,j\n0,田中,鈴木\n20,さくら,佐藤".encode("cp932"), {}, "line 2.*world.encoding"),
        ("5 7 0\n7 9 0\n9 5 1\n", {}, "line 1.*as ids would.*--columns"),
        ("1,10,11\n2,11,12\n3,10,12\n", {}, "grid of 20 s.*--columns"),
        ("20 1 2 300\n40 2 3 60\n", {}, "column 4 holds numbers.*--columns"),
        ("ann bo 20\nbo cy 40\n", {}, "not a time.*--columns"),
        ("Wer,Wen,Zeit\n1,2,0\n", {}, "line 1.*Wer, Wen, Zeit.*--columns"),
        ("time,timestamp,i,j\n0,0,1,2\n", {}, "'time' and 'timestamp'.*--columns"),
        ("t,i,j,duration_ticks\n0,1,2,3\n", {}, "'duration_ticks' may be a duration"),
        ("day,i,j,contact_time\n0,1,2,60\n1,1,2,20\n", {}, "time of day or a duration"),
        ("20 1 2\n", {"columns": "t,i,j,distnce"}, "did you mean distance"),
        ("20 1 2\n", {"columns": "t,i,i"}, "role i twice"),
        ("20 1 2\n", {"columns": "t,i"}, "lacks j"),
        ("20 1 2\n", {"columns": "t,i,j,rssi"}, "has 3 columns"),
        ("time,who,j\n20,1,2\n", {"columns": "i=whom"}, "did you mean who"),
        ("t,i,j\n0,1,2\n\n20,1\n", {}, "line 4: an empty cell in 'j'"),
        ("t,i,j\n0,1,2\n20,1,#REF!\n", {}, "line 3.*spreadsheet's error"),
        ("t,i,j\n0,1,1.23E+11\n", {}, "line 2.*rounded"),
        ("t,i,j,distance\n0,1,2,1\n20,1,2,1,5\n", {}, "line 3: '5' lies beyond"),
        ('t,i,j\n0,1,2\n20,"1,2\n40,1,2\n', {}, "line 3.*quotation mark"),
        ('t,i,j,remark\n0,1,2,"a\nb"\nsoon,1,2,c\n', {}, "line 4: 'soon' in 't'"),
        ("t,i,j,duration\n0,1,2,5\n20,1,2,5\nTotal,,,10\n", {}, "line 4: 'Total'"),
        ("t,i,j\n0,1,2\ninf,1,2\n", {}, "line 3: 'inf'"),
        ("date,i,j\n01/03/2024,1,2\n", {}, "line 2: '01/03/2024'.*world.date_order"),
        ("date,i,j\n13/03/2024,1,2\n14/03/2024,1,2\n03/15/2024,1,2\n", {}, "line 4.*world.date_order"),
        ("date,i,j\n2023-02-29,1,2\n", {}, "line 2: '2023-02-29'.*not a date"),
        ("time,i,j\n2024-03-01 25:00,1,2\n", {}, "line 2.*not a date"),
        ("time,i,j\n09:00,1,2\n", {}, "has no date"),
        ("time,i,j\n45362.375,1,2\n", {}, "line 2.*world.time_unit"),
        ("time,i,j\n20240301090000,1,2\n", {}, "date with no separators"),
        ("t;i;j;duration\n0;1;2;1,200\n", {}, "line 2: '1,200'.*world.decimal"),
        ("t;i;j;duration\n0;1;2;1.200\n", {}, "line 2: '1.200'.*world.decimal"),
        ("t;i;j;duration\n0;1;2;1,5\n20;1;2;2.5\n", {}, "line 3.*world.decimal"),
        ("t,i,j,duration\n0,1,2,15:00\n", {}, "line 2.*world.duration_unit"),
        ("t,i,j,duration\n0,1,2,-5\n", {}, "line 2.*negative"),
        ("t,i,j,duration\n0,1,2,\n", {}, "line 2.*world.slot_seconds"),
        ("t,i,j,rssi\n0,1,2,70\n", {}, "line 2.*dBm"),
        ("t,i,j\n0,1,2\n", {"max_distance": 2}, "no distance column for world.max_distance"),
        ("t,i,j,distance\n0,1,2,5\n", {"max_distance": 2}, "no contacts left.*world.max_distance"),
        ("t,i,j\n1710147600,1,2\n0,1,2\n1710147620,1,2\n", {}, "line 3: '0'.*limit of 3,660"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_missing_files_folders_and_archives(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_contacts(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_contacts(tmp_path)
    for names, message in ((["a.csv", "b.csv"], "2 tables"), (["[Content_Types].xml"], "workbook")):
        with zipfile.ZipFile(tmp_path / "archive", "w") as archive:
            for name in names:
                archive.writestr(name, "20 1 2\n")
        with pytest.raises(InputError, match=message):
            read_contacts(tmp_path / "archive")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_FILE_BYTES", "is more than the limit"),
        ("MAX_UNPACKED_BYTES", "unpacks to more than the limit"),
        ("MAX_LINES", "limit of 2 lines"),
        ("MAX_COLUMNS", "3 columns, over the limit of 2"),
        ("MAX_PEOPLE", "limit of 2 people"),
        ("MAX_DAYS", "3 days, over the limit of 2"),
    ],
)
def test_limits(read, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=message):
        read(gzip.compress(b"20 1 2\n40 2 3\n172800 1 3\n"))


HEADERS = ["", "t,i,j", "date;i;j;duration", "day,time,i,j,rssi", "start end i j distance"]
CELLS = [
    "",
    "0",
    "20",
    "-1",
    "a",
    '"',
    "1,5",
    "1.200",
    "1e999",
    "9" * 30,
    "2024-03-01",
    "1/2/24",
    "9:00",
    "#",
    "٣",
]


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(HEADERS),
    st.sampled_from(",; \t"),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=5), max_size=4),
)
def test_any_table_is_read_or_refused(read, header, separator, rows):
    try:
        table = read("\n".join([header, *map(separator.join, rows)]))
    except InputError as error:
        outcome = "contacts.csv" in str(error)
    else:
        outcome = (table.first < table.second).all() and (table.seconds > 0).all()
    assert outcome


def test_polars_loads_only_when_a_file_is_read(tmp_path):
    code = (
        "import sys, riskmesh.scenarios.tables.results, riskmesh.scenarios.tables.text;"
        "print({'polars', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == "set()"
