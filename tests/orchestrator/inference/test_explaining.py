"""`infer` on a day, with reasons, from frames and as a page. The answers come from edited files."""

import csv
import html
import json
import random
from datetime import date, timedelta

import polars as pl
import pytest
from support import ROOT
from typer.testing import CliRunner

import riskmesh
from riskmesh.orchestrator._cli.app import app

IDS = ["007", "<img src=x>", "=1+1", "Zoë", "7b", "p6"]
ARRAYS = {"engine": "arrays"}
EXAMPLES = [ROOT / "examples" / name for name in ("contacts.csv", "tests.csv")]


def study(seed, name_day):
    """Rows with their day first. The first and last contacts are of a pair apart, and hold the dates."""
    draw = random.Random(seed)
    met = {(draw.randrange(7), *sorted(draw.sample(IDS, 2))) for _ in range(16)} | {(1, IDS[0], IDS[1])}
    met = [(*one, draw.randrange(600, 9000)) for one in sorted(met | {(0, "x", "y"), (6, "x", "z")})]
    tests = [(2, IDS[0], "positive"), (4, IDS[3], "negative"), (5, "x", "positive")]
    return [[(name_day(day), *rest) for day, *rest in rows] for rows in (met, tests)]


def dated(day):
    return str(date(2024, 2, 26) + timedelta(day))


def written(folder, contacts, tests):
    headers = ("day", "person_a", "person_b", "duration"), ("day", "person", "result")
    paths = folder / "contacts.csv", folder / "tests.csv"
    for path, header, rows in zip(paths, headers, (contacts, tests), strict=True):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, *rows])
    return paths


def risks(answer):
    return dict(zip(answer["ids"], answer["risk"], strict=True))


def cli(*words):
    return CliRunner().invoke(app, ["infer", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize(
    "settings", [{"bp.window": 4}, {"policy.strategy": "mf"}, {"policy.strategy": "tracing"}], ids=str
)
def test_an_effect_is_the_change_from_deleting_that_row(tmp_path, settings):
    (contacts, tests), who = study(len(str(settings)), lambda day: day + 10), IDS[1]
    answer = riskmesh.infer_tables(*written(tmp_path, contacts, tests), settings, explain=who)
    expected = {}
    for row in [*(row for row in contacts if who in row), *tests]:
        rest = ([other for other in rows if other != row] for rows in (contacts, tests))
        without = risks(riskmesh.infer_tables(*written(tmp_path, *rest), settings | ARRAYS))[who]
        if abs(effect := risks(answer)[who] - without) > 1e-6:
            kind, other = ("result", row[1]) if row in tests else ("contact", ({*row[1:3]} - {who}).pop())
            expected[kind, other, row[0]] = effect
    effects = {(one["kind"], one["contact"], one["day"]): one["effect"] for one in answer["explanation"]}
    assert {key: it for key, it in effects.items() if abs(it) > 1e-6} == pytest.approx(expected, abs=1e-6)
    assert list(effects.values()) == sorted(effects.values(), key=abs, reverse=True)
    assert expected or settings == {"policy.strategy": "tracing"}


@pytest.mark.parametrize("name_day", [dated, lambda day: day + 10], ids=["dates", "numbers"])
def test_a_day_uses_only_what_came_before_it(tmp_path, name_day):
    tables = study(1, name_day)
    whole = riskmesh.infer(*written(tmp_path, *tables), ARRAYS)
    timeline = whole.frame("timeline")
    assert risks(riskmesh.infer(*written(tmp_path, *tables), ARRAYS, on=name_day(7)).summary) == risks(
        whole.summary
    )
    for day in 3, 5, 6:
        then = riskmesh.infer_tables(*written(tmp_path, *tables), ARRAYS, on=name_day(day))
        known = ([row for row in rows if row[0] < name_day(day)] for rows in tables)
        cut = riskmesh.infer_tables(*written(tmp_path, *known), ARRAYS)
        assert risks(then) == pytest.approx(risks(cut), abs=1e-12)
        assert (then["day"], then["date"], "z" in then["ids"]) == (cut["day"], cut["date"], False)
        line = timeline.filter(pl.col("date" if name_day is dated else "day") == name_day(day))
        assert risks(cut).items() <= dict(zip(line["id"], line["risk"], strict=True)).items()


@pytest.mark.parametrize(
    ("asked", "remedy"),
    [
        ({"on": "2024-03-11"}, "nothing was known.*from 2024-03-12"),
        ({"on": "2042-03-11"}, "long after"),
        ({"on": "11/03/2024"}, "a date such as 2024-03-12"),
        ({"explain": "B3"}, "did you mean 'B03'"),
        ({"explain": "E09", "on": 2}, "before 2024-03-13"),
    ],
)
def test_a_day_or_a_person_that_is_not_there_is_refused(asked, remedy):
    with pytest.raises(riskmesh.InputError, match=remedy):
        riskmesh.infer(*EXAMPLES, ARRAYS, **asked)


def test_an_edge_list_takes_its_dates_from_the_tests(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n007,A12\nA12,C44\n")
    answer = riskmesh.infer_tables(tmp_path / "edges.csv", EXAMPLES[1], ARRAYS)
    assert answer["date"] == "2024-03-16"


@pytest.mark.slow
def test_frames_give_the_risks_of_files():
    pd = pytest.importorskip("pandas")
    expected = risks(riskmesh.infer_tables(*EXAMPLES, ARRAYS))
    contacts = pd.read_csv(EXAMPLES[0], dtype={"person_a": "category", "person_b": str}, parse_dates=["time"])
    contacts["duration"] = pd.to_timedelta(contacts["duration"], unit="s")
    contacts["time"] = contacts["time"].dt.tz_localize("Asia/Tokyo")
    tests = pl.read_csv(EXAMPLES[1], try_parse_dates=True)
    assert risks(riskmesh.infer(contacts.set_index("time"), tests, ARRAYS).summary) == pytest.approx(expected)


@pytest.mark.slow
def test_a_fault_in_a_frame_is_named_by_its_row():
    tests = {"person": ["007", "C44"], "date": ["2024-03-13"] * 2, "result": ["positive", "purple"]}
    with pytest.raises(riskmesh.InputError, match=r"^the tests frame, row 1: 'purple'"):
        riskmesh.infer(EXAMPLES[0], tests)
    with pytest.raises(riskmesh.InputError, match="the contacts frame cannot be read"):
        riskmesh.infer(3, tests)


def test_the_command_explains_and_writes_a_page_that_keeps_ids_as_text(tmp_path):
    contacts, tests = written(tmp_path, *study(1, dated))
    page = tmp_path / "risks.html"
    words = "--contacts", contacts, "--tests", tests, "--engine", "arrays", "--explain", IDS[1], "--on", 6
    answer = json.loads(cli(*words, "--json", "--report", page).stdout)
    text = page.read_text(encoding="utf-8")
    assert "<img" not in text
    assert [f"<bdi>{html.escape(name)}</bdi>" in text for name in answer["ids"]] == [True] * 8
    assert text.count('<tr><th scope="row">2024-03-02') == 8
    assert f"<td>{answer['ranking'][0]['risk']:.3g}</td></tr>\n</tbody>" in text
    assert f"{answer['explanation'][0]['effect']:+.4g}" in cli(*words).stdout

    with pytest.raises(riskmesh.InputError, match="--force"):
        cli(*words, "--report", page)
    cli(*words, "--report", page, "--force")
    with pytest.raises(riskmesh.InputError, match="one of the inputs"):
        cli(*words, "--report", tests, "--force")
    page.write_text("mine")
    with pytest.raises(riskmesh.InputError, match="has been changed"):
        cli(*words, "--report", page, "--force")
