"""Test results land on the right person and day."""

import pytest
from support import DATA

from riskmesh.scenarios.errors import InputError
from riskmesh.scenarios.tables.contacts import read_contacts
from riskmesh.scenarios.tables.options import RecordingOptions
from riskmesh.scenarios.tables.results import read_tests

DATED = "time,i,j\n2024-03-11 09:00,a,b\n2024-03-14 09:00,b,007\n"
SECONDS = "t,i,j\n172800,a,b\n432000,b,007\n"
DAYS = "day,i,j\n1,a,b\n4,b,007\n"


@pytest.fixture
def read(tmp_path):
    def read(contacts, tests, **keys):
        options = RecordingOptions(**keys)
        (tmp_path / "contacts.csv").write_text(contacts)
        (tmp_path / "tests.csv").write_text(tests, encoding="utf-8")
        return read_tests(tmp_path / "tests.csv", read_contacts(tmp_path / "contacts.csv", options), options)

    return read


def test_spellings_of_results(read):
    spellings = {
        0: ["negative", "NEG", "0", "0.0", "S", "-", "Not detected", "false"],
        1: ["positive", "POS", "1", "I", "+", "Detected", "TRUE", "pos."],
        2: ["recovered", "R", "2"],
    }
    rows = [(word, result) for result, words in spellings.items() for word in words]
    tests = read(DAYS, "id,day,result\n" + "".join(f"a,{day},{word}\n" for day, (word, _) in enumerate(rows)))
    assert tests.result.tolist() == [result for _, result in rows]


@pytest.mark.parametrize(
    ("contacts", "tests", "options", "day"),
    [
        (DATED, "person,date,result\na,2024-03-13,1", {}, 2),
        (DATED, "person,date,result\na,2024-03-13,1", {"day_start": 14_400}, 2),
        (DATED, "person,time,result\na,2024-03-13 03:00,1", {"day_start": 14_400}, 1),
        (DATED, "person,time,result\na,1710320400,1", {}, 2),
        (DATED, "person,day,result\na,2,1", {}, 2),
        (DATED, "person,date,result\na,2024-03-01,1", {}, -10),
        ("date,i,j\n11/03/2024,a,b\n14/03/2024,a,b", "person,date,result\na,12/03/2024,1", {}, 1),
        (SECONDS, "person,time,result\na,345700,1", {}, 2),
        (SECONDS, "person,day,result\na,4,1", {}, 2),
        (DAYS, "person,day,result\na,9,1", {}, 8),
        ("time_h,i,j\n1,a,b\n70,a,b", "person,time,result\na,50,1", {}, 2),
        (
            "t,i,j\n1,a,b\n500,a,b",
            "person,t,result\na,193,1",
            {"time_unit": 300, "day_start": 1, "day_length": 192},
            1,
        ),
        (DAYS, "pos,a,3", {"test_columns": "result,person,day"}, 2),
        (DAYS, "Wer,Tag,result\na,3,1", {"test_columns": "person=Wer,day=Tag"}, 2),
    ],
)
def test_days_share_the_contacts_axis(read, contacts, tests, options, day):
    table = read(contacts, tests, **options)
    assert [(table.ids[table.person[0]], table.day[0])] == [("a", day)]


def test_everything_unusual_is_noted(read):
    rows = ["A,1,pos", "a,1,neg", "a,1,neg", "7,0,pos", "z,9,neg", "b,2,pending", "b,2,"]
    tests = read(DAYS, "\n".join(["person,day,result", *rows]))
    assert tests.ids == ["007", "a", "b", "7", "z"]
    assert list(zip(tests.day, tests.person, tests.result, strict=True)) == [
        (-1, 3, 1),
        (0, 1, 0),
        (0, 1, 1),
        (8, 4, 0),
    ]
    for words in (
        "2 rows with no result",
        "1 test before",
        "1 test after",
        "2 people tested but in no contact",
        "'7' is not the contacts' '007'",
        "another letter case",
        "Merged 1 row",
        "1 result contradicting",
    ):
        assert any(words in note for note in tests.notes), words


def test_a_table_with_no_results(read):
    tests = read(DAYS, "person,day,result\n")
    assert (len(tests), tests.ids, tests.notes) == (0, ["007", "a", "b"], ["The table holds no results."])


@pytest.mark.parametrize(
    ("contacts", "tests", "message"),
    [
        (DAYS, "person,day,result\na,1,pos\nb,1,maybe", "line 3: 'maybe'.*not a result"),
        (DAYS, "a,1,1\nb,2,0", "line 1.*world.test_columns"),
        (DAYS, "person,ct,result\na,1,1", "line 1.*world.test_columns"),
        (SECONDS, "person,date,result\na,2024-03-13,1", "line 2.*is a date"),
        (SECONDS, "person,time,result\na,3,1", "line 2.*if it counts days"),
        (DATED, "person,time,result\na,345700,1", "line 2.*not on the contacts' clock"),
        (DATED, "person,date,result\na,2024-07-13,1", "line 2.*121 days from the contacts"),
        (DATED, "person,date,result\na,2024-03-13,1\nb,2042-03-13,1", "line 3.*days from the contacts"),
        (DATED, "person,date,result\na,12/03/2024,1", "line 2.*world.date_order"),
        ("day,i,j\n0,01,02", "person,day,result\n1,0,1\n2,0,0", "line 2.*leading zeros"),
        ("t,i,j\n0,a,b\n1,a,b", "person,day,result\na,0,1", "contacts.csv.*world.time_unit"),
    ],
)
def test_refusals_name_the_cause(read, contacts, tests, message):
    with pytest.raises(InputError, match=message):
        read(contacts, tests)


def results(*words):
    return "person,day,result\n" + "".join(f"a,{day},{word}\n" for day, word in enumerate(words, 1))


@pytest.mark.parametrize(
    ("words", "swabs"),
    [
        (["P", "N"], [True, True]),
        (["infected", "not infected"], [True, True]),
        (["S", "I", "R"], [False, False, False]),
        (["susceptible", "infected"], [False, False]),
        (["susceptible", "negative", "positive", "recovered"], [False, True, True, False]),
        (["0", "1", "2"], [True, True, False]),
    ],
)
def test_only_a_state_says_never_infected(read, words, swabs):
    assert read(DAYS, results(*words)).swab.tolist() == swabs


def test_states_can_be_asked_for(read, tmp_path):
    read(DAYS, results("0", "1"))
    tests = read_tests(tmp_path / "tests.csv", read_contacts(tmp_path / "contacts.csv"), states=True)
    assert tests.swab.tolist() == [False, False]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["P", "I", "N"], "line 3: 'I'.*inconclusive.*in full"),
        (["positive", "I"], "line 3: 'I'.*inconclusive"),
        (["N", "R"], "line 3: 'R'.*reactive"),
        (["P", "N", "S"], "line 4: 'S'.*suspected"),
        (["1", "2"], "line 3: '2'.*policy.test_kind"),
        (["positive", "negative", "-"], "line 4: '-'.*no result"),
    ],
)
def test_doubtful_results_are_refused(read, words, message):
    with pytest.raises(InputError, match=message):
        read(DAYS, results(*words))


def test_the_reported_letters():
    faults = DATA / "faults"
    with pytest.raises(InputError, match=r"line 3: 'I'.*inconclusive"):
        read_tests(faults / "letters.tests.csv", read_contacts(faults / "recovered.csv"))


@pytest.mark.parametrize(
    ("contact", "test", "keys", "day"),
    [
        ("2024-03-12T07:30+09:00", "2024-03-12T08:00+09:00", {}, 0),
        ("2024-03-12T07:30+09:00", "2024-03-11T23:00Z", {}, 0),
        ("2024-03-12T07:30+09:00", "1710198000", {}, 0),
        ("2024-03-12T07:30+09:00", "2024-03-11T18:00-05:00", {}, 0),
        ("2024-03-30T12:00+01:00", "2024-04-01T00:30+02:00", {}, 2),
        ("2024-03-11T22:30Z", "2024-03-12T08:00+09:00", {}, 0),
        ("2024-03-12 07:30", "2024-03-12T08:00+09:00", {}, 0),
        ("2024-03-12 07:30", "1710198000", {"timezone": "Asia/Tokyo"}, 0),
        ("1710196200", "2024-03-12", {"timezone": "Asia/Tokyo"}, 0),
        ("2024-03-12 07:30", "24-03-14", {}, 2),
    ],
)
def test_tests_are_on_the_contacts_local_clock(read, contact, test, keys, day):
    assert read(f"t,i,j\n{contact},a,b", f"person,t,result\na,{test},1", **keys).day.tolist() == [day]


def test_dates_leave_out_tests_too(read):
    tests = read(DATED, "person,date,result\nz,1970-01-01,1\na,2024-03-12,1", first_date="2024-01-01")
    assert (tests.day.tolist(), "z" in tests.ids) == ([1], False)


def test_an_edge_list_takes_its_dates_from_the_tests(read):
    edges, rows = "source,target\na,b", "person,date,result\na,2024-03-12,1\nb,2024-09-12,0"
    tests = read(edges, rows)
    assert (tests.day.tolist(), str(tests.axis.date_of(7))) == ([7, 191], "2024-03-12")
    assert read(edges, rows, first_date="2024-03-11").day.tolist() == [1, 185]
