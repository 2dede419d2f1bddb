"""Tables as studies publish them: clocks, sentinels, coarse times, long contacts and edge lists."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError
from support import DATA

from riskmesh.orchestrator.inference import infer_tables
from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.options import RecordingOptions
from riskmesh.scenarios.tables.results import read_tests

FAULTS = DATA / "faults"
PARIS = {"timezone": "Europe/Paris"}
HOUR = 3600


@pytest.fixture
def read(tmp_path):
    def read(content, format=2, **keys):
        (tmp_path / "contacts.csv").write_text(content, encoding="utf-8")
        return read_contacts(tmp_path / "contacts.csv", RecordingOptions(**keys), format=format)

    return read


def by_date(table):
    return {
        str(table.axis.date_of(int(day)))[5:]: seconds
        for day, seconds in zip(table.day, table.seconds, strict=True)
    }


def noted(table, words):
    return any(words in note for note in table.notes)


@pytest.mark.parametrize(
    ("file", "keys", "facts", "note"),
    [
        ("morning-in-tokyo.csv", {}, {"first_date": "2024-03-12"}, "own local day"),
        ("no-signal.csv", {}, {"rows_used": 3}, "1 row whose rssi cannot be a reading"),
        ("stray-row.txt", {}, {"contact_seconds": 820}, "usual step"),
        ("hourly-bins.csv", {}, {"contact_seconds": 360}, "Added 3 rows"),
        ("weekend.csv", {}, {"pair_days": 5, "contact_seconds": 225_000, "rows_used": 2}, "Split 1 row"),
        ("short-years.csv", {}, {"first_date": "2024-03-11", "days": 3}, "year-first"),
        ("two-part-ids.csv", {"columns": "i=ward_a+bed_a,j=ward_b+bed_b"}, {"people": 4, "pairs": 3}, ""),
        ("konect.txt", {"columns": "i,j,t"}, {}, "never changes; column 4 is likelier"),
        ("konect.txt", {"columns": "i,j,_,t"}, {"days": 2}, ""),
        ("konect.txt", {}, {"days": 2, "people": 4}, "KONECT"),
        ("people-and-rooms.csv", {}, {}, "no id is in both columns"),
        (
            "unset-clock.csv",
            {"first_date": "2024-01-01"},
            {"people": 3, "contact_seconds": 1200},
            "Left out 1 row",
        ),
        ("edge-list.csv", {}, {"people": 4, "pairs": 3}, "the same every day"),
    ],
)
def test_reported_tables(file, keys, facts, note):
    table = read_contacts(FAULTS / file, RecordingOptions(**keys))
    assert {fact: table.describe()[fact] for fact in facts} == facts
    assert noted(table, note)


def risks(contacts, tests):
    answer = infer_tables(contacts, tests, {"engine": "arrays"})
    return dict(zip(answer["ids"], answer["risk"], strict=True))


def test_risks_from_reported_tables(tmp_path):
    (tmp_path / "local.csv").write_text((FAULTS / "morning-in-tokyo.csv").read_text().replace("+09:00", ""))
    tests = FAULTS / "morning-in-tokyo.tests.csv"
    tokyo = risks(FAULTS / "morning-in-tokyo.csv", tests)
    assert tokyo == risks(tmp_path / "local.csv", tests)
    assert tokyo["B"] == pytest.approx(0.29, abs=0.01)
    signal = risks(FAULTS / "no-signal.csv", FAULTS / "no-signal.tests.csv")
    assert signal["B"] <= signal["C"]
    chain = risks(FAULTS / "edge-list.csv", FAULTS / "no-signal.tests.csv")
    assert chain["A"] > chain["B"] > chain["C"] > chain["D"]


@pytest.mark.parametrize(
    "start",
    [
        "2024-03-12T07:30+09:00",
        "2024-03-12 07:30:00.000+0900",
        "2024-03-12T07:30+09",
        "2024-03-12 07:30 GMT+9",
        "2024-03-12 07:30 JST",
        "2024-03-12 07:30:00 +0900 JST",
        "2024-03-12T07:30+09:00[Asia/Tokyo]",
        "20240312T073000+0900",
        "Tue Mar 12 2024 07:30:00 GMT+0900 (Japan Standard Time)",
        "Tue Mar 12 07:30:00 JST 2024",
    ],
)
def test_every_end_honours_the_zone_of_the_start(read, start):
    ends = [
        "09:30",
        "9:30 am",
        "9h30",
        "00:30Z",
        "09:30+09:00",
        "2024-03-12 09:30",
        "2024-03-12T00:30Z",
        "1710203400",
    ]
    for end in ends:
        assert by_date(read(f"start,end,i,j\n{start},{end},a,b")) == {"03-12": 2 * HOUR}, end


@pytest.mark.parametrize(
    ("rows", "keys", "expected"),
    [
        ("start,end\n2024-03-12T23:00-05:00,01:00", {}, {"03-12": 1, "03-13": 1}),
        ("start,end\n2024-03-12 07:30,2024-03-12T09:30+09:00", {}, {"03-12": 2}),
        ("start,end\n2024-03-12T07:00+09:00,10:00", {"timezone": "UTC"}, {"03-11": 2, "03-12": 1}),
        ("start,end\n2024-03-31T01:30+01:00,2024-03-31T03:30+02:00", {}, {"03-31": 1}),
        ("start,end\n2024-03-31T01:30+01:00,03:30", PARIS, {"03-31": 1}),
        ("start,end\n2024-03-30 23:00,2024-04-01 01:00", PARIS, {"03-30": 1, "03-31": 23, "04-01": 1}),
        ("start,hours\n2024-10-27 00:00,26", PARIS, {"10-27": 25, "10-28": 1}),
        ("start,end\n2024-10-27 02:45,2024-10-27 02:15", PARIS, {"10-27": 0.5}),
        ("start,end\n1710196200,09:30", {"timezone": "Asia/Tokyo"}, {"03-12": 2}),
        ("start,hours\n1710196200000,1", {"timezone": "+09:00"}, {"03-12": 1}),
        ("start,hours\n2024-07-01T22:30Z,1\n2024-12-01T22:00Z,1", PARIS, {"07-02": 1, "12-01": 1}),
        ("start,hours\n2024-03-12T07:00+09:00,1\n2024-03-13T22:00-08:00,1", {}, {"03-12": 1, "03-13": 1}),
        ("date,time,hours\n2024-03-12,07:30+09:00,1", {}, {"03-12": 1}),
        ("date,hours\n2024-03-12,1", {"timezone": "America/Lima"}, {"03-12": 1}),
        ("date,hours\n2024-03-12,30", {}, {"03-12": 24, "03-13": 6}),
        ("date,start,end\n2024-03-12,00:00,01:00", {}, {"03-12": 1}),
        ("start,hours\n2024-03-12 22:00,2", {}, {"03-12": 2}),
        ("start,hours\n2024-03-12 22:00,8", {"day_start": 4 * HOUR}, {"03-12": 6, "03-13": 2}),
        (
            "start,hours\n2024-03-12 22:00,30",
            {"first_date": "2024-03-13", "last_date": "2024-03-13"},
            {"03-13": 24},
        ),
        ("start_date,end_date\n2024-03-12 22:00,2024-03-13 01:00", {}, {"03-12": 2, "03-13": 1}),
        (
            "start_date,start_time,end_date,end_time\n2024-03-12,22:00,2024-03-14,01:00",
            {},
            {"03-12": 2, "03-13": 24, "03-14": 1},
        ),
        ("date,hours\n11/03/24,1\n13/03/24,1", {}, {"03-11": 1, "03-13": 1}),
        ("date,hours\n03/11/24,1\n03/13/24,1", {}, {"03-11": 1, "03-13": 1}),
        ("date,hours\n24/03/11,1\n24/03/12,1", {}, {"03-11": 1, "03-12": 1}),
        ("date,hours\n24.03.11,1\n24.03.12,1", {}, {"03-11": 1, "03-12": 1}),
        ("date,hours\n24-Mar-11,1\n24-Mar-12,1", {}, {"03-11": 1, "03-12": 1}),
        ("date,hours\n240331,1\n240401,1", {}, {"03-31": 1, "04-01": 1}),
        ("date,hours\n24-03-11,1", {"date_order": "year-first"}, {"03-11": 1}),
        (
            "start,duration\n2024-03-12 09,PT1H30M\n2024-03-13 09,0 days 01:00:00",
            {},
            {"03-12": 1.5, "03-13": 1},
        ),
    ],
)
def test_hours_fall_on_local_days(read, rows, keys, expected):
    header, *lines = rows.split("\n")
    table = read("\n".join([f"{header},i,j", *(f"{line},a,b" for line in lines)]), **keys)
    assert {day: seconds / HOUR for day, seconds in by_date(table).items()} == expected
    assert table.axis.date_of(0).year == 2024
    assert table.day_count == table.day[-1] + 1


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Santiago", "Australia/Lord_Howe"])
def test_splitting_agrees_with_counting_quarter_hours(read, zone):
    draw, expected, rows = np.random.default_rng(3), {}, []
    for pair in range(150):
        start = datetime(2024, 3, 20, tzinfo=UTC) + timedelta(minutes=15 * int(draw.integers(96 * 230)))
        quarters = int(draw.integers(1, 600))
        rows.append(f"{start.timestamp():.0f},{quarters * 900},a,p{pair}")
        for at in range(quarters):
            key = f"p{pair}", (start + timedelta(minutes=15 * at)).astimezone(ZoneInfo(zone)).date()
            expected[key] = expected.get(key, 0) + 900
    table = read("\n".join(["t,duration,i,j", *rows]), timezone=zone)
    found = zip(table.second, table.day.tolist(), table.seconds, strict=True)
    assert {(table.ids[who], table.axis.date_of(day)): seconds for who, day, seconds in found} == expected


def test_a_clock_with_no_nights_splits_at_its_own_days(read):
    table = read("start,end,i,j\n191,195,a,b", time_unit=300, day_start=1, day_length=192)
    assert (table.day.tolist(), table.seconds.tolist()) == ([0, 1], [600, 600])


def test_the_first_format_keeps_readings_that_were_right(read):
    tokyo = "t,i,j\n2024-03-12T07:30+09:00,a,b\n2024-03-12T23:30+09:00,a,b"
    assert read(tokyo, format=1, day_start=-9 * HOUR).day_count == 1
    assert read(tokyo, format=1).day_count == 1
    assert read("date,i,j\n13/03/24,a,b", format=1).axis.date_of(0) == date(2024, 3, 13)
    twice = "t,i,j,duration\n2024-03-12 09:00,a,b,60\n2024-03-12 09:00,a,b,60"
    assert [read(twice, format=format).seconds[0] for format in (1, 2)] == [60, 120]


@pytest.mark.parametrize(
    ("column", "usual", "sentinels"),
    [
        ("rssi", -90, [127, 0, 255, 32767, -128, -999]),
        ("distance", 8, [-1, -999, 9999, 65535]),
        ("distance_cm", 800, [-1]),
    ],
)
def test_failed_readings_are_left_out(read, column, usual, sentinels):
    for sentinel in sentinels:
        rows = "".join(f"{20 * at},a,b,{sentinel}\n" for at in range(1, 4))
        table = read(f"t,i,j,{column}\n0,a,b,{usual}\n{rows}")
        assert table.seconds.tolist() == [20]
        assert noted(table, "Left out 3 rows whose")


def test_another_measure_stands_in_for_a_failed_one(read):
    table = read("t,i,j,duration,distance,rssi\n0,a,b,900,-1,-95\n0,a,c,900,4,127")
    assert table.exposures.close_seconds(RecordingOptions()) == pytest.approx([9, 225])
    assert read("t,i,j,rssi\n0,a,b,0\n20,a,b,0").seconds.tolist() == [40]


def test_sentinels_among_durations_and_ids(read):
    assert read("t,i,j,duration\n0,a,b,-1\n99,a,b,5", slot_seconds=20).seconds.tolist() == [25]
    assert read("t,i,j,duration\n0,a,b,9999\n0,a,c,5", missing_values=[]).seconds.tolist() == [9999, 5]
    assert read("t,i,j\n0,1,2\n0,1,-999\n0,2,-1\n0,2,unknown\n0,1,00:00:00:00:00:00").ids == ["1", "2"]
    assert noted(read("t,i,j\n0,1,2\n0,1,9999"), "Kept the id 9999")
    assert read("t,i,j\n0,1,2\n0,1,9999", missing_values=[9999]).ids == ["1", "2"]


@pytest.mark.parametrize("step", [20, 60, 300])
@pytest.mark.parametrize("strays", [[7], [0.5], [-3, 10, 1001]])
def test_strays_leave_the_step_alone(read, step, strays):
    slots = np.random.default_rng(step).choice(400, 60, replace=False)
    times = [*(slots * step).tolist(), *strays]
    table = read("t,i,j\n" + "".join(f"{1_600_000_000 + time},a,b\n" for time in times))
    assert table.seconds.sum() == step * len(times)


@pytest.mark.parametrize(
    ("rows", "keys", "seconds"),
    [
        (["09:00,a,b,40", "09:00,a,b,60", "09:00,b,a,40", "09:00,b,a,50"], {}, 100),
        (["09:01,a,b,10", "09:01,a,b,20", "09:02,a,b,5"], {}, 35),
        (["09:00:07,a,b,40", "09:00:07,a,b,40", "09:13:01,a,b,5"], {}, 45),
        (["09:00,a,b,300", "09:00,a,b,300", "09:05,a,b,300"], {}, 600),
        (["09:00,a,b,40", "09:00,a,b,60"], {"repeats": "merge"}, 60),
        (["09:00:07,a,b,40", "09:00:07,a,b,40"], {"repeats": "add"}, 80),
    ],
)
def test_rows_add_up_only_on_a_coarse_clock(read, rows, keys, seconds):
    assert read("t,i,j,duration\n" + "".join(f"2024-03-11 {row}\n" for row in rows), **keys).seconds == [
        seconds
    ]


@pytest.mark.parametrize(
    ("content", "keys", "weights"),
    [
        ("A,B\nB,C\nC,D\n", {}, [1, 1, 1]),
        ("A,B\nC,D\nE,F\n", {}, [1, 1, 1]),
        ("1 2\n2 1\n2 3\n3 4\n", {}, [1, 1, 1]),
        ("# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n", {}, [1, 1, 1]),
        ("% sym unweighted\n% 3 4 4\n1 2 \n2 3 \n3 4 \n", {}, [1, 1, 1]),
        ("Friends in class 3\nfrom;to\nAnn Lee;Bo Li\nBo Li;Cy Wu\nCy Wu;Di Ng\n", {}, [1, 1, 1]),
        ("Wer,Wen\n1,2\n2,3\n3,4\n", {}, [1, 1, 1]),
        ("Source,Target,Type,Id,Weight\n1,2,Undirected,0,2\n2,3,Undirected,1,0.5\n", {}, [2, 0.5]),
        ("% sym positive\n1 2 2\n2 3 1\n", {}, [2, 1]),
        ("a b 0.5\nb c 2\n", {}, [0.5, 2]),
        ("a b {'weight': 3}\nb c {}\n", {}, [3, 1]),
        ("a b 450\nb c 1800\n", {"columns": "i,j,weight", "duration_unit": "s"}, [0.5, 2]),
        ("source,target,minutes\na,b,15\nb,c,30\n", {"columns": "duration=minutes"}, [1, 2]),
    ],
)
def test_edge_lists(read, content, keys, weights):
    table = read(content, **keys)
    assert table.static
    assert (table.seconds[table.on(40)] / 900).tolist() == weights


def test_a_stop_after_an_id_is_noted(read):
    assert noted(read("source,target\nAnn,Bo\nAnn.,Cy"), "Kept 'Ann' apart")


def test_ids_in_parts_never_run_together(read, tmp_path):
    keys = {"columns": "i=ward+a,j=ward+b", "test_columns": "person=ward+bed"}
    table = read("day,ward,a,b\n0,1,12,2\n0,11,2,1\n0,x+1,2,3\n0,x,1+2,3", **keys)
    assert len(table.ids) == 8
    (tmp_path / "tests.csv").write_text("ward,bed,day,result\n11,2,0,positive")
    tests = read_tests(tmp_path / "tests.csv", table, RecordingOptions(**keys))
    assert (len(tests.ids), tests.ids[tests.person[0]]) == (8, "11+2")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("date,i,j\n24-03-11,a,b", {}, "line 2.*year-first"),
        ("date,i,j\n24/03/11,a,b", {}, "line 2.*year-first"),
        ("date,i,j\n01/03/24,a,b\n02/03/24,a,b", {}, "line 2.*day first or month first"),
        ("t,i,j\n2024-03-11 09:00 IST,a,b", {}, "line 2.*not a date"),
        ("t,i,j\n0,a,b", {"first_date": "2024-01-01"}, "has no dates"),
        ("date,i,j\n2023-03-11,a,b", {"first_date": "2024-01-01"}, "before 2024-01-01"),
        ("t,i,j,duration\n0,a,b,65535\n0,a,c,60", {}, "line 2.*world.missing_values"),
        ("t,i,j,duration\n0,a,b,-999\n0,a,c,60", {}, "line 2.*world.slot_seconds"),
        ("source,target,Zeit\na,b,20\nb,c,40", {}, "'Zeit' may be a time or a weight"),
        ("source,target,minutes\na,b,15", {}, "a time or a duration"),
        ("t,i\n0,a\n20,b", {}, "no column known as j"),
        ("person,result\na,pos\nb,neg", {}, "no column known as j"),
        ("1246262420 1\n1246262440 2", {}, "line 1.*may be a time"),
        ("a b 3\nb c 1", {}, "i,j,weight"),
        ("source,target,weight\na,b,-1", {}, "line 2.*weight"),
        ("start_date,end_date,i,j\n2024-03-11,2024-03-13,a,b", {}, "line 2.*length is unknown"),
        ("day,w,a,b\n0,,1,2", {"columns": "i=w+a,j=w+b"}, r"line 2.*'w\+a'"),
    ],
)
def test_refusals_name_the_cause(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_spellings_of_keys():
    for word, unit in {
        "ms": "milliseconds",
        "Min": "minutes",
        "hr": "hours",
        "5 min": 300,
        "µs": 1e-6,
    }.items():
        options = RecordingOptions(time_unit=word, duration_unit=word)
        assert options.time_unit == options.duration_unit == unit
    assert RecordingOptions(first_date=date(2024, 1, 1)).first_date == "2024-01-01"
    for keys, message in (
        ({"timezone": "Paris"}, "Europe/Paris"),
        ({"timezone": "../x"}, "unknown time zone"),
        ({"first_date": "01/02/2024"}, "2024-03-31"),
        ({"first_date": "2024-02-01", "last_date": "2024-01-01"}, "must not be before"),
    ):
        with pytest.raises(ValidationError, match=message):
            RecordingOptions(**keys)
