import base64
import copy
import io
import logging
import tomllib
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import imread

from riskmesh.orchestrator import api
from riskmesh.orchestrator._measures import groups
from riskmesh.orchestrator._storage.results import Comparison, Run
from riskmesh.orchestrator.report import canvas, figures, tables
from riskmesh.orchestrator.report.pages import write_report
from riskmesh.orchestrator.report.series import series_of

SMALL = {
    "engine": "arrays",
    "days": 8,
    "world.people": 80,
    "epidemic.patients_zero": 6,
    "policy.start_day": 2,
    "policy.tests_per_day": 4,
    "bp.messages": "lean",
}
HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_1$", r"$\frac$", "_{{7*7}}", "疫情"]


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.parts, self.toml = [], [], [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)
        if self.tags[-1:] == ["pre"]:
            self.toml += data


@pytest.fixture(scope="module")
def run():
    return api.run("demo", SMALL)


@pytest.fixture(scope="module")
def comparison():
    return api.compare("demo", SMALL, vary={"policy.strategy": ["none", "mf", "bp"]}, seeds=2)


def altered(run, settings, infected=None):
    """A copy of `run` that claims other settings, and another curve."""
    summary, daily = copy.deepcopy(run.summary), run.daily
    for key, value in settings.items():
        section, _, name = key.rpartition(".")
        (summary["scenario"][section] if section else summary["scenario"])[name] = value
    if infected is not None:
        summary["days_run"], daily = len(infected), {"I": infected, "auc": [None] * len(infected)}
    return Run(summary, daily)


def grid(run, varied, curves=(None,)):
    """A comparison with a seed for each of `curves`, made without simulating."""
    settings = [{}]
    for key, values in varied.items():
        settings = [chosen | {key: value} for chosen in settings for value in values]
    runs = [altered(run, chosen, curve) for chosen in settings for curve in curves]
    summaries = [one.summary for one in runs]
    summary = {"scenario": run.summary["scenario"], "varied": varied, "seeds": len(curves), "runs": summaries}
    return Comparison(summary | {"groups": groups.summarise(settings, summaries)}, runs)


def lines(axes):
    return {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_child")}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def svg_text(content):
    root = ElementTree.fromstring(content)
    assert not [element for element in root.iter() if element.tag.endswith("script")]
    return " ".join("".join(element.itertext()) for element in root.iter() if element.tag.endswith("}text"))


def test_a_run_gets_one_self_contained_page_and_its_figures(run, tmp_path):
    before = dict(dict.items(matplotlib.rcParams))
    write_report(run, tmp_path)
    page = Page(tmp_path)
    assert dict(dict.items(matplotlib.rcParams)) == before
    names = {
        f"{name}.{kind}"
        for name in ("curves", "incidence", "reproduction", "auc", "calibration", "traffic")
        for kind in ("png", "svg")
    }
    assert {path.name for path in (tmp_path / "figures").iterdir()} == names
    assert (tmp_path / "figures/curves.png").read_bytes().startswith(b"\x89PNG")
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert api.Scenario(**tomllib.loads(page.toml)).model_dump() == run.summary["scenario"]
    assert f"Ever infected {run.summary['ever_infected']} " in page.text
    assert f"Sent {run.summary['messages']['sent']:,} " in page.text
    for words in ("bytes that phones would have sent", "99th percentile", "Airtime", "Privacy audit"):
        assert words in page.text
    assert "Storage" not in page.text


def test_the_report_rebuilt_from_a_folder_is_the_same(tmp_path):
    api.run("demo", SMALL | {"engine": "phones", "world.people": 20, "days": 4}, out=tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    write_report(api.load_results(tmp_path), tmp_path)
    assert (tmp_path / "report.html").read_bytes() == first
    text = Page(tmp_path).text
    assert "Storage and CPU of a phone" in text
    assert "too short for phones to fill their window" in text
    assert "would have sent" not in text


def test_a_comparison_gives_intervals_and_can_be_repeated(comparison, tmp_path):
    write_report(comparison, tmp_path)
    page = Page(tmp_path)
    averted = comparison.summary["groups"][2]["averted"]
    assert f"to {round(averted['high'], 1):g} " in page.text
    assert "Left out, having no phones: none." in page.text
    assert "Seeds 1 to 2" in page.text
    assert tomllib.loads(page.toml)["vary"] == {"policy.strategy": ["none", "mf", "bp"]}
    assert "Infections averted" in svg_text((tmp_path / "figures/averted.svg").read_bytes())


def test_strategies_keep_their_colours_and_get_bands(comparison):
    figure = api.plot(comparison)
    (axes,) = figure.axes
    assert figure.get_suptitle() == "demo\n80 people, 2 seeds"
    assert legend(figure) == ["none", "mf", "bp (lean)"]
    colours = [to_hex(line.get_color()) for line in lines(axes).values()]
    assert colours == [canvas.COLOURS[name] for name in ("none", "mf", "bp")]
    expected = np.mean([one.daily["I"] for one in comparison.runs[4:]], axis=0)
    assert lines(axes)["bp (lean)"].get_ydata() == pytest.approx(expected)
    assert len(axes.collections) == 3


def test_other_keys_make_a_grid_with_shared_axes(run):
    varied = {
        "policy.household_quarantine": [False, True],
        "policy.strategy": ["tracing", "bp"],
        "policy.tests_per_day": [1, 2, 3],
    }
    figure = api.plot(grid(run, varied))
    assert [axes.get_subplotspec().get_geometry()[:2] for axes in figure.axes] == [(2, 3)] * 6
    assert figure.axes[5].get_title() == "household quarantine on\ntests per day 3"
    assert all(list(lines(axes)) == ["tracing", "bp (lean)"] for axes in figure.axes)
    assert figure.axes[0].get_shared_y_axes().joined(figure.axes[0], figure.axes[5])


@pytest.mark.parametrize(
    ("varied", "expected"),
    [
        ({"policy.strategy": ["mf"], "network.loss": [0, 0.3]}, ["mf, loss 0", "mf, loss 0.3"]),
        ({"bp.messages": ["compact", "lean"]}, ["bp (compact)", "bp (lean)"]),
    ],
)
def test_without_strategies_the_settings_are_the_lines(run, varied, expected):
    figure = api.plot(grid(run, varied))
    (axes,) = figure.axes
    assert legend(figure) == expected
    assert len({line.get_color() for line in lines(axes).values()}) == 2


@pytest.mark.parametrize(
    ("curve", "scale"), [([5, 50, 5000, 0], "log"), ([5, 50, 0], "linear"), ([0], "linear")]
)
def test_the_axis_is_logarithmic_over_orders_of_magnitude(run, curve, scale):
    assert api.plot(altered(run, {}, curve)).axes[0].get_yscale() == scale


def test_a_run_that_ended_early_keeps_its_last_state(run):
    figure = api.plot(grid(run, {"policy.strategy": ["bp"]}, [[2, 0], [4, 6, 8, 10]]))
    assert list(lines(figure.axes[0])["bp (lean)"].get_ydata()) == [3, 3, 4, 5]


def test_a_shorter_scenario_is_not_extended(run):
    results = grid(run, {"days": [2, 4]})
    results.runs[:] = [altered(run, {"days": days}, [1] * days) for days in (2, 4)]
    assert [len(line.get_xdata()) for line in lines(api.plot(results).axes[0]).values()] == [2, 4]


def test_too_many_settings_are_counted_in_the_title(run):
    figure = api.plot(grid(run, {"policy.tests_per_day": list(range(50))}))
    assert "40 of 50 settings shown" in figure.get_suptitle()
    assert len(legend(figure)) == 40


def test_calibration_pools_runs_that_lack_different_bins(run):
    def summary(*bins):
        keys = ("person_days", "mean_risk", "share_infected")
        return run.summary | {"calibration": [dict(zip(keys, one, strict=True)) for one in bins]}

    runs = [summary((10, 0.002, 0.1), (30, 0.5, 0.4)), summary((10, 0.58, 0.8))]
    (axes,) = figures.calibration({"mine": runs, "empty": [summary()]}).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert list(lines(axes)) == ["mine"]
    assert lines(axes)["mine"].get_xydata() == pytest.approx(np.array([[0.002, 0.1], [0.52, 0.5]]))
    assert not lines(figures.calibration({}).axes[0])


@pytest.mark.filterwarnings("error", "ignore:.* does nothing")
def test_one_day_one_seed_no_infection_and_no_phones(tmp_path):
    nothing = SMALL | {"days": 1, "epidemic.patients_zero": 0, "policy.start_day": 0}
    write_report(api.compare("demo", nothing, vary={"policy.strategy": ["none", "bp"]}), tmp_path)
    text = Page(tmp_path).text
    assert "One seed gives no interval" in text
    assert not {"nan", "inf", "None"} & set(text.split())
    write_report(api.run("demo", nothing | {"policy.strategy": "random"}), tmp_path)
    assert "No phones ran" in Page(tmp_path).text


def test_users_text_stays_text(run, tmp_path, caplog):
    name = " ".join(HOSTILE)
    base = altered(run, {"name": f"{name}\x00\udc80", "description": f"</p>{name}"})
    results = grid(base, {"policy.strategy": HOSTILE, "world.file": [r"$\frac$", "</pre><script>"]})
    with warnings.catch_warnings(), caplog.at_level(logging.WARNING):
        warnings.simplefilter("error")
        write_report(results, tmp_path)
        api.plot(results).savefig(io.BytesIO(), format="png", bbox_inches="tight", dpi=30)
    assert not caplog.records
    page = Page(tmp_path)
    assert "script" not in page.tags
    assert f"</p>{name}" in page.text
    assert "</pre><script>" in page.toml
    images = [link.partition(",")[2] for link in page.links if link.startswith("data:image")]
    assert len(images) == 8
    for image in images:
        text = svg_text(base64.b64decode(image))
        assert all(words in text for words in HOSTILE[1:])
        assert HOSTILE[0] in text


def test_labels_name_only_what_applies(run):
    varied = {"policy.strategy": ["none", "mf", "bp"], "bp.messages": ["compact", "lean"]}
    comparison = grid(run, varied)
    named = [group["label"] for group in comparison.summary["groups"]]
    assert named == ["none", "none", "mf", "mf", "bp, compact", "bp, lean"]
    series = series_of(comparison)
    assert [one.label for one in series] == ["none", "none", "mf", "mf", "bp (compact)", "bp (lean)"]
    rows = tables.infections(comparison, series).rows
    assert [row[0].text for row in rows] == ["none", "mf", "bp (compact)", "bp (lean)"]
    # Folders of stored comparisons are named by this.
    assert groups.label(comparison.summary["groups"][3]["settings"]) == "mf, lean"


def test_a_key_that_no_run_reads_still_tells_rows_apart(run):
    named = [group["label"] for group in grid(run, {"mf.tau": [1, 2]}).summary["groups"]]
    assert named == ["tau 1 (unused)", "tau 2 (unused)"]


@pytest.mark.parametrize("curve", [[3, 5, 9, 7, 4], [1, 30, 9000, 40, 0], [4]], ids=str)
def test_curves_that_coincide_can_all_be_seen(run, curve):
    names = ["none", "random", "tracing", "mf", "bp"]
    figure = api.plot(grid(run, {"policy.strategy": names}, [curve]))
    figure.legends[0].remove()
    pixels = np.round(255 * imread(io.BytesIO(canvas.rendered(figure, "png")))[..., :3])
    for name in names:
        wanted = np.round(255 * np.array(to_rgb(canvas.COLOURS[name])))
        assert (abs(pixels - wanted).max(axis=2) <= 2).sum() > (200 if len(curve) > 1 else 5), name


def test_curves_that_part_keep_their_width(run):
    comparison = grid(run, {"policy.strategy": ["mf", "bp"]}, [[3, 5, 9, 7]])
    comparison.runs[1].daily["I"] = [3, 5, 4, 2]
    assert {line.get_linewidth() for line in lines(api.plot(comparison).axes[0]).values()} == {1.8}
